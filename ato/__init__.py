"""The on-board side of an automatic train: descriptions, signals and the controller."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ato.errors import InputError
from ato.route import Route
from ato.signals import (
    Command,
    Estimate,
    Fault,
    Marker,
    Mode,
    PassingTime,
    Reason,
    Sensors,
    State,
    TemporaryLimit,
)
from ato.train import Train

if TYPE_CHECKING:
    from ato.drivers.fuzzy.rule_file import load_rules
    from ato.files import load_route, load_train
    from ato.journey import make_journey
    from ato.onboard.assembly import make_controller

__all__ = [
    "Command",
    "Estimate",
    "Fault",
    "InputError",
    "Marker",
    "Mode",
    "PassingTime",
    "Reason",
    "Route",
    "Sensors",
    "State",
    "TemporaryLimit",
    "Train",
    "load_route",
    "load_rules",
    "load_train",
    "make_controller",
    "make_journey",
]

# These pull in pydantic and numba, which `ato --help` must not wait for.
_LAZY = {
    "load_route": "ato.files",
    "load_rules": "ato.drivers.fuzzy.rule_file",
    "load_train": "ato.files",
    "make_controller": "ato.onboard.assembly",
    "make_journey": "ato.journey",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'ato' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
