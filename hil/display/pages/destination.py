"""Where a report may go. It loads no charting library, so a run can ask before it starts."""

import os
from pathlib import Path

from ato.errors import InputError
from hil.recording.container import MAGIC


def check_destination(out: Path, overwrite: bool) -> None:
    """Fails before the long work, where writing would fail after it."""
    try:
        if out.is_dir():
            cause = "it is a folder. Give a file's name"
        elif not out.parent.is_dir():
            cause = "its folder does not exist"
        elif not os.access(out if out.exists() else out.parent, os.W_OK):
            cause = "you may not write there"
        elif not out.is_file():
            return
        else:
            with out.open("rb") as file:
                recording = file.read(len(MAGIC)) == MAGIC
            if overwrite and not recording:
                return
            cause = "the file exists. Choose another name, or use --overwrite"
            if recording:
                cause = "it is a recording, which would be lost. Choose another name"
    except OSError as error:
        cause = error.strerror or str(error)
    raise InputError(f"{out}: cannot write the report: {cause}.")


def write_page(page: str, out: Path, overwrite: bool) -> None:
    try:
        with out.open("wb" if overwrite else "xb") as file:
            file.write(page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{out}: cannot write the report: {error.strerror}.") from None
