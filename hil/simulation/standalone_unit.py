"""The emulated unit on its own, on the wall clock, for a controller in another process."""

from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge.channels.base import Channel
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.channels.serial import SerialPort
from firmware_bridge.link import Link
from firmware_bridge.protocol.messages import TripCause, UnitState
from firmware_bridge.unit.emulator import EmulatedUnit
from firmware_bridge.unit.slcan_adapter import SlcanAdapter
from firmware_bridge.unit.sockets import DeviceEnd, TcpEnd
from firmware_bridge.unit.wires import serial_with_faults, with_faults
from hil.loop.timing.keeper import RateKeeper
from hil.simulation.emulation import TickClock


class Wire(NamedTuple):
    """Where the unit is. With no port or interface it makes a port of its own."""

    kind: str
    port: str | None = None
    baud: int = 115200
    listen: int | None = None
    interface: str | None = None
    channel: str = ""
    bitrate: int | None = None


def open_wire(
    wire: Wire, faults: LinkFaults, clock: TickClock, seed: int
) -> tuple[Channel, dict[str, str]]:
    """The unit's end, and what a controller must be told to find it."""
    if wire.interface:
        from firmware_bridge.channels.can import CanChannel

        bus = CanChannel(wire.interface, wire.channel, wire.bitrate)
        where = {"interface": wire.interface, "channel": wire.channel}
        return with_faults(bus, faults, clock, seed), where
    port: SerialPort | TcpEnd | DeviceEnd
    if wire.port:
        port = SerialPort(wire.port, wire.baud)
    else:
        port = DeviceEnd() if wire.listen is None else TcpEnd(wire.listen)
    if wire.kind == "serial":
        return serial_with_faults(port, faults, clock, seed), {"port": port.url}
    where = {"interface": "slcan", "channel": port.url}
    return with_faults(SlcanAdapter(port), faults, clock, seed), where


def serve(
    unit: EmulatedUnit,
    clock: TickClock,
    keeper: RateKeeper,
    plant: tuple[Link, Callable[[int], object]] | None,
    wanted: Callable[[], bool],
    on_change: Callable[[UnitState, TripCause], None],
) -> None:
    """The clock counts the keeper's deadlines, missed ones too, so it keeps the wall's time."""
    shown = unit.state
    keeper.start()
    while wanted():
        ticks = keeper.wait()
        clock.ticks += ticks
        if plant:
            link, tick = plant
            link.station(unit.release_doors, unit.holding_brake)
            link.send(unit.notch, unit.emergency)
            tick(ticks)
            unit.sense(link.receive())
        unit.step()
        if unit.state is not shown:
            shown = unit.state
            on_change(unit.state, unit.cause)
