"""Reads a scenario file, with the command line's flags laid over it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any, TypeVar

import ato
from ato.drivers.custom import DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase, load_rules
from ato.errors import InputError
from ato.files import presets
from ato.files.presets import PathOrName
from ato.files.timetable import load_timetable
from ato.files.toml import parse_toml, place, read_text
from ato.journey import make_journey
from ato.planning.timetable_calls import Timetable
from ato.signals import Mode
from hil.scenario.criteria import TIMED
from hil.scenario.duty import Booking, Duty, StopChange
from hil.scenario.equipment import equipped, fitted, refuse_for_own_plant
from hil.scenario.handle import load_script
from hil.scenario.keys import JOURNEY_KEYS, LONGEST_PERIOD, SHORTEST_PERIOD, ScenarioFile
from hil.scenario.model import Scenario
from hil.scenario.tables.duty import book, refuse_untimed
from hil.scenario.tables.faults import SimulatedTrain, marker_at
from hil.scenario.tables.journey import (
    calls_between,
    end_to_end,
    notices_on,
    on_the_way_out,
    stretches,
)
from hil.scenario.tables.plant import PlantTable
from hil.scenario.tables.signalling import (
    LineFlags,
)
from hil.scenario.tables.stray import Envelope

T = TypeVar("T")
DEFAULT = "riverside"
_NO_SUPPLY = (
    "this command has no supply to simulate. Use ato sim, compare or campaign, or leave supply out."
)


def load_scenario(
    name_or_path: PathOrName | Scenario | None = None,
    *,
    train: PathOrName | ato.Train | None = None,
    route: PathOrName | ato.Route | None = None,
    controller: "DriverChoice | None" = None,
    plant: object = None,
    rules: PathOrName | RuleBase | None = None,
    coasting: float | None = None,
    seed: int | None = None,
    period: float | None = None,
    envelope: Envelope | None = None,
    nominal: bool = False,
    no_edge_times: bool = False,
    link: str | None = None,
    faults: Sequence[str] = (),
    mode: str | None = None,
    handle: PathOrName | None = None,
    timetable: PathOrName | Timetable | None = None,
    line: LineFlags | None = None,
    from_stop: str | int | None = None,
    from_position: float | None = None,
    to_stop: str | int | None = None,
    reverse: bool = False,
    turn_back: bool = False,
    skip: Sequence[str | int] = (),
    at_desk: bool = False,
    supply: PathOrName | None = None,
    takes_supply: bool = False,
) -> Scenario:
    """Paths in the file start from its folder; those given here, from the working folder.

    A caller that gives no `line` cannot run a signalled line, so a file with one is refused.
    So is one with a supply, unless the caller `takes_supply` or gives its own.
    Only `at_desk` may a handle script press buttons.
    """
    if isinstance(name_or_path, Scenario):
        if name_or_path.supply and not takes_supply:
            raise InputError(f"{name_or_path.name}: {_NO_SUPPLY}")
        flags = train, route, rules, coasting, period, link, mode, handle, timetable, envelope
        if (
            any(flag is not None for flag in (*flags, plant, from_stop, from_position, to_stop))
            or any((reverse, turn_back, skip, supply))
            or nominal
            or no_edge_times
            or faults
            or (line and line.given)
        ):
            raise InputError(
                "A scenario that is already loaded takes only a seed and a controller. Give "
                "the other keywords to load_scenario."
            )
        changes: dict[str, Any] = {"seed": seed, "controller": controller}
        return replace(name_or_path, **{k: v for k, v in changes.items() if v is not None})
    path = presets.locate("scenarios", DEFAULT if name_or_path is None else name_or_path)
    if path.suffix.lower() in (".csv", ".json", ".yaml", ".yml"):
        raise InputError(f"{path}: a scenario is a TOML file. Give a line with --route.")
    text = read_text(path)
    file = parse_toml(text, ScenarioFile, str(path))
    if not file.model_fields_set:
        raise InputError(f"{path}: the scenario is empty. Give at least one key, such as route.")

    @contextmanager
    def located(*key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{place(text, str(path), key)}: {error}") from None

    def find(kind: str, key: str, flag: T | None) -> T | Path:
        if flag is not None:
            return flag
        with located(key):
            return presets.locate(kind, getattr(file, key), path.parent)

    signalled = "signalling" in file.model_fields_set or bool(file.incidents)
    if signalled and line is None:
        with located("signalling" if "signalling" in file.model_fields_set else "incidents"):
            raise InputError(
                "this command runs one train on a clear line. Use ato sim, or a scenario with "
                "no [signalling] and no [[incidents]]."
            )
    if period is not None and not SHORTEST_PERIOD <= period <= LONGEST_PERIOD:
        raise InputError(
            f"The period must be from {SHORTEST_PERIOD:g} to {LONGEST_PERIOD:g} s, not {period:g}."
        )
    if controller is None:
        module, colon, class_name = file.controller.rpartition(":")
        controller = f"{path.parent / module}:{class_name}" if colon else file.controller
    driver_name(controller)
    the_train = ato.load_train(find("trains", "train", train))
    whole = ato.load_route(find("routes", "route", route))
    the_supply = None
    if supply is not None or file.supply is not None:
        from hil.scenario.supply import load_supply

        with located("supply"):
            if supply is None and not takes_supply:
                raise InputError(_NO_SUPPLY)
        the_supply = load_supply(find("supplies", "supply", supply), whole)
    own_start = from_stop is None and from_position is None
    flagged = not own_start or to_stop is not None or reverse or turn_back
    keys = [key for key in JOURNEY_KEYS if key in file.model_fields_set]
    with located(keys[0]) if keys and not flagged else nullcontext():
        the_route = make_journey(
            the_train,
            whole,
            reverse=reverse or file.reverse,
            from_stop=file.from_stop if own_start else from_stop,
            from_position=file.from_position_m if own_start else from_position,
            to_stop=file.to_stop if to_stop is None else to_stop,
            turn_back=turn_back or file.turn_back,
        )
    entire = end_to_end(whole, the_route)
    coasting = file.coasting if coasting is None else coasting
    the_rules = None
    if rules is not None or file.rules is not None:
        the_rules = load_rules(find("rules", "rules", rules))
    times = None
    bookings: tuple[Booking, ...] = ()
    if timetable is not None or file.timetable is not None:
        if not entire:
            raise InputError(
                "A run with a timetable starts at its first stop, and ends at its last. Leave the "
                "start, the end and turning back out."
            )
        refuse_untimed(coasting, the_rules if controller == "fuzzy" else None)
        times = load_timetable(find("timetables", "timetable", timetable), the_route)
        bookings = tuple(book(the_train, the_route, times))
        whole = the_route = times.served(the_route)
    for key in TIMED:
        with located("must_hold", key):
            if times is None and getattr(file.must_hold, key) is not None:
                raise InputError("this needs a timetable.")
    if file.must_hold.max_passing_error_s is not None and not any(b.passing for b in bookings):
        with located("must_hold", "max_passing_error_s"):
            raise InputError("the timetable has no passing point with a time.")
    delays, notices = {}, []
    for i, late in enumerate(file.late_departures):
        with located("late_departures", i):
            if (stop := late.stop_on(whole, the_route)) is None:
                continue
            if stop in delays:
                raise InputError(f"{the_route.stops[stop].name} is given twice.")
            delays[stop] = late.by_s
    for i, limit in enumerate(file.temporary_limits):
        with located("temporary_limits", i):
            notices += notices_on(the_route, limit.notice(whole))
    with located("stray", "missing_markers_m"):
        missing = tuple(
            marker_at(the_route, the_route.along(at)) for at in file.stray.missing_markers_m
        )
    placed = []
    for i, fault in enumerate(file.faults):
        with located("faults", i):
            own = on_the_way_out(fault, the_route).placed(the_train, the_route)
            if own.start_m is None or own.end_m is None:
                placed.append(own)
                continue
            for start, end in stretches(own.start_m, own.end_m, the_route):
                placed.append(own.over(start, end, the_route))
    table, signalling, incidents = file.signalling, None, []
    if line is not None and (signalled or line.given):
        table = table.overridden(line)
        with located("signalling", "block_boundaries_m"):
            signalling = table.signalling(the_route)
    for i, incident in enumerate(file.incidents):
        with located("incidents", i):
            incidents.append(incident.placed(the_route, table.trains))
    changed = []
    for name in skip or file.skip_stops:
        with nullcontext() if skip else located("skip_stops"):
            passed = calls_between(whole, the_route, name)
            changed += [StopChange(stop, True, 0.0, -inf) for stop in passed]
    for i, change in enumerate(file.stop_changes):
        with located("stop_changes", i):
            changed.append(change.placed(whole, the_route))
            skips = [other.stop for other in changed if other.skip]
            if changed[-1].stop not in skips:
                raise InputError("the train calls there anyway. Put the stop in skip_stops.")
    if signalling and (changed or not (entire and the_route.in_own_positions)):
        raise InputError(
            "A run with signalling starts at its first stop, and calls at every stop in the "
            "route's own direction, in which the chainage must rise."
        )
    stray = SimulatedTrain(
        **dict(file.stray.model_copy(update={"missing_markers_m": missing})),
        rail=file.rail,
        faults=tuple(placed),
        markers=tuple(the_route.markers),
        envelope=envelope or file.envelope,
        tolerances=the_train.tolerances,
    )
    if nominal and envelope:
        raise InputError("--nominal draws no train, so leave --envelope out.")
    if file.stray.nominal and file.envelope == "wide":
        with located("envelope"):
            raise InputError("[stray] has nominal = true, which draws no train. Leave one out.")
    if nominal or envelope:
        stray = stray.model_copy(update={"nominal": nominal})
    if no_edge_times:
        stray = stray.model_copy(update={"edge_times": False, "marker_times": False})
    if handle is None and file.handle is not None:
        handle = path.parent / file.handle
    if plant is None and file.plant is None:
        stray = equipped(stray, the_train)
    else:
        model = file.plant or PlantTable()
        with located("plant") if plant is None else nullcontext():
            source = model.located(plant, path.parent)
        model = model.model_copy(update={"vary": {}}) if nominal else model
        stray = stray.model_copy(update={"plant": model, "plant_source": source})
        refuse_for_own_plant(stray, file.load_signal)
    with located("stray" if "stray" in file.model_fields_set else "envelope"):
        stray = fitted(stray, the_train, handle is not None, file.load_signal)
    scenario = Scenario(
        # The default scenario is named after a line, which the caller's own has replaced.
        name="default" if name_or_path is None and route not in (None, DEFAULT) else path.stem,
        source=str(path),
        description=file.description.strip(),
        requirements=tuple(dict.fromkeys(file.requirements)),
        train=the_train,
        route=the_route,
        controller=controller,
        rules=the_rules,
        coasting=coasting,
        seed=file.seed if seed is None else seed,
        period=file.period_s if period is None else period,
        stray=stray,
        criteria=file.must_hold,
        link=link or file.link,
        link_faults=file.link_faults.overridden(faults),
        mode=Mode(mode or file.mode),
        handle=None if handle is None else load_script(handle, the_train, at_desk),
        timetable=times,
        duty=Duty(bookings, delays, tuple(notices), tuple(changed), low_adhesion=file.low_adhesion),
        load_signal=file.load_signal,
        signalling=signalling,
        trains=table.trains,
        headway=table.headway_s,
        incidents=tuple(incidents),
        supply=the_supply,
    )
    if file.must_hold.max_time_to_brake_s is not None and not scenario.injections:
        with located("must_hold", "max_time_to_brake_s"):
            raise InputError("this needs a fault with at_s or at_m, or unplug_at_s, to time from.")
    if not the_route.in_own_positions:
        _refuse_for_journey(scenario)
    return scenario


def _refuse_for_journey(scenario: Scenario) -> None:
    if scenario.handle and any(step.position is not None for step in scenario.handle.steps):
        raise InputError(
            f"{scenario.handle.source}: where the chainage falls or the run turns back, give the "
            "handle's notches by time."
        )
    if scenario.route.turn and scenario.mode is Mode.SHADOW:
        raise InputError("A shadowed train cannot turn back. Shadow each way in a run of its own.")


def keys_given(name_or_path: PathOrName) -> set[str]:
    """The keys that a scenario's file sets, rather than leaves at their defaults."""
    return _parsed(name_or_path).model_fields_set


def requirements_of(name_or_path: PathOrName) -> tuple[str, ...]:
    return _parsed(name_or_path).requirements


def _parsed(name_or_path: PathOrName) -> ScenarioFile:
    path = presets.locate("scenarios", name_or_path)
    return parse_toml(read_text(path), ScenarioFile, str(path))
