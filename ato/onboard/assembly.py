"""Builds the on-board stack from a name and options."""

import os
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Literal

from ato.drivers.agent import AgentDriver, ObservingDriver
from ato.drivers.base import Driver
from ato.drivers.custom import (
    WITH_COASTING,
    WITH_RULES,
    DriverChoice,
    as_agent,
    driver_name,
    is_whole,
    make_own,
    resolve,
)
from ato.drivers.fuzzy.driver import FuzzyDriver
from ato.drivers.fuzzy.format1 import Format1Driver
from ato.drivers.fuzzy.rule_file import RuleBase, rules_of
from ato.drivers.fuzzy.vocabulary import TIMEKEEPING
from ato.drivers.pid import PidDriver
from ato.drivers.predictor import Predictor
from ato.drivers.stop_time import StopTimes
from ato.drivers.timekeeping import Timekeeper
from ato.errors import InputError
from ato.files.feasibility import check_run
from ato.journey import part_of
from ato.onboard.controller import Controller
from ato.onboard.log_shadow import GuessedShadow, LogShadow, with_true_distance
from ato.onboard.own_controller import OwnController
from ato.planning.plan import Stretch
from ato.planning.requests import InlineSolver, Solver, load_planner
from ato.planning.vehicle import vehicle_of
from ato.route import Route
from ato.signals import AUTHORITY_TIMEOUT, Fault, Mode
from ato.train import Train


def make_controller(
    name: DriverChoice,
    train: Train,
    route: Route,
    *,
    period: float = 0.1,
    rules: str | os.PathLike[str] | RuleBase | None = None,
    coasting: float = 0.0,
    run_times: Sequence[float] | None = None,
    solver: Solver | None = None,
    mode: Mode | str = Mode.AUTOMATIC,
    readback_timeout: float = 0.5,
    authority_timeout: float = AUTHORITY_TIMEOUT,
    from_stop: str | int | None = None,
    from_position: float | None = None,
    log: Literal["logged", "guessed"] | None = None,
    actions: Sequence[int] | None = None,
) -> Controller | OwnController:
    """The estimator, a driver and protection, for a train that stands braked at the first stop.

    `name` is "fuzzy", "yasunobu", "pid", "file.py:Class", or a driver's class or instance.
    One with `step` in place of `choose` replaces the whole stack, and has no protection.
    A policy drives as it does in `hil.gym`.
    `period` is the seconds between calls of `step`, `rules` a rule file or what `load_rules` made
    of one, and `coasting` the coasting level, from 0 to 1.
    With `run_times`, one for each leg, it plans for least energy, in `solver` if one is given.
    Only without a `solver` is the planner loaded here.
    `mode` says who drives, and `readback_timeout` how long read-back may trail a command.
    A movement authority expires at the age of `authority_timeout`.
    The train may instead stand at `from_stop`, a name or a number, or at `from_position`. Run times
    are then for the legs that are left.
    `log` is internal, for `ato import`, whose log may start on the move and have gaps. It is
    "guessed" if the train or its notches are, and the train's health is then not judged.
    So is `actions`: the lowest and highest notch that a policy knows, if the train's are others,
    and then the train's highest before a rig's cap.
    """
    period = _within("The period", period, 0.005, 0.5, " s")
    coasting = _within("The coasting level", coasting, 0, 1, "")
    readback_timeout = _within("The read-back time-out", readback_timeout, period, 10, " s")
    authority_timeout = _within("The authority's time-out", authority_timeout, period, 3600, " s")
    if mode not in list(Mode):
        raise InputError(f"There is no mode {mode!r}. Use one of: {', '.join(Mode)}.")
    if log and mode != Mode.SHADOW:
        raise InputError("Only shadow mode can follow a log.")
    label = driver_name(name)
    if rules is not None and name not in WITH_RULES:
        raise InputError(f"The controller {label} has no rules. Use a rule file with fuzzy.")
    if coasting and name not in WITH_COASTING:
        raise InputError(
            f"The controller {label} has no coasting level. Use one with fuzzy or pid."
        )
    if not isinstance(train, Train) or not isinstance(route, Route):
        raise InputError("Give a train from ato.load_train, then a route from ato.load_route.")
    whole, route = route, part_of(route, False, from_stop, from_position)
    check_run(train, route)
    if log and not route.markers:
        train = with_true_distance(train)
    if run_times is not None and (name in ("pid", "yasunobu") or coasting):
        what = "a coasting level" if coasting else f"the controller {name}"
        raise InputError(f"Run times cannot be kept with {what}. Use fuzzy, which plans for them.")
    times = () if run_times is None else _run_times(run_times, train, route)

    own, first_stop = resolve(name), len(whole.stops) - len(route.stops)
    if is_whole(own):
        if mode != Mode.AUTOMATIC or times:
            what = "keep run times" if times else f"run in {Mode(mode)} mode"
            raise InputError(
                f"{label} replaces the whole on-board stack, so it cannot {what}. A driver, with "
                "choose(view), can."
            )
        return OwnController(make_own(own, label, train, route, period), train, route, first_stop)
    if isinstance(own, type) and not hasattr(own, "choose"):
        own = make_own(own, label, train, route, period)
    if agent := as_agent(own):
        own = AgentDriver(train, route, period, agent, actions)
    base = rules_of(name, rules)

    def driver(predictor: Predictor, notices: list[Fault]) -> Driver:
        if own is not None:
            made: Driver = make_own(own, label, train, route, period)
            return made
        if name == "pid":
            return PidDriver(train, route, period, coasting=coasting)
        timekeeper = None
        if name == "fuzzy" and base.zones[TIMEKEEPING]:
            margin = base.settings.target_margin_kmh
            if solver is None:
                # Any cycle may bring a `Sensors.due`, and none may wait for a kernel to load.
                load_planner()
            solves = solver or InlineSolver(route)
            stops = StopTimes(train, base.settings.timed_brake, route.markers)
            timekeeper = Timekeeper(train, predictor, solves, period, margin, notices, stops)
        elif times:
            raise InputError(f"{base.source}: run times need a [timekeeping] table of rules.")
        kind = Format1Driver if base.format == 1 else FuzzyDriver
        return kind(train, route, period, base, coasting, timekeeper)

    kind = Controller if log is None else GuessedShadow if log == "guessed" else LogShadow
    return kind(
        train,
        route,
        period,
        driver,
        base.settings.max_jerk_mps3,
        Mode(mode),
        readback_timeout,
        times,
        authority_timeout,
        first_stop,
        rules=base,
        coasting=coasting,
        protected=not isinstance(own, ObservingDriver) or own.protection,
    )


def _run_times(given: Sequence[float], train: Train, route: Route) -> tuple[float, ...]:
    from ato.planning.planner import Planner, TooSoonError

    legs = list(pairwise(route.stops))
    try:
        times = [] if isinstance(given, str) else list(given)
    except TypeError:
        times = []
    if len(times) != len(legs):
        raise InputError(f"{route.name} has {len(legs)} legs, so give that many run times.")
    vehicle = vehicle_of(train)
    for time, (origin, stop) in zip(times, legs, strict=True):
        leg = f"The run time from {origin.name} to {stop.name}"
        stretch = Stretch(start=origin.position, end=stop.position)
        least = Planner(vehicle, route, stretch).fastest.run_time
        if _within(leg, time, 0, 86_400, " s") < least:
            raise InputError(f"{leg}: {TooSoonError(time, least)}")
    return tuple(map(float, times))


def _within(what: str, value: float, least: float, most: float, unit: str) -> float:
    if not isinstance(value, Real) or not least <= value <= most:
        raise InputError(f"{what} must be from {least} to {most}{unit}, not {value!r}.")
    return float(value)
