"""A user's file as text, however their editor or spreadsheet encoded it."""

import codecs
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ato.errors import InputError

MAX_BYTES = 5_000_000

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_digests: ContextVar[dict[Path, str] | None] = ContextVar("digests", default=None)


@contextmanager
def files_read() -> Iterator[dict[Path, str]]:
    """Gathers the SHA-256 of each file that is read in the block, from the very bytes read."""
    digests: dict[Path, str] = {}
    token = _digests.set(digests)
    try:
        yield digests
    finally:
        _digests.reset(token)


def read_text(
    path: str | os.PathLike[str], max_bytes: int = MAX_BYTES, last_resort: str | None = None
) -> str:
    """The file's text, with no byte-order mark and with every line ending a line feed.

    `last_resort` is an encoding for a file that is in none of the usual ones.
    """
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112 (Path's may raise)
        raise InputError(f"{path}: this is a folder, not a file.")
    try:
        with path.open("rb") as file:
            # A pipe reports no size, so the read is bounded too.
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except (FileNotFoundError, ValueError):  # a name that no file can have
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB.")
    if data.startswith(_WORKBOOKS):
        raise InputError(
            f"{path}: this is a workbook or an archive, not a text file. "
            "From a spreadsheet, save the sheet as CSV."
        )
    if (digests := _digests.get()) is not None:
        digests[path] = hashlib.sha256(data).hexdigest()
    text = _decode(data)
    if text is None and last_resort:
        text = data.decode(last_resort)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings:
        head = data[:200]
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4:
            encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


class Source(str):
    """A file's path, with the text that it had when it was read."""

    text = ""
