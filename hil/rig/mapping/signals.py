"""Resolves the shared tables against a device's signals."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isfinite

from ato.route import Route
from ato.train import Train
from firmware_bridge.mapping.authority import AuthorityMap
from firmware_bridge.mapping.decoder import Inputs
from firmware_bridge.mapping.link import Outputs
from firmware_bridge.mapping.markers import MarkerMap
from firmware_bridge.mapping.motion import Count, Direction, Measure, MotionMap
from firmware_bridge.mapping.notches import NotchCode
from firmware_bridge.mapping.signal import Flag, Signal
from firmware_bridge.mapping.switching import Order
from hil.rig.mapping import names
from hil.rig.mapping.names import Find, key
from hil.rig.mapping.notches import notch_code, switcher
from hil.rig.mapping.tables import AuthorityTable, MarkerTable, MotionTable, ReadTable, SignalTables


def outputs(tables: SignalTables, find: Find, train: Train, order: Order) -> Outputs:
    result = Outputs()
    if command := tables.command:
        with key("command"):
            notch = switcher(command, find, train, order)
            result = _distinct(Outputs(notch, _flag(find, "enable", command.enable)))
    if tables.doors:
        with key("doors"):
            release = _flag(find, "release", tables.doors.release)
            result = _distinct(result._replace(release_doors=release))
    if tables.holding_brake:
        with key("holding_brake"):
            request = _flag(find, "request", tables.holding_brake.request)
            result = _distinct(result._replace(holding_brake=request))
    return result


def _distinct(outputs: Outputs) -> Outputs:
    for name, uses in Counter(signal.name for signal in outputs.signals).items():
        if uses > 1:
            raise ValueError(f"{name} is given two jobs")
    return outputs


def inputs(tables: SignalTables, find: Find, train: Train, route: Route) -> Inputs:
    def notch(name: str, table: ReadTable | None) -> NotchCode | None:
        with key(name):
            codes = tables.command.table if tables.command else None
            return notch_code(table, find, train, codes) if table else None

    with key("motion"):
        motion = _motion(tables.motion, find, train) if tables.motion else None
    with key("markers"):
        markers = _markers(tables.markers, find, train, route, motion) if tables.markers else None
    with key("authority"):
        authority = _authority(tables.authority, find, route) if tables.authority else None
    with key("status"):
        status = {name: _flag(find, name, text) for name, text in tables.status}
    with key("doors"):
        closed = _flag(find, "closed", tables.doors.closed) if tables.doors else None
    with key("holding_brake"):
        holding = tables.holding_brake
        applied = _flag(find, "applied", holding.applied) if holding else None
    interlocks = {}
    for name, text in tables.interlocks.items():
        with key("interlocks", name):
            interlocks[name] = names.flag(find, text)
    return Inputs(
        motion=motion,
        markers=markers,
        readback=notch("readback", tables.readback),
        readback_settling=tables.readback.settling_ms / 1000 if tables.readback else 0.0,
        handle=notch("handle", tables.handle),
        handle_settling=tables.handle.settling_ms / 1000 if tables.handle else 0.0,
        interlocks=interlocks,
        ready=status["ready"],
        enabled=status["enabled"],
        depart=status["depart"],
        reset=status["reset"],
        hand_over=status["hand_over"],
        doors_closed=closed,
        holding_brake=applied,
        authority=authority,
    )


def _flag(find: Find, name: str, text: str | None) -> Flag | None:
    with key(name):
        return None if text is None else names.flag(find, text)


def _signal(find: Find, name: str, text: str | None) -> Signal | None:
    with key(name):
        return None if text is None else find(text)


def _measure(
    find: Find,
    table: MotionTable | MarkerTable | AuthorityTable,
    name: str,
    units: Mapping[str, float],
) -> Measure | None:
    unit_key = "time_unit" if units is names.TIMES else f"{name}_unit"
    with key(name):
        if (text := getattr(table, name)) is None:
            return None
        return names.measure(find, text, units, getattr(table, unit_key), unit_key)


def _count(
    table: MotionTable | MarkerTable, find: Find, train: Train, wrap: int | None = None
) -> Count | None:
    """From `pulses` or `odometer`. `wrap` is in raw steps."""
    if odometer := _measure(find, table, "odometer", names.LENGTHS):
        name, signal, factor = "odometer", odometer.signal, odometer.to_si / train.metres_per_pulse
        span = (signal.highest - signal.lowest) / abs(signal.scale)
        wrap = wrap or (round(span) + signal.whole if isfinite(span) else None)
    elif pulses := _signal(find, "pulses", table.pulses):
        name, signal, factor = "pulses", pulses, 1.0
        wrap = wrap or (pulses.bits and 1 << pulses.bits)
    else:
        return None
    count = Count(signal, factor, wrap * abs(signal.scale) * factor if wrap else None)
    with key(name):
        if name == "pulses" and signal.scale != 1:
            raise ValueError(
                f"{signal.name} has a factor other than 1, so it is no pulse count. "
                "Map a distance as odometer"
            )
        # The controller goes on for 0.3 s without a frame.
        most = 0.3 * train.max_speed / train.metres_per_pulse
        if count.lap and most >= count.lap / 2:
            raise ValueError(
                f"the count wraps at {count.lap:.0f}, too soon for this train, which makes "
                f"{most:.0f} pulses in 0.3 s"
            )
    return count


def _motion(table: MotionTable, find: Find, train: Train) -> MotionMap:
    count = _count(table, find, train, table.odometer_wrap if table.odometer else table.pulses_wrap)
    with key("odometer"):
        if count and count.step > 1 + 1e-6:
            step = f"{count.step * train.metres_per_pulse:.6g}"
            raise ValueError(
                f"{count.signal.name} moves in steps of {step} m, more than a pulse of this train. "
                f"In the train file's [tachometer], write metres_per_pulse = {step}"
            )
    clock, edge = (_measure(find, table, name, names.TIMES) for name in ("clock", "edge_time"))
    if table.clock_wrap:
        clock, edge = (m and m._replace(wrap=table.clock_wrap) for m in (clock, edge))
    motion = MotionMap(
        count=count,
        speed=_measure(find, table, "speed", names.SPEEDS),
        clock=clock,
        edge_time=edge,
        edge_age=_measure(find, table, "edge_age", names.TIMES),
        direction=_direction(table, find),
    )
    _one_message(motion.together)
    return motion


def _direction(table: MotionTable, find: Find) -> Direction | None:
    forward = _flag(find, "forward", table.forward)
    backward = _flag(find, "backward", table.backward)
    if not (forward and backward):
        return None
    with key("backward"):
        if forward == backward:
            raise ValueError("it is the same as forward, so the direction would never be known")
    return Direction(forward, backward)


def _markers(
    table: MarkerTable, find: Find, train: Train, route: Route, motion: MotionMap | None
) -> MarkerMap:
    time = _measure(find, table, "time", names.TIMES)
    clock = motion.clock if motion else None
    if time and clock and time.signal.bits == clock.signal.bits:
        time = time._replace(wrap=clock.wrap)
    markers = MarkerMap(
        positions=route.numbered_markers or route.markers,
        count=_signal(find, "count", table.count),
        detector=_flag(find, "detector", table.detector),
        every_frame=table.every_frame,
        id=_signal(find, "id", table.id),
        ids=dict(route.marker_ids),
        no_id=table.no_id,
        reading=_count(table, find, train),
        number=_signal(find, "number", table.number),
        first_number=table.first_number,
        position=_measure(find, table, "position", names.LENGTHS),
        time=time,
        age=_measure(find, table, "age", names.TIMES),
    )
    if markers.position and route.reversed_about is not None:
        with key("position"):
            raise ValueError("on a reversed run, give the markers by id or by number")
    if markers.number and route.markers:
        with key("number"):
            last = table.first_number + len(markers.positions) - 1
            names.fit(markers.number, last, "the number of the route's last marker")
    if markers.id:
        with key("id"):
            if not markers.ids:
                raise ValueError(
                    f"the route {route.name} gives no marker an id. In its file, write "
                    "markers = [{ id = 2209, position_m = 150 }], or a column 'marker id'"
                )
            for number in (min(markers.ids), max(markers.ids)):
                names.fit(markers.id, number, "the id of one of the route's markers")
    _one_message(markers.signals)
    return markers


def _authority(table: AuthorityTable, find: Find, route: Route) -> AuthorityMap:
    with key("end"):
        if not route.in_own_positions:
            raise ValueError("a movement authority is followed only in the route's own direction")
        end = names.measure(find, table.end, names.LENGTHS, table.end_unit, "end_unit")
    authority = AuthorityMap(
        start=route.stops[0].position,
        end=end,
        clear=_flag(find, "clear", table.clear),
        valid=_flag(find, "valid", table.valid),
        age=_measure(find, table, "age", names.TIMES),
    )
    _one_message(authority.signals)
    return authority


def _one_message(signals: Sequence[Signal]) -> None:
    messages = list(dict.fromkeys(signal.message for signal in signals))
    if len(messages) > 1:
        raise ValueError(f"these signals must arrive together, not in {' and '.join(messages)}")
