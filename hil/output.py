"""An output file that appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ato.errors import InputError


def check_output(path: Path, source: Path, overwrite: bool, flag: str = "--out") -> None:
    """`flag` is the option that names the output, for the message."""
    try:
        if path.is_dir():
            cause = "it is a folder. Give a file's name"
        elif not path.parent.is_dir():
            cause = "its folder does not exist"
        elif not path.exists():
            return
        elif source.exists() and path.samefile(source):
            cause = f"it is the file being read. Choose another name with {flag}"
        elif not path.is_file():
            cause = "it is not an ordinary file"
        elif overwrite:
            return
        else:
            cause = f"the file exists. Choose another name with {flag}, or use --overwrite"
    except OSError as error:
        cause = error.strerror or str(error)
    raise InputError(f"{path}: cannot write: {cause}.")


@contextmanager
def staged(path: Path, source: Path, overwrite: bool, flag: str = "--out") -> Iterator[Path]:
    """A file to fill. A failure leaves whatever was at `path` as it was."""
    check_output(path, source, overwrite, flag)
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        yield draft
        check_output(path, source, overwrite, flag)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
