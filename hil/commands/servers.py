"""`hil.plant` and `hil.unit`, which serve another program until they are stopped."""

import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.evidence import inputs
from hil.commands.result import Result
from hil.commands.series import Job, Series, Sinks
from hil.display.observer import SILENT, Json, Observer

if TYPE_CHECKING:
    from hil.scenario.model import Scenario


@contextmanager
def until_stopped(duration: float | None) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether to go on. Ctrl-C and SIGTERM are the ordinary way to end."""
    stops: list[int] = []
    began = time.monotonic()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, lambda received, _: stops.append(received))
                stack.callback(signal.signal, number, before)
        yield lambda: not stops and (duration is None or time.monotonic() - began < duration)


@a.command
def plant(
    scenario: a.Scenario = None,
    *,
    train: a.Train | None = None,
    route: a.Route | None = None,
    timetable: a.Timetable | None = None,
    plant: a.Plant = None,
    seed: a.Seed | None = None,
    envelope: a.Envelope | None = None,
    nominal: bool = False,
    no_edge_times: bool = False,
    period: float | None = None,
    listen: a.TextOrNumber = "5555",
    duration: a.Seconds | None = None,
    score: bool = False,
    timeout: Annotated[float, Field(gt=0)] = 30.0,
    record: a.File | None = None,
    junit: a.File | None = None,
    overwrite: bool = False,
    observer: Observer = SILENT,
) -> Result:
    """Serve the simulated train over ZeroMQ, to `ato unit` or a controller of your own."""
    from firmware_bridge.zeromq.server import PlantServer, ServedPlant
    from firmware_bridge.zeromq.wire import UnitSetup
    from hil.run.summary import set_up
    from hil.scenario.file import load_scenario
    from hil.simulation.hosting import open_plant

    load = partial(
        load_scenario,
        train=train,
        route=route,
        timetable=timetable,
        envelope=envelope,
        plant=plant,
        seed=seed,
        period=period,
        nominal=nominal,
        no_edge_times=no_edge_times,
    )
    if score or record or junit:
        series = Series(
            names=[scenario],
            record=record,
            junit=junit,
            overwrite=overwrite,
            observer=observer,
            evidence=None,
            tester=None,
            watch=False,
            watch_port=None,
            realtime=False,
            explain=False,
            keep_cycles=False,
        )
        return _scored(series, load, _zmq_address(listen), duration, timeout)
    loaded = load(scenario)
    unit_setup = UnitSetup(
        loaded.train.power_notches, loaded.train.brake_notches, loaded.route.markers
    )

    running = ExitStack()

    def start(step: float) -> tuple[ServedPlant, UnitSetup]:
        own = loaded.with_seed(loaded.seed)
        with ExitStack() as new:
            made = new.enter_context(
                open_plant(own.train, own.route, own.stray.draw(own.seed), step)
            )
            running.close()
            running.push(new.pop_all())
        return made, unit_setup

    with (
        running,
        PlantServer(start(loaded.period)[0], _zmq_address(listen), start) as server,
        until_stopped(duration) as wanted,
    ):
        observer.announce(
            f"The plant is at {server.address} with {loaded.train.name} on {loaded.route.name}, "
            f"seed {loaded.seed}. Ctrl-C stops it."
        )
        server.serve(wanted)
    found = {"seed": loaded.seed, "address": server.address, "requests": server.requests}
    return Result(set_up(loaded) | found)


def _scored(
    series: Series,
    load: Callable[[a.Scenario], "Scenario"],
    address: str,
    duration: float | None,
    timeout: float,
) -> Result:
    from hil.simulation.external import prepare_external, serve_run
    from hil.simulation.rehearsal import rehearsed
    from hil.simulation.run import connect

    def listening(bound: str) -> None:
        series.observer.announce(f"The plant is at {bound} for one scored run.")

    def job(name: a.Scenario, read: dict[Path, str]) -> Job:
        run = prepare_external(rehearsed(load(name)))

        def drive(sinks: Sinks) -> Json:
            with connect(run.scenario) as connection, until_stopped(duration) as wanted:
                return serve_run(run, connection, sinks(1), address, listening, wanted, timeout)

        return Job(run.scenario, drive, inputs(read, run.scenario))

    return series.run(series.load(job))


@a.command
def unit(
    scenario: a.Scenario = None,
    *,
    train: a.Train | None = None,
    route: a.Route | None = None,
    link: Literal["serial", "can"] | None = None,
    port: str | None = None,
    baud: Annotated[int, Field(ge=1)] = 115200,
    listen: a.Port | None = None,
    interface: str | None = None,
    channel: a.TextOrNumber | None = None,
    bitrate: Annotated[int, Field(ge=1)] | None = None,
    plant: a.Plant = None,
    period: float | None = None,
    timeout_ms: Annotated[int, Field(ge=10, le=30_000)] | None = None,
    fault: a.Pairs = (),
    seed: a.Seed | None = None,
    duration: a.Seconds | None = None,
    observer: Observer = SILENT,
) -> Result:
    """Play a notch unit in real time, for `ato rig` or a controller of your own."""
    if sum(place is not None for place in (port, listen, interface)) > 1:
        raise InputError("Give only one of --port, --listen and --interface.")
    if (interface is None) != (channel is None) or (bitrate and not interface):
        raise InputError("A CAN bus needs both --interface and --channel.")
    address = str(plant) if plant and _is_address(plant) else None
    if address and (train or route):
        raise InputError("The plant decides the train and the route. Give them to `ato plant`.")
    if interface and link == "serial":
        raise InputError("--interface is for --link can. Name a serial port with --port.")

    from firmware_bridge.link import Link
    from firmware_bridge.protocol.messages import TripCause, UnitState
    from firmware_bridge.unit.emulator import EmulatedUnit
    from firmware_bridge.zeromq.link import ZmqLink
    from hil.loop.timing.keeper import RateKeeper
    from hil.scenario.file import load_scenario
    from hil.simulation import emulation, standalone_unit
    from hil.simulation.hosting import in_process

    loaded = load_scenario(
        scenario,
        train=train,
        route=route,
        plant=None if address else plant or None,
        seed=seed,
        period=period,
        faults=fault,
    )
    kind = link or ("can" if interface or loaded.link == "can" else "serial")
    wire = standalone_unit.Wire(kind, port, baud, listen, interface, channel or "", bitrate)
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
        observer.announce(f"{clock():.2f} s: {name}{because}")

    with ExitStack() as stack:
        driven: tuple[Link, Callable[[int], object]] | None = None
        unit_setup = loaded.train.power_notches, loaded.train.brake_notches, loaded.route.markers
        if address:
            served = stack.enter_context(ZmqLink(_zmq_address(address)))
            driven, unit_setup = (served, served.tick), served.restart(step)
        elif loaded.plant:
            set_up = loaded.train, loaded.route, loaded.stray.draw(loaded.seed), step
            driven = stack.enter_context(in_process(*set_up, True))
        end, where = standalone_unit.open_wire(
            wire, loaded.link_faults.faults(), clock, loaded.seed
        )
        stack.enter_context(closing(end))
        emulated = EmulatedUnit(end, clock, *unit_setup, timeout)
        wanted = stack.enter_context(until_stopped(duration))
        place = ", ".join(f"{key} {value}" for key, value in where.items())
        doing = "driving the plant" if driven else "with no train"
        observer.announce(f"The unit is on {kind} {place} {doing}. Ctrl-C stops it.")
        standalone_unit.serve(emulated, clock, keeper, driven, wanted, on_change)
    keys = {"kind": kind, **where, "faults": loaded.link_faults.given, "unit": {**emulated.counts}}
    return Result({"link": keys, "events": events, "missed_deadlines": keeper.missed})


def _is_address(plant: object) -> bool:
    """As against a model of the user's own."""
    return isinstance(plant, int | str) and not re.search(r"(?i)\.fmu$|\.py(:\w*)?$", str(plant))


def _zmq_address(text: str) -> str:
    """A bare port is on the loopback interface, and HOST:PORT is TCP."""
    if "://" in text:
        return text
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise InputError(f"{text!r} is neither a port nor an address like tcp://127.0.0.1:5555.")
    return f"tcp://{'127.0.0.1' if host in ('', 'localhost') else host}:{int(port) or '*'}"
