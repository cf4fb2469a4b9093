"""Reads trains and routes from TOML, TTOBench JSON, railtoolkit YAML, CSV files and workbooks."""

import re
from dataclasses import replace
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import check_route, check_train, origin
from ato.files.notes import note, notes_if_read
from ato.files.presets import PathOrName, locate
from ato.files.text import read_text
from ato.route import Route
from ato.train import Train

__all__ = ["load_route", "load_train"]

# The readers are imported on use, so that `ato.files.feasibility` does not wait for pydantic.


def load_train(name_or_path: PathOrName | Train) -> Train:
    """Read a preset, a TOML data sheet, or a TTOBench or railtoolkit train. Raises InputError."""
    if isinstance(name_or_path, Train):
        check_train(train := name_or_path)
    else:
        train = _read_train(locate("trains", name_or_path))
    if train.assumed:
        assumed = "; ".join(train.assumed)
        note(origin(train), f"Assumed, since the train's file does not say: {assumed}.")
    return train


def _read_train(path: Path) -> Train:
    from ato.files.formats import train_toml, ttobench

    text = read_text(path)
    match format_of(path, text):
        case "json":
            return ttobench.parse_train(text, path)
        case "toml":
            return train_toml.parse_train(text, path)
        case "yaml":
            from ato.files.formats import railtoolkit_train

            return railtoolkit_train.parse_train(text, path)
    raise InputError(f"{path}: a train must be in TOML, TTOBench JSON or railtoolkit YAML.")


def load_route(name_or_path: PathOrName | Route) -> Route:
    """Read a preset, TOML, a table, TTOBench JSON or railtoolkit YAML. Raises InputError."""
    if isinstance(name_or_path, Route):
        check_route(name_or_path)
        for made in name_or_path.notes:
            note(*made)
        return name_or_path
    with notes_if_read() as notes:
        route = _read_route(locate("routes", name_or_path))
    return replace(route, notes=tuple(notes))


def _read_route(path: Path) -> Route:
    from ato.files.formats import route_table, route_toml, ttobench
    from ato.files.sheets import read_sheets

    sheets = read_sheets(path)
    text = sheets[0].text or ""
    match "csv" if sheets[0].name else format_of(path, text):
        case "json":
            return ttobench.parse_route(text, path)
        case "toml":
            return route_toml.parse_route(text, path)
        case "yaml":
            from ato.files.formats import railtoolkit

            return railtoolkit.parse_route(text, path)
    return route_table.parse_route(sheets, path)


def format_of(path: Path, text: str) -> str:
    """By the file's ending, or by its content where that says nothing, as with .txt."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    ending = path.suffix.lower().lstrip(".")
    if ending in ("json", "toml", "csv"):
        return ending
    if ending in ("yaml", "yml"):
        return "yaml"
    if text.lstrip().startswith("{"):
        return "json"
    if re.search(r"(?m)^(%YAML|(paths|trains|vehicles): *(#|$))", text):
        return "yaml"
    return "toml" if re.search(r"(?m)^[ \t]*(?!sep|format)\w+ *=", text) else "csv"
