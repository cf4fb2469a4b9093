"""Turns records into JSON and back, and gives their schemas, all from their type hints.

A field that is added to a record, with a default, therefore needs no code here. Foxglove refuses
unions, so None is left out, and a value that does not fit its field goes into the text `odd`.
"""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from hil.recording import irregular
from hil.recording.model import Json

_ODD = "odd"
_EXACT = 2**53
"""Other programs read every JSON number as a double."""
_INFINITY = float("inf")


class Codec(NamedTuple):
    schema: Json
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any] | None = None
    """None where JSON already gives the value."""


class UnknownName(str):
    """A state or a fault that a later version of the program named."""

    @property
    def value(self) -> str:
        return str(self)


class _IrregularError(Exception):
    pass


def _integer(value: Any) -> Any:
    if type(value) is int and -_EXACT <= value <= _EXACT:
        return value
    raise _IrregularError


def _number(value: Any) -> Any:
    if isinstance(value, float) and -_INFINITY < value < _INFINITY:
        return value
    return _integer(value)


def _instance(kind: type, convert: Callable[[Any], Any] | None = None) -> Callable[[Any], Any]:
    def encode(value: Any) -> Any:
        if not isinstance(value, kind):
            raise _IrregularError
        return convert(value) if convert else value

    return encode


def plain_json(value: Any) -> Any:
    """Free-form data as strict JSON: paths and the like become text, and NaN becomes null."""
    return json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)


_TEXT = {"type": "string"}
_SIMPLE: dict[Any, Codec] = {
    float: Codec({"type": "number"}, _number),
    int: Codec({"type": "integer"}, _integer),
    bool: Codec({"type": "boolean"}, _instance(bool)),
    str: Codec(_TEXT, _instance(str)),
    bytes: Codec(_TEXT, lambda data: bytes(data).hex(), bytes.fromhex),
    datetime: Codec(_TEXT, datetime.isoformat, datetime.fromisoformat),
    Json: Codec({"type": "object", "properties": {}}, plain_json, dict),
}


@cache
def codec_for(hint: Any) -> Codec:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in _SIMPLE:
        return _SIMPLE[hint]
    if origin is Literal:
        return _SIMPLE[type(arguments[0])]
    if origin in (Union, UnionType):
        (kind,) = set(arguments) - {NoneType}
        return codec_for(kind)
    if origin in (tuple, Sequence, list):
        (kind,) = set(arguments) - {...}
        return _sequence(codec_for(kind))
    if origin in (Mapping, dict):
        return _mapping(codec_for(arguments[1]))
    if issubclass(hint, Enum):
        members = {member.value: member for member in hint}
        return Codec(_TEXT, _instance(str), lambda name: members.get(name) or UnknownName(name))
    return _record(hint)


def _sequence(item: Codec) -> Codec:
    _, encode_item, decode_item = item

    def encode(values: Any) -> list[Any]:
        if not isinstance(values, tuple | list):
            raise _IrregularError
        return [encode_item(value) for value in values]

    decode = (lambda values: tuple(map(decode_item, values))) if decode_item else tuple
    return Codec({"type": "array", "items": item.schema}, encode, decode)


def _mapping(item: Codec) -> Codec:
    _, encode_item, decode_item = item
    key = _SIMPLE[str].encode
    return Codec(
        {"type": "object", "properties": {}, "additionalProperties": item.schema},
        _instance(Mapping, lambda values: {key(k): encode_item(v) for k, v in values.items()}),
        (lambda values: {k: decode_item(v) for k, v in values.items()}) if decode_item else None,
    )


def _record(kind: type) -> Codec:
    """A dataclass or a named tuple."""
    hints, parameters = get_type_hints(kind), inspect.signature(kind).parameters
    codecs = {name: codec_for(hints[name]) for name in parameters}
    if _ODD in codecs:
        raise TypeError(f"{kind.__name__} may not have a field named {_ODD}")
    # An absent key means the default, so None is left out only where nothing else is the default.
    omitted = {
        name
        for name, parameter in parameters.items()
        if NoneType in get_args(hints[name]) and parameter.default in (None, parameter.empty)
    }
    needed = [name for name in omitted if parameters[name].default is not None]
    encoders = [(name, codec.encode, name in omitted) for name, codec in codecs.items()]
    decoders = [(name, codec.decode) for name, codec in codecs.items() if codec.decode]
    known = frozenset(codecs)

    def encode(record: Any) -> Json:
        if not isinstance(record, kind):
            raise _IrregularError
        data, unfit = {}, {}
        for name, encode_field, optional in encoders:
            value = getattr(record, name)
            if value is None and optional:
                continue
            try:
                data[name] = encode_field(value)
            except _IrregularError:
                unfit[name] = irregular.pack(value)
        if unfit:
            data[_ODD] = json.dumps(unfit)
        return data

    def decode(data: Json) -> Any:
        for name, decode_field in decoders:
            if name in data:
                data[name] = decode_field(data[name])
        for name in needed:
            data.setdefault(name, None)
        if not known.issuperset(data):
            unfit = json.loads(data.get(_ODD, "{}"))
            data.update((name, irregular.unpack(value)) for name, value in unfit.items())
            data = {name: value for name, value in data.items() if name in known}
        return kind(**data)

    properties = {name: codec.schema for name, codec in codecs.items()} | {_ODD: _TEXT}
    return Codec({"type": "object", "properties": properties}, encode, decode)


def to_json(record: Any) -> Json:
    kind: Any = type(record)
    data: Json = codec_for(kind).encode(record)
    return data


def from_json(kind: type, data: Json) -> Any:
    """Uses `data` up. Keys that this version does not know are passed over."""
    decode = codec_for(kind).decode
    assert decode
    return decode(data)
