"""Turns pydantic's list of errors into one key and one plain sentence."""

import json
from typing import Any

from pydantic import BaseModel, ValidationError

from ato.files.notes import listed
from ato.files.parsing.toml_lines import KeyPath
from ato.files.wording import did_you_mean, figure, quote

Schema = dict[str, Any]

_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}
_BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


def key_name(path: KeyPath) -> str:
    """Such as `stops[3].name`, where entries count from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{quote(part)[1:-1]}" for part in path)
    return "".join(parts).removeprefix(".")


def explain(error: ValidationError, model: type[BaseModel], data: object) -> tuple[KeyPath, str]:
    errors = error.errors(include_url=False)
    # A misspelt key is also a missing one; the misspelling is the cause.
    first = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    kind, given, context = first["type"], first["input"], first.get("ctx", {})
    path = _path_in(data, first["loc"], missing=kind == "missing")
    root = model.model_json_schema()
    allowed = _range(_schemas(root, path))
    if kind == "extra_forbidden":
        keys = [key for s in _schemas(root, path[:-1]) for key in s.get("properties", ())]
        hint = did_you_mean(str(path[-1]), keys) or _belongs_elsewhere(root, str(path[-1]))
        return path, f"unknown key.{hint or f' The keys here are: {_listed(keys)}.'}"
    if kind == "missing":
        rule = f" It must be {allowed}." if allowed else ""
        return path, f"this is missing.{rule}{_also_missing(error, first['loc'], data)}"
    if kind in _EXPECTED:
        wanted = ", ".join(filter(None, (_EXPECTED[kind], allowed)))
        return path, f"must be {wanted}, not {_shown(given)}."
    if kind.startswith(("greater_than", "less_than")) and allowed:
        return path, f"{_shown(given)} is out of range. It must be {allowed}."
    if kind in ("literal_error", "enum"):
        choices = [str(c) for s in _schemas(root, path) for c in s.get("enum", ())]
        hint = did_you_mean(str(given), choices)
        return path, f"must be {context['expected']}, not {_shown(given)}.{hint}"
    if kind == "too_short":
        return path, f"needs at least {context['min_length']} entries, not {len(given)}."
    if kind == "too_long":
        return path, f"may have at most {context['max_length']} entries, not {len(given)}."
    if kind == "json_invalid":
        return path, "a value is nested too deeply or is not valid text."
    if kind in ("value_error", "assertion_error"):
        return path, str(context["error"]).rstrip(".").removesuffix("?") + (
            "?" if str(context["error"]).endswith("?") else "."
        )
    return path, f"{first['msg'][:1].lower()}{first['msg'][1:]}."


def _also_missing(error: ValidationError, first: KeyPath, data: object) -> str:
    """So that a new file is completed at one try, and not a key at a time."""
    names = []
    for location in (each["loc"] for each in error.errors() if each["type"] == "missing"):
        path = _path_in(data, location, missing=True)
        # What another branch of a union lacks may not be needed.
        if location != first and (path == location or location[:-1] == first[:-1]):
            names.append(key_name(path))
    return f" The file also lacks the {listed('key', names)}." if names else ""


def _listed(keys: list[str]) -> str:
    return ", ".join(dict.fromkeys(keys))


def _path_in(data: object, location: KeyPath, missing: bool) -> KeyPath:
    """The location without the names that pydantic gives a union's branches."""
    path: list[str | int] = []
    for index, part in enumerate(location):
        if isinstance(data, dict) and part in data:  # noqa: SIM114 (each narrows the types)
            data = data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
        elif not (missing and index == len(location) - 1):
            continue
        path.append(part)
    return tuple(path)


def _schemas(root: Schema, path: KeyPath) -> list[Schema]:
    """Every JSON schema that the value at `path` may match."""
    schemas = _branches(root, root)
    for part in path:
        children = (
            schema.get("items")
            if isinstance(part, int)
            else schema.get("properties", {}).get(part, schema.get("additionalProperties"))
            for schema in schemas
        )
        schemas = [b for c in children if isinstance(c, dict) for b in _branches(root, c)]
    return schemas


def _branches(root: Schema, schema: Schema) -> list[Schema]:
    if "$ref" in schema:
        return _branches(root, root["$defs"][schema["$ref"].rpartition("/")[2]])
    options = schema.get("anyOf") or schema.get("oneOf") or ()
    return [schema, *(branch for option in options for branch in _branches(root, option))]


def _range(schemas: list[Schema]) -> str:
    bounds = {key: s[key] for s in schemas for key in _BOUNDS if key in s}
    if bounds.keys() == {"minimum", "maximum"}:
        return f"from {figure(bounds['minimum'])} to {figure(bounds['maximum'])}"
    return " and ".join(f"{_BOUNDS[key]} {figure(value)}" for key, value in bounds.items())


def _belongs_elsewhere(root: Schema, key: str) -> str:
    if key in root.get("properties", ()):
        return " It belongs at the top of the file, above the first [table]."
    for table in root.get("properties", ()):
        if any(key in schema.get("properties", ()) for schema in _schemas(root, (table,))):
            return f" It belongs under [{table}]."
    return ""


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f"the text {quote(value)}"
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    return json.dumps(value, default=str)[:40]
