"""The trials behind `benchmarks.links`. The tests run small samples of the same."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random

import ato
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.channels.serial import SerialChannel, SerialPort
from firmware_bridge.protocol.link import ProtocolLink
from firmware_bridge.protocol.messages import CLOCK_WRAP, Demand, Tachometer, pack
from firmware_bridge.unit.emulator import EmulatedUnit
from firmware_bridge.unit.wires import virtual_wire
from hil.loop.arming import arm
from hil.scenario.tables.link_faults import FaultTable
from hil.simulation.emulation import TickClock
from hil.simulation.hosting import DirectLink
from hil.simulation.run import connect, prepare
from plant.faults import make_plant

ATO = [sys.executable, "-P", "-c", "import sys; from hil.cli import main; sys.exit(main())"]


class Run:
    """A scenario on a plant in this process, noting what reached the plant and what left it."""

    def __init__(self, scenario, link, seed=0, **faults):
        self.scenario = replace(scenario, link=link, seed=seed, link_faults=FaultTable(**faults))
        self.outputs, self.passed, self.received = [], [], []

    def drive(self, stall_at=None):
        def on_cycle(cycle):
            nonlocal stall_at
            sensors, truth = cycle.sensors, cycle.truth
            self.received += [marker.position for marker in sensors.markers]
            if stall_at is not None and truth.t >= stall_at:
                stall_at, self.stalled_at = None, truth.t
                connection.tick(10)

        with connect(self.scenario, host=self._host) as connection:
            self.result, self.summary = prepare(self.scenario).drive(connection, on_cycle=on_cycle)
        return self

    @contextmanager
    def _host(self, train, route, stray, step, realtime):
        plant = make_plant(train, route, stray, step)
        link, now = DirectLink(plant), 0.0

        def advance(periods):
            nonlocal now
            truth = plant.advance(periods)
            now = truth.t
            return truth

        def send(notch, emergency):
            self.outputs.append((now, notch, emergency))
            plant.command(notch, emergency)

        def receive():
            sensors = plant.sense()
            self.passed += [marker.position for marker in sensors.markers]
            return sensors

        link.send, link.receive = send, receive
        yield link, advance


def interrupted(scenario, link, how, at):
    """Freeze the controller or pull the cable for 1 s.

    Gives the seconds until the brake came on, and whether it then stayed on to the end.
    """
    if how == "frozen":
        run = Run(scenario, link).drive(stall_at=at)
        at = run.stalled_at
    else:
        run = Run(scenario, link, unplug_at_s=at, unplug_for_s=1.0).drive()
    after = [(t, emergency and notch <= 0) for t, notch, emergency in run.outputs if t >= at]
    braked = next((t for t, safe in after if safe), float("inf"))
    stayed = run.result.outcome == "emergency" and all(safe for t, safe in after if t >= braked)
    return braked - at, stayed


def bombard(link, end, count, seed=0):
    """Send bad frames to the "unit" or the "controller", with a good one after every twenty.

    Gives how many bad frames were acted on, and how many good ones were not.
    """
    draw, clock = Random(seed), TickClock(0.033)
    with virtual_wire(link, LinkFaults(), clock) as (near, far):
        if end == "unit":
            sender, target = near, EmulatedUnit(far, clock)
            sender.send([pack(Demand(0, 5, 0, up, 0, 255), 254 + up) for up in (0, 1)])
            target.listen()

            def message(value, milliseconds):
                return Demand(value, 0, 0, 1, milliseconds % CLOCK_WRAP, 255)

            def read():
                target.listen()
                return target.notch

        else:
            sender, target = far, ProtocolLink(near, clock, 0.1, ())

            def message(value, milliseconds):
                return Tachometer(milliseconds % CLOCK_WRAP, value, 0)

            def read():
                return target.receive().pulses % 4096

        acted = ignored = 0
        history = []
        for counter in range(count // 20):
            clock.ticks += 1
            now, value = round(clock() * 1000), counter % 7
            history.append(pack(message(value, now), counter))
            sender.send(history[-1:])
            ignored += read() != value
            accepted = target.counts["accepted"]
            forged = pack(message(7, now), counter + 1)
            stale = pack(message(7, now - draw.randint(450, 30_000)), counter + 1)
            sender.send([_bad(draw, forged, stale, history) for _ in range(20)])
            acted += max(read() != value, target.counts["accepted"] - accepted)
    return acted, ignored


def _bad(draw, forged, stale, history):
    flips = sum(1 << bit for bit in draw.sample(range(64), draw.randint(1, 3)))
    return draw.choice(
        [
            forged._replace(data=(int.from_bytes(forged.data) ^ flips).to_bytes(8)),
            forged._replace(identifier=forged.identifier ^ 1 << draw.randrange(11)),
            forged._replace(data=forged.data[: draw.randrange(8)]),
            forged._replace(data=draw.randbytes(8)),
            draw.choice(history[-5:]),
            draw.choice(history[-900:]),
            stale,
        ]
    )


@contextmanager
def serving(*arguments):
    """`ato plant` or `ato unit` in a process of its own, and where it says that it is."""
    with subprocess.Popen([*ATO, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"\w+://\S+|/dev/\S+", process.stdout.readline())[0]
        finally:
            process.kill()


def controller_killed(times):
    """Seconds on the wall clock from each kill until `ato unit` says that it has tripped."""
    spawn, delays = multiprocessing.get_context("spawn"), []
    with serving("unit", "--duration", "120") as (unit, url):
        for trial in range(times):
            powering = spawn.Event()
            controller = spawn.Process(target=_power, args=(url, powering), daemon=True)
            controller.start()
            if not powering.wait(30):
                raise RuntimeError("the controller did not arm the unit")
            time.sleep(0.1 * trial / times)
            controller.kill()
            killed = time.perf_counter()
            next(line for line in unit.stdout if "tripped: command timeout" in line)
            delays.append(time.perf_counter() - killed)
            controller.join()
    return delays


def _power(url, powering):
    link = ProtocolLink(SerialChannel(SerialPort(url)), time.monotonic, 0.1, ())
    arm(link, ato.load_train("metro-190t"), lambda: time.sleep(0.1), 0.1)
    while True:
        readback = link.receive().readback
        link.send(3, False)
        if readback == 3:
            powering.set()
        time.sleep(0.1)


def plant_killed(link):
    """The exit status, the seconds it took, what was said and the processes left. Linux only."""
    command = [*ATO, "sim", "chapter", "--realtime", "--link", link]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as sim:
        try:
            next(line for line in sim.stderr if "km/h" in line)
            children = Path(f"/proc/{sim.pid}/task/{sim.pid}/children").read_text().split()
            os.kill(int(children[0]), signal.SIGKILL)
            killed = time.perf_counter()
            status = sim.wait(10)
            took = time.perf_counter() - killed
        finally:
            sim.terminate()
        said = [line.strip() for line in sim.stderr if "km/h" not in line]
    return status, took, said, [pid for pid in children if Path("/proc", pid).exists()]
