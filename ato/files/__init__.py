"""Reads trains and routes from TOML, TTOBench JSON, railtoolkit YAML and CSV files."""

import re
from pathlib import Path

from ato.errors import InputError
from ato.files.checks import check_route, check_train
from ato.files.presets import PathOrName, locate
from ato.files.text import read_text
from ato.route import Route
from ato.train import Train

__all__ = ["load_route", "load_train"]

# The readers are imported on use, so that `ato.files.feasibility` does not wait for pydantic.


def load_train(name_or_path: PathOrName | Train) -> Train:
    """Read a preset, a TOML data sheet, or a TTOBench or railtoolkit train. Raises InputError."""
    if isinstance(name_or_path, Train):
        check_train(name_or_path)
        return name_or_path
    from ato.files.formats import train_toml, ttobench

    path = locate("trains", name_or_path)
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
    """Read a preset, or TOML, CSV, TTOBench JSON or railtoolkit YAML. Raises InputError."""
    if isinstance(name_or_path, Route):
        check_route(name_or_path)
        return name_or_path
    from ato.files.formats import route_csv, route_toml, ttobench

    path = locate("routes", name_or_path)
    text = read_text(path)
    if (kind := format_of(path, text)) == "yaml":
        from ato.files.formats import railtoolkit

        return railtoolkit.parse_route(text, path)
    reader = {"json": ttobench, "toml": route_toml, "csv": route_csv}[kind]
    route: Route = reader.parse_route(text, path)
    return route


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
