"""Which wires each notch of a rig energises, as far as the rig file tells."""

from ato.signals import notch_label
from hil.rig.check.diagnosis import Codes, binary_codes
from hil.rig.file import Rig


def wire_codes(rig: Rig) -> Codes | None:
    """None for hardware whose notch is not a set of wires, such as a percentage."""
    train = rig.scenario.train
    for link in rig.file.link:
        if link.own_protocol:
            return binary_codes(train)
        if not (link.mapping and (readback := link.mapping.readback)):
            continue
        command = link.mapping.command
        # A read-back that shares the command's table senses the same wires, in the same order.
        wired = readback if readback.table else command
        if readback.wires and wired and wired.wires and wired.table:
            rows = {label.strip().upper(): row for label, row in wired.table.items()}
            return {
                notch: _energised(wired.wires, rows[notch_label(notch)])
                for notch in range(-train.brake_notches, train.power_notches + 1)
            }
        if readback.power and readback.brake:
            return binary_codes(train)
    return None


def _energised(wires: tuple[str, ...], row: str) -> frozenset[str]:
    digits = (digit for digit in row if digit in "01")
    return frozenset(wire for wire, digit in zip(wires, digits, strict=True) if digit == "1")
