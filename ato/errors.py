"""The errors and notes that a user is meant to read. Each is one complete message."""

from typing import NamedTuple


class Note(NamedTuple):
    """What a reader ignored, guessed or assumed in a file."""

    file: str
    text: str
    """Whole sentences, which do not name the file."""
    warning: bool = False
    """The results are wrong if the reader chose wrongly, as with an ignored gradient."""


class AtoError(Exception):
    """Base of the errors that the command line shows without a traceback."""

    code = "error"
    exit_status = 1


class InputError(AtoError, ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""

    code = "bad_input"
    exit_status = 2


class LinkError(AtoError):
    """A link, or the device or process behind it, failed."""

    code = "link_failed"
    exit_status = 3


class UsageError(InputError):
    """A flag or a keyword is unknown, or its value is of the wrong type or out of range."""

    code = "usage"
