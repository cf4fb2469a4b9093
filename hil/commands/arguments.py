"""The types of the commands' arguments. One check serves Python and the command line."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, ParamSpec, TypeAlias, TypeVar

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    validate_call,
)
from pydantic_core import core_schema

from ato.errors import InputError, UsageError
from ato.files.notes import notes_taken
from ato.files.presets import PathOrName, locate
from ato.files.wording import did_you_mean
from ato.planning.timetable_calls import Timetable as LoadedTimetable
from ato.route import Route as LoadedRoute
from ato.train import Train as LoadedTrain
from hil.commands.keywords import as_typed
from hil.commands.result import Result

P = ParamSpec("P")
R = TypeVar("R")


def _path(value: object) -> object:
    """A result stands for the recording that it names."""
    if isinstance(value, Mapping):
        recording = value.get("recording") or value.get("file")
        value = recording.get("file") if isinstance(recording, Mapping) else recording
        if value is None:
            raise ValueError("This result has no recording. Make the run with record=FILE.")
    return os.path.expanduser(value) if isinstance(value, str | os.PathLike) else value  # noqa: PTH111


def _pairs(value: Any) -> object:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return several(value)


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def several(value: Any) -> list[Any]:
    """A flag that may be repeated takes one value, or a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


_LOADER_CHECKS = GetPydanticSchema(lambda *_: core_schema.any_schema())
Named = Annotated[PathOrName, _LOADER_CHECKS]
Train = Annotated[PathOrName | LoadedTrain, _LOADER_CHECKS]
Route = Annotated[PathOrName | LoadedRoute, _LOADER_CHECKS]
Timetable = Annotated[PathOrName | LoadedTimetable, _LOADER_CHECKS]
# The classes of these three load the compiled predictor, which many commands do without.
Scenario = Any
Rules = Any
Controller = Any
Plant = Any
"""`file.py:Class`, an FMU, an address, a class or an instance."""

# A type checker cannot see the conversion, so it is told what callers may give.
if TYPE_CHECKING:
    File: TypeAlias = Any
    Pairs: TypeAlias = Any
    TextOrNumber: TypeAlias = Any
else:
    File = Annotated[Path, BeforeValidator(_path)]
    Pairs = Annotated[list[str], BeforeValidator(_pairs)]
    TextOrNumber = Annotated[str, BeforeValidator(lambda value: str(value))]
Seed = Annotated[int, Field(ge=0)]
Port = Annotated[int, Field(ge=0, le=65535)]
Seconds = Annotated[float, Field(ge=0)]
Envelope = Annotated[Literal["standard", "wide"], BeforeValidator(_lower)]
Mode = Annotated[Literal["automatic", "manual", "stop-only", "shadow"], BeforeValidator(_lower)]


def command(function: Callable[P, R]) -> Callable[P, R]:
    """Checks and converts the arguments by their annotations, and words errors for the caller.

    The result gets the notes of every file that was read.
    """
    config = ConfigDict(arbitrary_types_allowed=True)

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        if "from" in keywords:
            keywords["from_"] = keywords.pop("from")
        try:
            with notes_taken() as notes:
                result = validate_call(config=config)(function)(*arguments, **keywords)
        except ValidationError as error:
            raise UsageError(as_typed(_explain(error, function), function)) from None
        except InputError as error:
            error.args = (as_typed(str(error), function),)
            raise
        if isinstance(result, Result):
            result.add_file_notes(notes)
        return result

    return checked


def _explain(error: ValidationError, function: Callable[..., object]) -> str:
    first, names = error.errors()[0], [key for key in function.__annotations__ if key != "return"]
    place = first["loc"][0]
    name = names[min(place, len(names) - 1)] if isinstance(place, int) else place
    call = f"hil.{function.__name__}"
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    if first["type"] == "unexpected_keyword_argument":
        return f"{call} has no keyword {name!r}.{did_you_mean(name, names)}"
    if first["type"] == "unexpected_positional_argument":
        return f"{call} takes {name} only as a keyword."
    if first["type"].startswith("missing"):
        return f"{call} needs {name}."
    cause = (
        "must be a file's path"
        if "path" in first["type"]
        else first["msg"].replace("Input should", "must")
    )
    return f"--{name.rstrip('_').replace('_', '-')} {cause}, not {first['input']!r:.60}."


def sources(**named: object) -> list[Path]:
    """The files behind trains, routes and the like, which no output may replace."""
    given = ((kind, name) for kind, name in named.items() if isinstance(name, str | os.PathLike))
    return [locate(kind, name) for kind, name in given]
