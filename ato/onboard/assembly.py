"""Builds the on-board stack from a name and options."""

import os
from numbers import Real

from ato.drivers.base import Driver
from ato.drivers.custom import describe, load_class
from ato.drivers.fuzzy.driver import FuzzyDriver
from ato.drivers.fuzzy.rule_file import RuleBase, parse_rules
from ato.drivers.pid import PidDriver
from ato.drivers.predictor import Predictor
from ato.errors import InputError
from ato.files.feasibility import check_run
from ato.files.presets import locate
from ato.files.toml import read_text
from ato.onboard.controller import Controller
from ato.route import Route
from ato.signals import Mode
from ato.train import Train

BUILT_IN = ("fuzzy", "yasunobu", "pid")
DEFAULT_RULES = "predictive"


def make_controller(
    name: str,
    train: Train,
    route: Route,
    *,
    period: float = 0.1,
    rules: str | os.PathLike[str] | RuleBase | None = None,
    coasting: float = 0.0,
    mode: Mode | str = Mode.AUTOMATIC,
    readback_timeout: float = 0.5,
) -> Controller:
    """The estimator, a driver and protection, for a train that stands braked at the first stop.

    `name` is "fuzzy", "yasunobu", "pid" or "file.py:Class". `period` is the seconds between
    calls of `step`, `rules` a rule file, and `coasting` the coasting level, from 0 to 1.
    `mode` says who drives, and `readback_timeout` how long read-back may trail a command.
    """
    period = _within("The period", period, 0.005, 0.5, " s")
    coasting = _within("The coasting level", coasting, 0, 1, "")
    readback_timeout = _within("The read-back time-out", readback_timeout, period, 10, " s")
    if mode not in list(Mode):
        raise InputError(f"There is no mode {mode!r}. Use one of: {', '.join(Mode)}.")
    custom = isinstance(name, str) and ":" in name
    if name not in BUILT_IN and not custom:
        raise InputError(
            f"There is no controller {name!r}. Use {', '.join(BUILT_IN)} or file.py:Class."
        )
    if rules is not None and name not in ("fuzzy", "yasunobu"):
        raise InputError(f"The controller {name} has no rules. Use a rule file with fuzzy.")
    if coasting and name != "fuzzy":
        raise InputError(f"The controller {name} has no coasting level. Use one with fuzzy.")
    if not isinstance(train, Train) or not isinstance(route, Route):
        raise InputError("Give a train from ato.load_train, then a route from ato.load_route.")
    check_run(train, route)

    def driver(predictor: Predictor) -> Driver:
        if custom:
            return _custom_driver(name, train, route, period)
        if name == "pid":
            return PidDriver(train, route, period)
        base = rules if isinstance(rules, RuleBase) else _read_rules(rules or DEFAULT_RULES)
        return FuzzyDriver(train, route, period, predictor, base, coasting, name == "fuzzy")

    return Controller(train, route, period, driver, Mode(mode), readback_timeout)


def _read_rules(name_or_path: str | os.PathLike[str]) -> RuleBase:
    path = locate("rules", name_or_path)
    return parse_rules(read_text(path), str(path))


def _custom_driver(spec: str, train: Train, route: Route, period: float) -> Driver:
    kind = load_class(spec, "choose")
    try:
        driver: Driver = kind(train, route, period)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{spec} could not be made from (train, route, period): {describe(error)}"
        ) from None
    return driver


def _within(what: str, value: float, least: float, most: float, unit: str) -> float:
    if not isinstance(value, Real) or not least <= value <= most:
        raise InputError(f"{what} must be from {least} to {most}{unit}, not {value!r}.")
    return float(value)
