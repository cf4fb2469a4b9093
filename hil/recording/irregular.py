"""Values that do not fit their field, such as NaN or text for a count, as tagged JSON.

A faulty sensor is when a recording matters most, so what it gave must come back the same.
"""

import dataclasses
import sys
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ato import signals

_DEEPEST = 8
_CONTAINERS = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_FROM_TEXT: dict[str, Any] = {k.__name__: k for k in (float, complex, Decimal, Fraction, str)}
_SIGNALS = {
    name: kind
    for name, kind in vars(signals).items()
    if isinstance(kind, type) and dataclasses.is_dataclass(kind)
}


@dataclasses.dataclass(frozen=True, slots=True)
class Opaque:
    """Stands for an object of a class that a recording cannot hold."""

    kind: str


def pack(value: Any, depth: int = 0) -> list[Any]:
    name = type(value).__name__
    if value is None or isinstance(value, bool):
        return ["plain", value]
    if isinstance(value, int):
        return ["int", hex(value)]
    for tag, kind in _FROM_TEXT.items():
        if isinstance(value, kind):
            return [tag, str(kind(value))]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if depth < _DEEPEST:
        numpy = sys.modules.get("numpy")
        if numpy and isinstance(value, numpy.generic | numpy.ndarray):
            tag = "array" if isinstance(value, numpy.ndarray) else "scalar"
            if value.dtype.kind in "biuf":
                return [tag, [value.dtype.name, pack(value.tolist(), depth + 1)]]
        for tag, container in _CONTAINERS.items():
            if isinstance(value, container):
                return [tag, [pack(item, depth + 1) for item in value]]
        if isinstance(value, Mapping):
            return ["dict", [pack(pair, depth + 1) for pair in value.items()]]
        for tag, record in _SIGNALS.items():
            if isinstance(value, record):
                names = [field.name for field in dataclasses.fields(record)]
                return [tag, {key: pack(getattr(value, key), depth + 1) for key in names}]
    return ["opaque", value.kind if isinstance(value, Opaque) else name]


def unpack(packed: list[Any]) -> Any:
    """Builds only the types listed here, whatever the tag names."""
    tag, body = packed
    if tag in _FROM_TEXT:
        return _FROM_TEXT[tag](body)
    if tag in _CONTAINERS:
        return _CONTAINERS[tag](map(unpack, body))
    if tag in _SIGNALS:
        return _SIGNALS[tag](**{key: unpack(item) for key, item in body.items()})
    match tag:
        case "plain":
            return body
        case "int":
            return int(body, 16)
        case "bytes":
            return bytes.fromhex(body)
        case "dict":
            return dict(map(unpack, body))
        case "array" | "scalar":
            import numpy

            array = numpy.array(unpack(body[1]), dtype=str(body[0]))
            return array if tag == "array" else array[()]
    return Opaque(str(body))
