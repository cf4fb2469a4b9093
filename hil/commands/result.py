"""What every command returns."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ato.files.notes import Note


class Result(dict[str, Any]):
    """A command's JSON, with its keys as attributes too: `run.legs[0].stop_error_m`."""

    def __init__(self, data: Mapping[str, Any], **tables: Any) -> None:
        """`tables` are attributes that are no part of the JSON, such as a run's cycles."""
        super().__init__({key: _wrapped(value) for key, value in data.items()})
        vars(self).update(self, **tables)

    def add_file_notes(self, notes: Iterable[Note]) -> None:
        """The attribute is always there, and the JSON's key if there are any."""
        self.file_notes = [Result(note._asdict()) for note in notes]
        if self.file_notes:
            self["file_notes"] = self.file_notes

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json, as plain dicts and lists."""
        found: dict[str, Any] = json.loads(json.dumps(self))
        return found

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this result has no {name!r}. It has: {', '.join(vars(self))}")

    def __missing__(self, key: str) -> Any:
        return vars(self)[key]

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{key}={_brief(self[key])}' for key in self)})"


def _wrapped(value: Any) -> Any:
    if isinstance(value, Result):
        return value
    if isinstance(value, dict):
        return Result(value)
    if isinstance(value, list | tuple):
        return [_wrapped(item) for item in value]
    # Enums and numpy's numbers become the plain values that JSON would give.
    return next((kind(value) for kind in (str, float) if isinstance(value, kind)), value)


def _brief(value: Any) -> str:
    if isinstance(value, Result):
        return "Result(...)"
    if isinstance(value, list) and value:
        return f"[{len(value)} items]" if len(value) > 1 else "[1 item]"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
