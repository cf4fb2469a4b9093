"""Output files: refused before the work if they are in the way, and written whole or not at all."""

import csv
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ato.errors import InputError
from ato.files.parsing.apostrophes import as_text

IN_USE = "another run is writing it. Choose another name"
_RECORDING = b"\x89MCAP"


def check_outputs(
    paths: Iterable[Path | None],
    overwrite: bool,
    sources: Iterable[Path | None] = (),
    recordings: Iterable[Path | None] = (),
) -> None:
    """`sources` are being read. `recordings` are outputs too, which alone may replace one."""
    read, taken = [path for path in sources if path], set()
    for group, is_recording in ((paths, False), (recordings, True)):
        for path in filter(None, group):
            try:
                cause = _obstacle(path, overwrite, read, is_recording)
                place = os.path.realpath(path)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or str(error)
            if not cause and place in taken:
                cause = "two outputs have this name. Give each its own"
            if cause:
                raise cannot_write(path, cause)
            taken.add(place)


def _obstacle(path: Path, overwrite: bool, sources: list[Path], is_recording: bool) -> str | None:
    if path.is_dir():
        return "it is a folder. Give a file's name"
    if not path.parent.is_dir():
        return "its folder does not exist"
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return "you may not write there"
    if any(path.exists() and each.exists() and path.samefile(each) for each in sources):
        return "it is the file being read. Choose another name"
    if path.is_file():
        with path.open("rb") as file:
            if not lock(file):
                return IN_USE
            if not is_recording and file.read(len(_RECORDING)) == _RECORDING:
                return "it is a recording, which would be lost. Choose another name"
    if os.path.lexists(path) and not overwrite:
        return "the file exists. Choose another name, or use --overwrite"
    return None


def cannot_write(path: Path, cause: str | OSError) -> InputError:
    text = cause if isinstance(cause, str) else cause.strerror or cause
    return InputError(f"{path}: cannot write: {text}.")


def lock(file: BinaryIO) -> bool:
    """Claims the file until it is closed. False if another has; true where nobody can."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # A locked byte cannot be read there, so it lies beyond any file's end.
            at = file.tell()
            try:
                file.seek(2**40)
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                file.seek(at)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


@contextmanager
def staged(path: Path, overwrite: bool, is_recording: bool = False) -> Iterator[Path]:
    """A draft to fill. A failure leaves whatever was at `path` as it was."""

    def check() -> None:
        check_outputs([path] * (not is_recording), overwrite, recordings=[path] * is_recording)

    check()
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        if path.exists() and not path.is_file():
            yield path  # A device or a pipe cannot be replaced.
            return
        yield draft
        check()
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str, overwrite: bool) -> None:
    with staged(path, overwrite) as draft:
        draft.write_bytes(text.encode("utf-8", "replace"))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}.") from None


def as_csv(rows: Sequence[Mapping[str, str | float]], decimal_comma: bool) -> str:
    decimal, delimiter = (",", ";") if decimal_comma else (".", ",")
    # Without the byte-order mark, Excel misreads names that are not ASCII.
    text = io.StringIO(newline="")
    text.write("\ufeff")
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(
            as_text(value) if isinstance(value, str) else f"{value:z.4f}".replace(".", decimal)
            for value in row.values()
        )
    return text.getvalue()
