"""Writes commands.md and keys.md from the code: `uv run python docs/generate.py`.

A flag's meaning is its help text. A key's is the docstring under its field: the first paragraph
goes in the table, and the rest below it. They are read from the source, so no run pays for them.
"""

import ast
import inspect
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.main import get_command

import hil
from ato.drivers.fuzzy import rule_file
from ato.files import timetable
from ato.files.formats import route_columns
from ato.files.formats.route_toml import RouteFile
from ato.files.formats.train_toml import TrainFile
from hil.cli import app
from hil.recording.logs import csv_columns
from hil.rig.file import RigFile
from hil.rig.mapping.links import DbcMapping, TemplateMapping
from hil.rig.mapping.tables import SignalTables
from hil.rig.transports.tables import FrameTable
from hil.scenario import handle
from hil.scenario.keys import ScenarioFile
from hil.scenario.supply import SupplyFile
from plant.equipment import Equipment

Model = type[BaseModel]
Row = tuple[str, ...]

# Each heading's models, under the names of their tables.
FORMATS: dict[str, dict[str, Model]] = {
    "Train": {"": TrainFile},
    "Plant models": {"plant": Equipment},
    "Route": {"": RouteFile},
    "Timetable": {"": timetable._File},
    "Rules": {"": rule_file._RuleFile},
    "Scenario": {"": ScenarioFile},
    "Supply": {"": SupplyFile},
    "Rig": {"": RigFile},
    "Register blocks and datagrams": {"link.send.NAME": FrameTable},
    "Mapping": {"link.*": SignalTables, "link.dbc": DbcMapping, "link.template": TemplateMapping},
}
CSV_READERS = {
    "Route CSV": route_columns,
    "Timetable CSV": timetable,
    "Handle script": handle,
    "Event recorder log": csv_columns,
}
_ROOTS = {model for models in FORMATS.values() for model in models.values()}
_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text"}
_SHARED_BY = 3

_NOTICE = "<!-- Written by docs/generate.py from the code. Edit the code, and run it again. -->"
_COMMANDS = """\
Each command is also a function of `hil`. Its flags are keywords, with `_` for `-` and `from_` for
`--from`; in place of `--json`, the result has `to_dict()`. Every command takes `--help`, and
`ato --version` prints the version. The keys of files are in [File keys](keys.md)."""
_KEYS = """\
Every key of every TOML file, and the headings of every CSV file. A quantity's key ends in its
unit. A key with a blank default may be left out. An unknown key is refused. A list of tables,
shown as `[[stops]]`, may also be written `stops = [{ ... }, { ... }]`. Flags are in
[Commands](commands.md)."""
_CSV = """\
Letter case, spaces and punctuation in a heading make no difference. A number needs its unit: in the
heading (`Position (km)`, `limit_kmh`), in a row under the headings, or in the cell (`60 km/h`)."""


def table(headings: Row, rows: Iterable[Row]) -> list[str]:
    """A Markdown table, less its empty columns."""
    columns = [column for column in zip(headings, *rows, strict=True) if any(column[1:])]
    if not columns:
        return []
    lines = [
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |"
        for row in zip(*columns, strict=True)
    ]
    return ["\n".join([lines[0], "|---" * len(columns) + "|", *lines[1:]])]


def code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def number(value: float) -> str:
    return f"{value:,.10g}"


def default(value: object) -> str:
    if isinstance(value, bool):
        return f"`{json.dumps(value)}`"
    if isinstance(value, int | float):
        return f"{value:.10g}"
    return f"`{value}`" if isinstance(value, str) and value else ""


def parts(annotation: Any) -> Iterator[Any]:
    """An annotation, and every type and constraint inside it."""
    yield annotation
    inner = annotation.metadata if isinstance(annotation, FieldInfo) else get_args(annotation)
    for part in inner:
        yield from parts(part)


def bounds(annotation: Any) -> str:
    """The range of a number, and the length of a list."""
    found = {
        name: number(value)
        for part in parts(annotation)
        for name in ("ge", "gt", "le", "lt", "max_length")
        if (value := getattr(part, name, None)) is not None
    }
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    ranges = [f"{word} {found[name]}" for name, word in words.items() if name in found]
    if "ge" in found and "le" in found:
        ranges = [f"{found['ge']} to {found['le']}"]
    if "max_length" in found:
        ranges.append(f"up to {found['max_length']} entries")
    return ", ".join(ranges)


def choices(annotation: Any) -> list[object]:
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    return list(get_args(annotation)) if get_origin(annotation) is Literal else []


def type_name(annotation: Any) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_name(inner[0])
    if origin in (Union, UnionType):
        return " or ".join(type_name(part) for part in inner if part is not NoneType)
    if origin is tuple:
        item = type_name(inner[0])
        return f"list of {item}" + "s" * (item in ("number", "integer"))
    return code(choices(annotation)) or _TYPES.get(annotation, "table")


def described(text: str | None, name: str) -> str:
    if not text or not text.strip():
        raise ValueError(f"{name} has no description.")
    return inspect.cleandoc(text)


@cache
def docstrings(owner: type | ModuleType) -> dict[str, str]:
    """The string under each assignment in a class or a module."""
    node: Any = ast.parse(inspect.getsource(owner))
    found = {}
    for first, second in pairwise(node.body[0].body if isinstance(owner, type) else node.body):
        match first, second:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = text
    return found


def keys(model: Model, path: str, title: str, intro: str, seen: dict[Row, str]) -> list[str]:
    """One table's keys, and then its sub-tables'. Those in `seen` are only referred to."""
    rows, notes, below, repeated = [], [], [], {}
    for name, field in model.model_fields.items():
        owner = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
        key, annotation = field.alias or name, field.rebuild_annotation()
        if (owner.__name__, name) in seen:
            repeated[seen[owner.__name__, name]] = True
            continue
        seen[owner.__name__, name] = title
        text = described(docstrings(owner).get(name), f"{owner.__name__}.{name}")
        inner = [part for part in parts(annotation) if hasattr(part, "model_fields")]
        if inner and inner[0] not in _ROOTS:
            below.append((inner[0], key, field, text))
            continue
        meaning, _, note = text.partition("\n\n")
        given = "required" if field.is_required() else default(field.default)
        rows.append((f"`{key}`", type_name(annotation), given, bounds(annotation), meaning))
        notes.append(note)
    blocks = [title and f"### `{title}`", intro]
    blocks += table(("Key", "Type", "Default", "Range", "Meaning"), rows)
    blocks += [*notes, *(also(model, other, seen) for other in repeated)]
    for child, key, field, text in below:
        origin = get_origin(field.annotation)
        inside = ".".join(filter(None, (path, key, "NAME" if origin is dict else "")))
        facts = ("required" if field.is_required() else "", bounds(field.rebuild_annotation()))
        if lead := ", ".join(filter(None, facts)):
            text = f"{lead.capitalize()}. {text}"
        blocks += keys(
            child, inside, f"[[{inside}]]" if origin is tuple else f"[{inside}]", text, seen
        )
    return blocks


def also(model: Model, title: str, seen: dict[Row, str]) -> str:
    bases = {base.__name__ for base in model.__mro__}
    names = [name for (owner, name), where in seen.items() if owner in bases and where == title]
    return f"As in `{title}`: {code(names)}."


def columns(reader: ModuleType) -> list[str]:
    rows = [
        (
            f"`{column.key}`" + " (required)" * column.required,
            ", ".join(dict.fromkeys((*column.names, *column.fallbacks))),
            ", ".join(filter(None, [*(column.units or ()), "clock times" * column.clock])),
            code(column.words),
        )
        for column in reader._COLUMNS
    ]
    text = described(docstrings(reader).get("_COLUMNS"), f"{reader.__name__}._COLUMNS")
    return [text, *table(("Column", "Also headed", "Units", "Words"), rows)]


def keys_page() -> str:
    blocks = [_KEYS, contents([*FORMATS, "CSV columns"])]
    for heading, models in FORMATS.items():
        blocks.append(f"## {heading}")
        seen: dict[Row, str] = {}
        for path, model in models.items():
            intro = inspect.cleandoc(model.__doc__ or "")
            blocks += keys(model, path, path and f"[{path}]", intro, seen)
    blocks += ["## CSV columns", _CSV]
    for heading, reader in CSV_READERS.items():
        blocks += [f"### {heading}", *columns(reader)]
    return page("File keys", blocks)


def commands(group: Any, path: Row = ()) -> Iterator[tuple[str, str, Any]]:
    """Each command's full name, the name of its function in `hil`, and the command."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            function = "_".join((*path, command.callback.__name__))
            yield " ".join(("ato", *path, name)), function, command


def flags(title: str, function: str, command: Any) -> list[Row]:
    checked = get_type_hints(getattr(hil, function), include_extras=True)
    declared = get_type_hints(command.callback)
    rows: list[Row] = []
    for flag in command.params:
        options = [str(c) for part in parts(declared[flag.name]) for c in choices(part)]
        value = flag.metavar or "|".join(options)
        names = flag.opts if flag.param_type_name == "option" else []
        usage = " ".join(filter(None, (", ".join(names), value)))
        given = (
            "required" if flag.required else "" if flag.default is False else default(flag.default)
        )
        meaning = described(flag.help, f"{title} {usage}")
        rows.append((f"`{usage}`", given, bounds(checked.get(flag.name)), meaning))
    return rows


def commands_page() -> str:
    found = [(*each, flags(*each)) for each in commands(get_command(app))]
    uses = Counter(row for *_, rows in found for row in rows if row[0].startswith("`-"))
    shared = sorted(row for row, count in uses.items() if count >= _SHARED_BY)
    headings = ("Argument or flag", "Default", "Range", "Meaning")
    blocks = [_COMMANDS, contents([*(title for title, *_ in found), "Shared flags"])]
    for title, function, command, rows in found:
        common = [row[0].strip("`").split()[0].rstrip(",") for row in rows if row in shared]
        blocks += [f"## {title}", described(command.help, title), f"In Python: `hil.{function}`."]
        blocks += table(headings, (row for row in rows if row not in shared))
        blocks.append(f"[Shared flags](#shared-flags): {code(common)}." if common else "")
    return page("Commands", [*blocks, "## Shared flags", *table(headings, shared)])


def contents(headings: Sequence[str]) -> str:
    return " ·\n".join(f"[{text}](#{text.lower().replace(' ', '-')})" for text in headings)


def page(title: str, blocks: Iterable[str]) -> str:
    return "\n\n".join([f"# {title}", _NOTICE, *filter(None, blocks)]) + "\n"


PAGES = {"commands.md": commands_page, "keys.md": keys_page}

if __name__ == "__main__":
    for name, write in PAGES.items():
        Path(__file__).with_name(name).write_text(write(), encoding="utf-8", newline="\n")
