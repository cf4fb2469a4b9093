"""A user's file as text, however their editor or spreadsheet encoded it."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from unicodedata import normalize

from ato.errors import InputError
from ato.files.notes import note
from ato.files.wording import quote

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
_CODE_PAGES = {
    "cp1252": "Windows-1252 (Western)",
    "cp1250": "Windows-1250 (Central European)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp1253": "Windows-1253 (Greek)",
    "cp1255": "Windows-1255 (Hebrew)",
    "cp1256": "Windows-1256 (Arabic)",
    "gb18030": "GBK (Chinese)",
    "cp950": "Big5 (Chinese)",
    "cp932": "Shift JIS (Japanese)",
    "cp949": "EUC-KR (Korean)",
}
_NOT_ASCII = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]{0,59}")
# A Korean syllable's three parts. Doubled first consonants and most last ones are rare.
_USUAL_SYLLABLE = re.compile(
    "[\u1100\u1102\u1103\u1105-\u1107\u1109\u110b\u110c\u110e-\u1112]"
    "[\u1161-\u1175][\u11a8\u11ab\u11af\u11b7-\u11bc]?"
)
_SAMPLED_BYTES = 1_000_000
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
    return as_text(read_bytes(path, max_bytes), Path(path), last_resort)


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> bytes:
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
    if (digests := _digests.get()) is not None:
        digests[path] = hashlib.sha256(data).hexdigest()
    return data


def as_text(data: bytes, path: Path, last_resort: str | None = None) -> str:
    if data.startswith(_WORKBOOKS):
        raise InputError(
            f"{path}: this is an archive, or a workbook that cannot be read here. From a "
            "spreadsheet, save the sheet as CSV. A route or timetable may also be .xlsx or .ods, "
            "with no password."
        )
    text = _decode(data, path)
    if text is None and last_resort:
        text = data.decode(last_resort)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str | None:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if not encoding and max(even, odd) > len(head) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        return data.decode(encoding or "utf-8")
    if encoding or b"\0" in data:
        return None
    words = b" ".join(_NOT_ASCII.findall(data[:_SAMPLED_BYTES])[:2000])
    for guess in _guesses(words):
        with suppress(UnicodeDecodeError):
            text = data.decode(guess)
            sample = words.partition(b" ")[0].decode(guess, "replace")
            check = f" If {quote(sample)} is wrong, save it as UTF-8." * bool(sample)
            note(path, f"It is not UTF-8, so it was read as {_CODE_PAGES[guess]}.{check}")
            return text
    return None


def _guesses(words: bytes) -> Iterator[str]:
    # Western text has no long runs of accents, and has always been read as Windows-1252.
    if not re.search(rb"[\x81-\x84\x86-\x95\x98-\x9f\xa1-\xff]{4}", words):
        yield "cp1252"
    from charset_normalizer import from_bytes

    # The library needs a few lines' worth, and a route may have only two names.
    sample = b" ".join([words] * (1 + 100 // (1 + len(words))))
    for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES)):
        if match.encoding in ("gb18030", "cp949"):
            yield from _chinese_or_korean(words)
        yield match.encoding
    yield "cp1252"


def _chinese_or_korean(words: bytes) -> Iterator[str]:
    """The two use the same bytes, but Chinese read as Korean has rare syllables, or none."""
    try:
        words.decode("gb2312")
        letters = [c for c in words.decode("euc_kr") if c.isalpha() and not c.isascii()]
    except UnicodeDecodeError:
        return
    usual = sum(bool(_USUAL_SYLLABLE.fullmatch(normalize("NFD", c))) for c in letters)
    yield "cp949" if usual >= 0.8 * len(letters) else "gb18030"


class Source(str):
    """A file's path, with the text that it had when it was read."""

    text = ""
