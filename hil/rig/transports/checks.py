"""What a mapping must keep to, so that its link still fails safe over Modbus or UDP."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from firmware_bridge.mapping.dbc import MappedMessage
from hil.rig.mapping.names import key
from hil.rig.transports.layout import Layout

if TYPE_CHECKING:
    from hil.rig.file import LinkTable

# A command must outlast a cycle that is this much late.
_JITTER = 1.2


def check_transport(
    link: "LinkTable",
    layout: Layout,
    received: Sequence[MappedMessage],
    sent: Sequence[MappedMessage],
    period: float,
) -> None:
    """Raises `MappingError`."""
    mapped = {True: {m.name: m for m in sent}, False: {m.name: m for m in received}}
    for each in layout.placed():
        with key(*each.keys):
            if each.name in mapped[not each.sent]:
                other = "receive" if each.sent else "send"
                raise ValueError(f"by its mapping, it belongs in [link.{other}.{each.name}]")
            if (message := mapped[each.sent].get(each.name)) is None:
                raise ValueError("none of its signals is mapped in [link.dbc]")
            name_it = f"Name its counter in [link.dbc.messages.{each.name}]"
            if link.type == "udp" and not (each.sent or message.counter or each.table.unnumbered):
                raise ValueError(
                    f"a repeated or late datagram would pass for a new one. {name_it}, or write "
                    "unnumbered = true"
                )
            if layout.server and each.sent and not message.counter:
                raise ValueError(f"the unit could not tell a new command from an old. {name_it}")
    if layout.transport != "modbus":
        return
    with key("dbc", "markers", "every_frame"):
        markers = link.dbc.markers if link.dbc else None
        # With any of these, the mapping can tell a repeat.
        if (
            markers
            and markers.every_frame
            and not (markers.id or markers.odometer or markers.pulses)
        ):
            raise ValueError("registers are read again and again, so each reading is no new marker")
    with key("hold_ms"):
        least = 1000 * _JITTER * max([period, *(message.period for message in sent)])
        if layout.server and sent and link.hold_ms < least - 1e-6:
            raise ValueError(f"it must be at least {least:g} ms, to last until the next command")
    if link.type == "modbus-rtu" and not layout.server:
        with key("baud"):
            _refuse_slow_line(layout, link.baud, period)


def _refuse_slow_line(layout: Layout, baud: int, period: float) -> None:
    from firmware_bridge.channels.modbus.client import wire_bytes
    from firmware_bridge.channels.modbus.lines import BITS_PER_BYTE, rtu_gap

    blocks = [each.block for each in layout.placed() if each.block]
    needed = sum(wire_bytes(block) * BITS_PER_BYTE / baud + 2 * rtu_gap(baud) for block in blocks)
    if needed > period:
        raise ValueError(
            f"at {baud} baud its blocks take {needed * 1000:.0f} ms, and the loop runs every "
            f"{period * 1000:g} ms. Raise the baud rate, or use fewer registers"
        )
