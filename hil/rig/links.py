"""Opens the links of a rig."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ato.errors import InputError
from firmware_bridge.channels.base import Channel
from firmware_bridge.protocol.link import ProtocolLink
from hil.recording.tap import Tap
from hil.rig.file import LinkTable, Rig
from hil.rig.merge import Member, MergedLink
from hil.rig.own_link import OwnLink
from hil.rig.transports.wires import open_channel

OpenWire = Callable[[LinkTable, bool], Any]
"""From a table, and whether only to listen: a `Port` for templates, and otherwise a `Channel`."""


def open_wire(table: LinkTable, listen_only: bool) -> Any:
    if layout := table.layout:
        return open_channel(table, layout, listen_only)
    if isinstance(table.port, str):
        from firmware_bridge.channels.serial import SerialChannel, SerialPort

        port = SerialPort(table.port, table.baud)
        return port if table.template else SerialChannel(port)
    from firmware_bridge.channels.can import CanChannel

    assert table.interface is not None and table.channel is not None
    silent = listen_only and not table.acknowledge
    fd = table.model_dump(include={"fd", "data_bitrate"}, exclude_unset=True)
    return CanChannel(table.interface, table.channel, table.bitrate, silent, **fd, **table.options)


def listening_notes(rig: Rig) -> list[str]:
    """For each link that cannot be wholly silent while it only listens, what it still does."""
    notes = []
    for table in rig.file.link:
        if table.interface and table.channel is not None and not table.acknowledge:
            from firmware_bridge.channels.can_back_ends import why_not_silent

            notes.append(why_not_silent(table.interface, table.channel))
        elif table.type.startswith("modbus") and table.role == "client":
            notes.append(f"Modbus {table.label} is polled, but nothing is written to it.")
    return [note for note in notes if note]


@contextmanager
def open_links(
    rig: Rig,
    clock: Callable[[], float],
    listen_only: bool = False,
    wire: OpenWire = open_wire,
    tapped: bool = False,
) -> Iterator[MergedLink]:
    """Every link of the rig as one. Nothing is sent."""
    tap = Tap(clock) if tapped else None
    with ExitStack() as stack:
        members = []
        for table in rig.file.link:
            if table.class_:
                own = OwnLink(table.class_, rig.path.parent, clock, table.options)
                stack.callback(own.close)
                member = Member(table.label, own, own.commands, own.senses_motion)
            else:
                opened = wire(table, listen_only)
                stack.callback(opened.close)
                # Whatever an earlier run left queued is stale, in both directions.
                opened.discard()
                if tap:
                    opened = tap.on(opened, table.label)
                member = _member(rig, table, opened, clock)
                if table.mapping:
                    # It sends the brake as it closes, unless that was the last thing sent.
                    stack.callback(member.link.close)
            members.append(member._replace(senses_motion=member.senses_motion and table.motion))
        if len(rivals := [m.name for m in members if m.senses_motion]) > 1:
            raise InputError(
                f"{rig.path}: the links {' and '.join(rivals)} each give the train's motion. "
                "Write motion = false in all but one."
            )
        yield MergedLink(members, rig.held_at, tap)


def _member(rig: Rig, table: LinkTable, wire: Any, clock: Callable[[], float]) -> Member:
    train, route = rig.scenario.train, rig.scenario.route
    if mapping := table.mapping:
        link = mapping.build(wire, clock, train, route, rig.path.parent)
        return Member(table.label, link, mapping.commands, mapping.senses_motion)
    return Member(table.label, protocol_link(rig, wire, clock), True, True)


def protocol_link(rig: Rig, wire: Channel, clock: Callable[[], float]) -> ProtocolLink:
    route, timeout = rig.scenario.route, max(rig.file.watchdog_timeout_s, 2 * rig.period)
    markers = route.numbered_markers or route.markers
    return ProtocolLink(wire, clock, rig.period, markers, timeout, route.stops[0].position)


def need_commands(rig: Rig, links: MergedLink) -> None:
    if not any(member.commands for member in links.members):
        raise InputError(
            f"{rig.path}: no link sends the notch. Map one, or only listen, with `ato rig monitor` "
            'or `ato rig run --mode shadow`. For a driver\'s desk alone, write setup = "handle".'
        )


def refuse_commands(rig: Rig, links: MergedLink) -> None:
    if senders := [member.name for member in links.members if member.commands]:
        raise InputError(
            f'{rig.path}: with setup = "handle" no link may send the notch, and {senders[0]} does. '
            "Map only what it reads, or set commands = False in your own class."
        )
