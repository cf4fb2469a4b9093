"""The files that `ato plan` writes."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from ato.errors import InputError
from hil.output import check_output, staged
from hil.recording.export import as_text
from hil.studies.plan.summary import Row


def check_outputs(outputs: Mapping[str, Path], sources: Sequence[Path], overwrite: bool) -> None:
    """Before any is written, so that a refusal leaves no half of the set."""
    for source in sources:
        for flag, path in outputs.items():
            check_output(path, source, overwrite, flag)
    paths = outputs.values()
    resolved = [path.resolve() for path in paths]
    for path, place in zip(paths, resolved, strict=True):
        if resolved.count(place) > 1:
            raise InputError(f"{path}: two outputs have this name. Give each its own.")


def write(flag: str, path: Path, text: str, source: Path, overwrite: bool) -> None:
    with staged(path, source, overwrite, flag) as draft:
        draft.write_bytes(text.encode("utf-8", "replace"))


def as_csv(rows: list[Row], decimal_comma: bool) -> str:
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
