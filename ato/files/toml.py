"""Reads a TOML file into a strict model, or raises one InputError that says what to mend."""

import json
import os
import re
import tomllib
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ato.errors import InputError
from ato.files.parsing.explain import explain, key_name
from ato.files.parsing.toml_lines import KeyPath, line_of
from ato.files.text import read_text
from ato.files.wording import quote

__all__ = ["Strict", "Versioned", "parse_toml", "place", "read_text", "read_toml"]

_TOO_DEEP = "a value is nested too deeply or is too long."
_DEEP_KEY = re.compile(r"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *+\. *+){100}""")


class Strict(BaseModel):
    """A table with no unknown keys, no NaN or infinity, and no text or boolean for a number.

    A validator's ValueError is shown to the user after the file, the line and the key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Versioned(Strict):
    """The top level of a file."""

    newest_format: ClassVar[int] = 1
    format: int = Field(default=1, ge=1)
    """The version of the file's format. One newer than this program's is refused."""


M = TypeVar("M", bound=BaseModel)


def read_toml(path: str | os.PathLike[str], model: type[M]) -> M:
    return parse_toml(read_text(path), model, os.fspath(path))


def parse_toml(text: str, model: type[M], source: str) -> M:
    data = _load(text, source)
    # The version comes first: a newer file's unknown keys are not misspellings.
    version = data.get("format")
    if issubclass(model, Versioned) and type(version) is int and version > model.newest_format:
        raise InputError(
            f"{place(text, source, ('format',))}: the file is in format {version}, and this "
            f"program reads up to format {model.newest_format}. Use a newer release."
        )
    try:
        # Strict JSON, unlike strict Python, takes a list for a tuple and text for an enum.
        return model.model_validate_json(json.dumps(data, default=str))
    except ValidationError as error:
        path, cause = explain(error, model, data)
        raise InputError(f"{place(text, source, path)}: {cause}") from None
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None


def place(text: str, source: str, path: KeyPath) -> str:
    """The file, line and key, to begin a message about a value that `text` holds."""
    line = line_of(text, path)
    return ", ".join(filter(None, (source, f"line {line}" if line else "", key_name(path))))


def _load(text: str, source: str) -> dict[str, Any]:
    try:
        # tomllib takes quadratic time over a key of many parts.
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(str(error), text, source)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: {_TOO_DEEP}") from None


_COMMON_MISTAKES = (
    (r"[“”‘’]", "Use straight quotes."),
    (r"[\xa0\u202f\u200b\u3000]", "The line holds a non-breaking or invisible space."),
    (r"[−–]\d", "Use a plain hyphen for the minus sign."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands mark."),
    (r"=\s*-?\.\d", "Write a digit before the decimal point."),
    (r"=\s*-?[\d.]+\s*[A-Za-z%‰]", "Write the number alone: the key names its unit."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (r'=\s*"[^"]*\\', "Write a path with / or in single quotes."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"^[\w\s]+:", "Write key = value."),
)


def _syntax_message(error: str, text: str, source: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", error, re.DOTALL)
    lines = text.rstrip().split("\n")
    cause = found[1] if found else error.removesuffix(" (at end of document)")
    number = min(int(found[2]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip(" \t")
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause, hint = "it is given twice", ""
    else:
        code = line[:500].partition("#")[0]
        hint = next(
            (f" {hint}" for mistake, hint in _COMMON_MISTAKES if re.search(mistake, code)), ""
        )
    cause = cause[:1].lower() + cause[1:200]
    return f"{source}, line {number}: {quote(line)} is not valid TOML: {cause}.{hint}"
