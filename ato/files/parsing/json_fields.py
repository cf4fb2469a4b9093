"""TTOBench's way of writing JSON: every value or table beside its units."""

import copy
import json
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

from ato.errors import InputError
from ato.files.checks import Range
from ato.files.parsing.columns import Units, plain
from ato.files.wording import did_you_mean, nearest, quote


class Fields:
    """One file's fields, in SI. A key that is not `known` is ignored unless it looks misspelt."""

    def __init__(self, text: str, path: Path, known: Collection[str]) -> None:
        self.path, self._place = path, str(path)
        try:
            data = json.loads(text, object_pairs_hook=self._unique, parse_int=float)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON: "
                f"{error.msg[:1].lower()}{error.msg[1:].removesuffix(' at')}."
            ) from None
        except RecursionError:
            raise InputError(f"{path}: a value is nested too deeply.") from None
        if not isinstance(data, dict):
            raise InputError(f"{path}: a TTOBench file is one JSON object, in curly brackets.")
        self._take(data, known)

    def _take(self, data: dict[str, Any], known: Collection[str]) -> None:
        self._data = data
        absent = [key for key in known if key not in data]
        for key in list(data)[:1000]:
            if key not in known and nearest(key, absent):
                raise InputError(f"{self.place(key)}: unknown key.{did_you_mean(key, absent)}")

    def within(self, key: str, known: Collection[str]) -> Self:
        """The fields that are grouped under that key. If it is absent there are none."""
        data = self._data[key] if key in self else {}
        if not isinstance(data, dict):
            raise InputError(f"{self.place(key)}: must be a JSON object, in curly brackets.")
        inner = copy.copy(self)
        inner._place = self.place(key)
        inner._take(data, known)
        return inner

    def __contains__(self, key: str) -> bool:
        return self._data.get(key) is not None

    @property
    def name(self) -> str:
        metadata = self._data.get("metadata")
        name = metadata.get("id") if isinstance(metadata, dict) else None
        return name if isinstance(name, str) else ""

    def place(self, key: str, index: int | None = None) -> str:
        return f"{self._place}, {quote(key)}" + ("" if index is None else f", entry {index + 1}")

    def value(self, key: str, units: Units, allowed: Range, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        scale = self._scale(key, self._part(key, "unit"), units)
        value = self._number(key, None, self._part(key, "value")) * scale
        if not allowed.holds(value):
            raise InputError(f"{self.place(key)}: {allowed.complaint(value)}")
        return value

    def values(self, key: str, units: Units) -> list[float]:
        scale = self._scale(key, self._part(key, "unit"), units)
        return [self._number(key, i, value) * scale for i, value in enumerate(self._list(key))]

    def rows(self, key: str, columns: Mapping[str, Units]) -> list[list[float]]:
        given = self._part(key, "units")
        for name in columns:
            if not isinstance(given, dict) or name not in given:
                raise InputError(f"{self.place(key)}: 'units' gives no unit for {quote(name)}.")
        scales = {name: self._scale(key, given[name], units) for name, units in columns.items()}
        rows = []
        for index, row in enumerate(self._list(key)):
            if not isinstance(row, list) or len(row) != len(columns):
                raise InputError(f"{self.place(key, index)}: must be [{', '.join(columns)}].")
            rows.append(
                [
                    self._number(key, index, cell, name.startswith("radius")) * scale
                    for cell, (name, scale) in zip(row, scales.items(), strict=True)
                ]
            )
        return rows

    def _unique(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{self.place(key)}: this key is given twice.")
            table[key] = value
        return table

    def _part(self, key: str, part: str) -> Any:
        if key not in self:
            raise InputError(f"{self.place(key)}: this is missing.")
        field = self._data[key]
        if not isinstance(field, dict) or part not in field:
            raise InputError(f"{self.place(key)}: it has no {quote(part)}.")
        return field[part]

    def _list(self, key: str) -> list[Any]:
        values = self._part(key, "values")
        if not isinstance(values, list):
            raise InputError(f"{self.place(key)}: 'values' must be a list.")
        return values

    def _scale(self, key: str, unit: object, units: Units) -> float:
        spellings = {plain(name): scale for name, scale in units.items()}
        if not isinstance(unit, str) or plain(unit) not in spellings:
            raise InputError(
                f"{self.place(key)}: the unit must be {' or '.join(units)}, not {quote(str(unit))}."
            )
        return spellings[plain(unit)]

    def _number(self, key: str, index: int | None, value: object, radius: bool = False) -> float:
        if radius and str(value).lower().lstrip("+-") in ("infinity", "inf"):
            return math.inf
        if not isinstance(value, float) or not math.isfinite(value):
            shown = json.dumps(value)[:40]
            raise InputError(f"{self.place(key, index)}: must be a finite number, not {shown}.")
        return value
