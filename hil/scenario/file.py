"""Reads a scenario file, with the command line's flags laid over it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, StringConstraints

import ato
from ato.drivers.custom import DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase, load_rules
from ato.errors import InputError
from ato.files import presets
from ato.files.presets import PathOrName
from ato.files.timetable import load_timetable
from ato.files.toml import Versioned, parse_toml, place, read_text
from ato.journey import make_journey
from ato.planning.timetable_calls import Timetable
from ato.signals import Mode
from hil.scenario.criteria import TIMED, Criteria
from hil.scenario.duty import Booking, Duty, StopChange
from hil.scenario.equipment import equipped
from hil.scenario.handle import load_script
from hil.scenario.model import Scenario
from hil.scenario.tables.duty import MOST_LIMITS, LateDeparture, LimitTable, book, refuse_untimed
from hil.scenario.tables.faults import MOST_FAULTS, RailName, SimulatedTrain, TrainFault, marker_at
from hil.scenario.tables.journey import (
    StopChangeTable,
    calls_between,
    end_to_end,
    notices_on,
    on_the_way_out,
    stretches,
)
from hil.scenario.tables.link_faults import FaultTable
from hil.scenario.tables.signalling import (
    IncidentTable,
    LineFlags,
    SignallingTable,
)
from hil.scenario.tables.stray import Envelope, StrayTable
from plant.stray import NOT_RIGID

T = TypeVar("T")
DEFAULT = "riverside"
SHORTEST_PERIOD, LONGEST_PERIOD = 0.005, 0.5
JOURNEY_KEYS = ("from_stop", "from_position_m", "to_stop", "reverse", "turn_back")
_Requirement = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)
]


class _File(Versioned):
    """Every key is optional, but give at least one. Paths start from the file's folder."""

    description: str = Field(default="", max_length=10_000)
    """What the scenario shows, for the reports."""
    requirements: tuple[_Requirement, ...] = Field(default=(), max_length=200)
    """The ids of the requirements that it tests, which the reports list against its result."""
    train: str = "metro-190t"
    """A train file, or a preset's name."""
    route: str = "riverside"
    """A route file, or a preset's name."""
    from_stop: str | int | None = None
    """The run starts at this stop, by name or by number from 0, in place of the first."""
    from_position_m: float | None = None
    """Or it starts here. Neither goes with a timetable or signalling."""
    to_stop: str | int | None = None
    """The run ends, or turns back, at this stop. One before the start implies `reverse`."""
    reverse: bool = False
    """Run against the route's direction. Positions and stops are still given as in its file."""
    turn_back: bool = False
    """Change ends at the end of the run, and return. Not with a timetable or signalling."""
    skip_stops: tuple[str | int, ...] = ()
    """The train passes these stops, each way, unless one is added while it runs."""
    stop_changes: tuple[StopChangeTable, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each skips or adds a stop during the run. The controller refuses one that comes too late."""
    controller: str = "fuzzy"
    """`fuzzy`, `yasunobu`, `pid`, or `file.py:Class` for your own driver."""
    rules: str | None = None
    """A rule file in place of the built-in rule base."""
    coasting: float = Field(default=0.0, ge=0, le=1)
    """A higher level trades time for energy. Not with a timetable."""
    seed: int = Field(default=0, ge=0)
    """Draws the simulated train. In lockstep, the same seed gives the same run."""
    envelope: Envelope = "standard"
    """What it is drawn from. A `wide` train has 3 to 10 notches, and one or more of the traits that
    `[stray]` marks as wide."""
    period_s: float = Field(default=0.1, ge=SHORTEST_PERIOD, le=LONGEST_PERIOD)
    """The controller's cycle."""
    link: Literal["zmq", "serial", "can"] | None = None
    """To a plant in its own process (`zmq`), or through an emulated notch unit. With none, the
    controller drives the plant directly, with the same results as over `zmq`."""
    mode: Mode = Mode.AUTOMATIC
    """Who drives. In `shadow` the handle drives unprotected, and the controller only advises."""
    handle: str | None = None
    """A [CSV script](#handle-script) that works the driver's handle."""
    timetable: str | None = None
    """A timetable file, or a preset's name, to keep on the least energy."""
    late_departures: tuple[LateDeparture, ...] = ()
    """Each holds a departure back, with or without a timetable."""
    temporary_limits: tuple[LimitTable, ...] = Field(default=(), max_length=MOST_LIMITS)
    """A limit is scored for overspeed from the moment that it is announced, even if that is too
    late to brake for it. With neither `at_m` nor `at_s` it is in force from the start, and with
    both, once both have come."""
    rail: RailName | None = None
    """The rail's condition, which lets wheels slip. Wet rail has 0.6 of dry rail's adhesion, and
    leaves 0.3. The controller is not told."""
    load_signal: bool = False
    """Tell the controller the true mass, over the data sheet's."""
    low_adhesion: bool = False
    """Give the controller the low-adhesion command, for the whole run."""
    faults: tuple[TrainFault, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each harms the train or the track, and the controller is not told. They act in the plant, so
    they are the same over every link."""
    signalling: SignallingTable = SignallingTable()
    """This table, or an incident, turns signalling on. Only `ato sim` takes them."""
    incidents: tuple[IncidentTable, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each disturbs a signalled line. Times are on the line's clock, at whose zero train 1 is
    due."""
    link_faults: FaultTable = FaultTable()
    """Faults of a serial or CAN link, or of [a rig's links](evidence.md#faults-on-a-rig), also
    given as `--fault loss_percent=5` or `--fault loss=5%`. They act in both directions, each frame
    has its own chance, and the seed draws them."""
    stray: StrayTable = StrayTable()
    """How the simulated train differs from its data sheet. The controller is told none of it. A key
    with an envelope that is left out is drawn from it, independently and uniformly. A value may lie
    outside the envelope. The keys with none make the sensors poorer, and are never drawn."""
    must_hold: Criteria = Criteria()
    """The criteria of a run. An emergency brake or an unfinished run also fails, unless it is a
    safe stop."""


def load_scenario(
    name_or_path: PathOrName | Scenario | None = None,
    *,
    train: PathOrName | ato.Train | None = None,
    route: PathOrName | ato.Route | None = None,
    controller: "DriverChoice | None" = None,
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
) -> Scenario:
    """Paths in the file start from its folder; those given here, from the working folder.

    A caller that gives no `line` cannot run a signalled line, so a file with one is refused.
    """
    if isinstance(name_or_path, Scenario):
        flags = train, route, rules, coasting, period, link, mode, handle, timetable, envelope
        if (
            any(flag is not None for flag in (*flags, from_stop, from_position, to_stop))
            or any((reverse, turn_back, skip))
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
    file = parse_toml(text, _File, str(path))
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
                placed.append(own.model_copy(update={"start_m": start, "end_m": end}))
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
    stray = equipped(stray, the_train)
    with located("stray" if "stray" in file.model_fields_set else "envelope"):
        stray = _fitted(stray, the_train, handle is not None, file.load_signal)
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
        handle=None if handle is None else load_script(handle, the_train),
        timetable=times,
        duty=Duty(bookings, delays, tuple(notices), tuple(changed), low_adhesion=file.low_adhesion),
        load_signal=file.load_signal,
        signalling=signalling,
        trains=table.trains,
        headway=table.headway_s,
        incidents=tuple(incidents),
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


def _fitted(
    stray: SimulatedTrain, train: ato.Train, scripted: bool, load_signal: bool
) -> SimulatedTrain:
    """Without the traits that the rest of the scenario rules out. One that is given is refused."""
    fixed: dict[str, tuple[float, str]] = {}
    named = scripted or any(fault.notch is not None for fault in stray.faults)
    why = "a handle script, a stuck notch or a list of factors needs the train's own notches"
    if named or stray.brake_notch_factors:
        fixed["brake_notches"] = train.brake_notches, why
    if named or stray.power_notch_factors:
        fixed["power_notches"] = train.power_notches, why
    if load_signal:
        fixed["load_change_percent"] = 0.0, "load_signal tells of one load for the whole run"
    for key, (value, reason) in fixed.items():
        if getattr(stray, key) not in (None, value):
            raise InputError(f"leave {key} out: {reason}.")
    wide = stray.envelope == "wide" and not stray.nominal
    if wide:
        stray = stray.model_copy(update={key: value for key, (value, _) in fixed.items()})
    drawn = stray.draw(0)
    if (wide or drawn.needs_rigid) and not drawn.rigid(train):
        raise InputError(NOT_RIGID)
    drawn.brake_rates(train)  # Each refuses a list of the wrong length.
    drawn.power_shares(train)
    return stray


def keys_given(name_or_path: PathOrName) -> set[str]:
    """The keys that a scenario's file sets, rather than leaves at their defaults."""
    return _parsed(name_or_path).model_fields_set


def requirements_of(name_or_path: PathOrName) -> tuple[str, ...]:
    return _parsed(name_or_path).requirements


def _parsed(name_or_path: PathOrName) -> _File:
    path = presets.locate("scenarios", name_or_path)
    return parse_toml(read_text(path), _File, str(path))
