"""Makes the table of codes for a train's notches, and checks that it is safe to use."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from ato.files.wording import quote
from ato.signals import notch_label
from ato.train import Train
from firmware_bridge.mapping.notches import Code, Modes, NotchCode, Percentage, Position
from firmware_bridge.mapping.signal import Signal
from firmware_bridge.mapping.switching import Order, Switcher, route
from hil.rig.mapping.names import Find, exact, fit, flag, key, unknown
from hil.rig.mapping.tables import CommandTable, ModeTable, NotchTable, ReadTable

_ORDERS: dict[str, Order] = {
    "together": "together",
    "break-before-make": "break-before-make",
    "make-before-break": "make-before-break",
}


def notch_code(
    table: NotchTable, find: Find, train: Train, inherited: Mapping[str, str] | None = None
) -> NotchCode:
    """Wires with no truth table of their own take the `inherited` one."""
    with key("emergency"):
        emergency = flag(find, table.emergency) if table.emergency is not None else None
    signals = []
    for name, text in [(k, getattr(table, k)) for k in table.keys] or [
        ("wires", wire) for wire in table.wires or ()
    ]:
        with key(name):
            signals.append(find(text))
            if table.wires:
                for level in (0, 1):
                    exact(signals[-1], level, "a wire's level")
    with key("table" if table.wires else table.keys[0]):
        if table.wires:
            codes = _truth_table(table.table or inherited or {}, len(signals), train)
        else:
            codes = _numbers(table, signals, train)
    if table.emergency_value is not None:
        with key("emergency_value"):
            value = exact(signals[-1], table.emergency_value, "the emergency brake")
            codes[Position(-train.brake_notches, True)] = (*codes[Position(0)][:-1], value)
    # Either of two signals may show the emergency brake, but only one can ask for it.
    sends_flag = emergency is not None and not isinstance(table, ReadTable)
    modes = None
    if table.mode:
        with key("mode"):
            signal, modes = _modes(table.mode, find)
            if sends_flag and modes.emergency is not None:
                raise ValueError("give mode.emergency or the key emergency, not both")
        signals.append(signal)
        codes = _with_modes(codes, modes, train)
    percentage = None
    if table.analogue and isinstance(table, ReadTable):
        percentage = _percentage(table, signals, train)
    with key("table" if table.wires else table.keys[0]):
        seen: dict[Code, Position] = {}
        for position, code in codes.items():
            other = seen.setdefault(code, position)
            # A percentage may be read in coarser steps than it is commanded.
            if other != position and (position.emergency or not percentage):
                raise ValueError(
                    f"{notch_label(*other)} and {notch_label(*position)} have the same code, "
                    + ("".join if table.wires else " and ".join)(f"{v:g}" for v in code)
                )
        if sends_flag and any(position.emergency for position in codes):
            raise ValueError("give the row EB or the key emergency, not both")
    return NotchCode(signals, codes, emergency, modes, percentage)


def switcher(table: CommandTable, find: Find, train: Train, default: Order) -> Switcher:
    code = notch_code(table, find, train)
    if code.has_emergency == table.emergency_is_full_brake:
        raise ValueError(
            "say, in one way, how to apply the emergency brake: emergency, emergency_value, "
            "mode.emergency, a row EB in the table, or emergency_is_full_brake = true"
        )
    with key("switching_order"):
        order = _order(table, default) if table.wires else "together"
        if order != "together":
            _refuse_stray_power(code, order)
    return Switcher(code, order, table.dead_time_ms / 1000)


def _notches(train: Train) -> range:
    return range(-train.brake_notches, train.power_notches + 1)


def _share(notch: int, train: Train) -> float:
    """Of full power, or minus that of the full service brake."""
    rates = train.brake.rates
    if notch < 0:
        return -rates[-notch - 1] / rates[-1]
    return train.traction.shares[notch - 1] if notch else 0.0


def _percentage(table: ReadTable, signals: Sequence[Signal], train: Train) -> Percentage:
    factor = 100 / table.full_scale
    steps = [abs(s.scale) * factor for s in signals[: len(table.keys)] if s.whole]
    return Percentage(
        levels=[100 * _share(notch, train) for notch in _notches(train)],
        lowest=-train.brake_notches,
        factor=-factor if table.brake_positive else factor,
        tolerance=max([table.tolerance_percent, *steps]) + 1e-6,
    )


def _modes(table: ModeTable, find: Find) -> tuple[Signal, Modes]:
    with key("signal"):
        signal = find(table.signal)
    values: dict[str, float] = {}
    for name in Modes._fields:
        if (given := getattr(table, name)) is not None:
            with key(name):
                value = exact(signal, given, "the value")
                if same := [other for other in values if values[other] == value]:
                    raise ValueError(f"it is the same as {same[0]}")
                values[name] = value
    power = values["power"]
    return signal, Modes(
        power, values.get("coast", power), values["brake"], values.get("emergency")
    )


def _with_modes(efforts: dict[Position, Code], modes: Modes, train: Train) -> dict[Position, Code]:
    codes = {position: (*effort, modes.of(position.notch)) for position, effort in efforts.items()}
    if modes.emergency is not None:
        full = -train.brake_notches
        codes[Position(full, True)] = (*efforts[Position(full)], modes.emergency)
    return codes


def _nearest(signal: Signal, value: float, what: str) -> float:
    """A factor such as 0.39 for 100 / 255 leaves the signal just short of full effort."""
    inside = min(max(value, signal.lowest), signal.highest)
    return fit(signal, inside if abs(inside - value) <= 0.01 * abs(value) else value, what)


def _numbers(table: NotchTable, signals: Sequence[Signal], train: Train) -> dict[Position, Code]:
    codes = {}
    for notch in _notches(train):
        amount = table.full_scale * _share(notch, train) if table.analogue else notch
        if len(signals) == 2:
            values = [max(amount, 0), max(-amount, 0)]
        elif table.mode:
            values = [abs(amount)]
        else:
            values = [table.neutral_value + (-amount if table.brake_positive else amount)]
        carry = _nearest if notch and table.analogue else exact
        codes[Position(notch)] = tuple(
            carry(signal, value, notch_label(notch))
            for signal, value in zip(signals, values, strict=True)
        )
    return codes


def _truth_table(rows: Mapping[str, str], wires: int, train: Train) -> dict[Position, Code]:
    positions = {notch_label(notch): Position(notch) for notch in _notches(train)}
    needed = list(positions)
    positions["EB"] = Position(-train.brake_notches, True)
    codes = {}
    for label, row in rows.items():
        position = positions.get(label.strip().upper())
        if position is None:
            raise ValueError(
                f"the train has no notch {quote(label)}. It has {needed[0]} to B1, N, and "
                f"P1 to {needed[-1]}"
            )
        digits = "".join(row.replace("_", " ").split())
        if len(digits) != wires or set(digits) - {"0", "1"}:
            raise ValueError(
                f"{label} is {quote(row)}, but must be a 0 or a 1 for each of the {wires} wires"
            )
        if position in codes:
            raise ValueError(f"{notch_label(*position)} has two rows")
        codes[position] = tuple(map(float, digits))
    if gaps := [label for label in needed if positions[label] not in codes]:
        raise ValueError(f"the truth table has no row for {', '.join(gaps)}")
    return codes


def _order(table: CommandTable, default: Order) -> Order:
    given, wires = table.switching_order, table.wires or ()
    if given is None:
        return default
    if isinstance(given, str):
        if given not in _ORDERS:
            raise unknown("there is no order called", given, _ORDERS)
        return _ORDERS[given]
    if sorted(given) != sorted(wires):
        raise ValueError(f"it must list each wire once: {', '.join(wires)}")
    return [wires.index(wire) for wire in given]


def _refuse_stray_power(code: NotchCode, order: Order) -> None:
    """No step between two notches that do not power may be a code that does."""
    meaning = {value: position for position, value in code.table.items()}
    for start, end in permutations(code.table, 2):
        # Between power and brake the wires go by way of neutral.
        if start.notch * end.notch < 0:
            continue
        for step in route(code.table[start], code.table[end], order):
            passed = meaning.get(step)
            if passed and passed.notch > 0 and max(start.notch, end.notch) <= 0:
                raise ValueError(
                    f"in this order, the wires pass through {notch_label(*passed)} on the way "
                    f"from {notch_label(*start)} to {notch_label(*end)}"
                )
