"""Reads trains and routes from TOML, TTOBench JSON and CSV files."""

from typing import TYPE_CHECKING

from ato.files.presets import PathOrName, locate
from ato.files.text import read_text

if TYPE_CHECKING:
    from ato.route import Route
    from ato.train import Train

__all__ = ["load_route", "load_train"]

# The readers are imported on use, so that `ato.files.feasibility` does not wait for pydantic.


def load_train(name_or_path: PathOrName) -> "Train":
    """Read a preset, a TOML data sheet or a TTOBench train. Raises InputError."""
    from ato.files import train_toml, ttobench

    path = locate("trains", name_or_path)
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return ttobench.parse_train(text, path)
    return train_toml.parse_train(text, path)


def load_route(name_or_path: PathOrName) -> "Route":
    """Read a preset, a TOML route, a TTOBench track or a CSV table. Raises InputError."""
    from ato.files import route_toml, ttobench

    path = locate("routes", name_or_path)
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return ttobench.parse_route(text, path)
    return route_toml.parse_route(text, path)
