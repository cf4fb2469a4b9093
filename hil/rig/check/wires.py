"""Which wires each notch of a rig energises, as far as the rig file tells."""

from collections.abc import Mapping

from ato.signals import notch_label
from hil.rig.check.diagnosis import Codes, binary_codes
from hil.rig.file import Rig


def wire_codes(rig: Rig) -> Codes | None:
    """None for hardware whose notch is not a set of wires, such as a percentage."""
    if wired := _truth_table(rig):
        return wired[0]
    for link in rig.file.link:
        readback = link.mapping.readback if link.mapping else None
        if link.own_protocol or (readback and readback.power and readback.brake):
            return binary_codes(rig.scenario.train)
    return None


def stuck_at_rest(rig: Rig, signals: Mapping[str, object]) -> str:
    """The one wire, if any, that keeps a disarmed unit from showing neutral or the full brake."""
    if not (wired := _truth_table(rig)):
        return ""
    codes, sensed_by = wired
    # A signal is shown with its link and its message, which the rig file may leave out.
    levels = {name.rpartition(": ")[2]: level for name, level in signals.items()}
    levels |= {name.rpartition(".")[2]: level for name, level in levels.items()}
    live = frozenset(wire for wire, signal in sensed_by.items() if levels.get(signal))
    at_rest = codes[0], codes[min(codes)]
    for code in () if live in at_rest else at_rest:
        if len(odd := live ^ code) == 1:
            return f"the wire {min(odd)} is stuck {'on' if odd <= live else 'off'}"
    return ""


def _truth_table(rig: Rig) -> tuple[Codes, dict[str, str]] | None:
    """The codes, and the signal that reads each wire back."""
    train = rig.scenario.train
    for link in rig.file.link:
        if not (link.mapping and (readback := link.mapping.readback) and readback.wires):
            continue
        # A read-back that shares the command's table senses the same wires, in the same order.
        wired = readback if readback.table else link.mapping.command
        if wired and wired.wires and wired.table:
            rows = {label.strip().upper(): row for label, row in wired.table.items()}
            codes = {
                notch: _energised(wired.wires, rows[notch_label(notch)])
                for notch in range(-train.brake_notches, train.power_notches + 1)
            }
            return codes, dict(zip(wired.wires, readback.wires, strict=True))
    return None


def _energised(wires: tuple[str, ...], row: str) -> frozenset[str]:
    digits = (digit for digit in row if digit in "01")
    return frozenset(wire for wire, digit in zip(wires, digits, strict=True) if digit == "1")
