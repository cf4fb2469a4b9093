"""`ato unit`."""

from contextlib import ExitStack, closing
from enum import StrEnum
from typing import Annotated

from typer import Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import print_json
from hil.cli.serving import announce, counts_text, until_stopped


class WireKind(StrEnum):
    SERIAL = "serial"
    CAN = "can"


def unit(
    scenario: options.ScenarioName = None,
    train: options.Train = None,
    route: options.Route = None,
    link: Annotated[
        WireKind | None,
        Option(case_sensitive=False, help="The wire; normally serial, or can with --interface."),
    ] = None,
    port: Annotated[
        str | None,
        Option(metavar="URL", help="Use this serial port, instead of making a virtual one."),
    ] = None,
    baud: Annotated[int, Option(metavar="N", min=1, help="The speed of --port.")] = 115200,
    listen: Annotated[
        int | None,
        Option(
            metavar="PORT",
            min=0,
            max=65535,
            help="Make the virtual port socket://127.0.0.1:PORT (0 for any).",
        ),
    ] = None,
    interface: Annotated[
        str | None,
        Option(metavar="NAME", help="Use this python-can interface, instead of playing slcan."),
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="The channel of --interface.")
    ] = None,
    bitrate: Annotated[
        int | None, Option(metavar="N", min=1, help="The bit rate of --interface.")
    ] = None,
    plant: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Drive the train of the `ato plant` at this port or address, from its first "
            "stop. Without it the unit is on a bench, and nothing moves.",
        ),
    ] = None,
    period: options.Period = None,
    timeout_ms: Annotated[
        int | None, Option(metavar="MS", min=10, max=30_000, help="The watchdog; normally 300.")
    ] = None,
    fault: options.Faults = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Draws the link faults.")] = None,
    duration: options.Duration = None,
    as_json: options.AsJson = False,
) -> int:
    """Play a notch unit in real time, for `ato rig` or a controller of your own."""
    if sum(place is not None for place in (port, listen, interface)) > 1:
        raise InputError("Give only one of --port, --listen and --interface.")
    if (interface is None) != (channel is None) or (bitrate and not interface):
        raise InputError("A CAN bus needs both --interface and --channel.")
    if plant and (train or route):
        raise InputError("The plant decides the train and the route. Give them to `ato plant`.")
    if interface and link is WireKind.SERIAL:
        raise InputError("--interface is for --link can. Name a serial port with --port.")

    from firmware_bridge.protocol.messages import TripCause, UnitState
    from firmware_bridge.unit.emulator import EmulatedUnit
    from firmware_bridge.zeromq.link import ZmqLink
    from hil.loop.timing.keeper import RateKeeper
    from hil.scenario.file import load_scenario
    from hil.simulation import emulation, lone_unit

    loaded = load_scenario(
        scenario, train=train, route=route, seed=seed, period=period, faults=fault or ()
    )
    kind = link or (WireKind.CAN if interface or loaded.link == "can" else WireKind.SERIAL)
    wire = lone_unit.Wire(kind, port, baud, listen, interface, channel or "", bitrate)
    step = emulation.unit_step(loaded.period)
    timeout = timeout_ms / 1000 if timeout_ms else emulation.timeout_for(loaded.period)
    if timeout <= loaded.period:
        raise InputError(f"--timeout-ms must exceed the period, {loaded.period * 1000:g} ms.")
    clock, keeper = emulation.TickClock(step), RateKeeper(step)
    events: list[dict[str, object]] = []

    def on_change(state: UnitState, cause: TripCause) -> None:
        name, why = state.name.lower(), cause.name.lower()
        events.append({"t_s": clock(), "state": name, "cause": why})
        because = f": {why.replace('_', ' ')}" if state is UnitState.TRIPPED else ""
        announce(f"{clock():.2f} s: {name}{because}", as_json)

    with ExitStack() as stack:
        driven = stack.enter_context(ZmqLink(options.zmq_address(plant))) if plant else None
        own = loaded.train.power_notches, loaded.train.brake_notches, loaded.route.markers
        setup = driven.restart(step) if driven else own
        end, where = lone_unit.open_wire(wire, loaded.link_faults.faults(), clock, loaded.seed)
        stack.enter_context(closing(end))
        emulated = EmulatedUnit(end, clock, *setup, timeout)
        wanted = stack.enter_context(until_stopped(duration))
        place = ", ".join(f"{key} {value}" for key, value in where.items())
        doing = "driving the plant" if driven else "with no train"
        announce(f"The unit is on {kind} {place} {doing}. Ctrl-C stops it.", as_json)
        lone_unit.serve(emulated, clock, keeper, driven, wanted, on_change)

    counts = dict(emulated.counts)
    if as_json:
        link_json = {"kind": kind, **where, "faults": loaded.link_faults.given, "unit": counts}
        print_json({"link": link_json, "events": events, "missed_deadlines": keeper.missed})
    else:
        print(f"Frames: {counts_text(counts)}.")
    return 0
