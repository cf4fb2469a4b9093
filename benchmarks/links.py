"""Stops, bad frames and failing safe over each link, against the emulated unit."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import ato
import hil
from ato.errors import LinkError
from benchmarks import ATO, Size, main, show
from benchmarks.drives import LINKS, drive_on
from benchmarks.lines import yizhuang
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.channels.serial import SerialChannel, SerialPort
from firmware_bridge.protocol.link import ProtocolLink
from firmware_bridge.protocol.messages import CLOCK_WRAP, Demand, Tachometer, pack
from firmware_bridge.unit.emulator import EmulatedUnit
from firmware_bridge.unit.wires import virtual_wire
from hil.loop.arming import arm
from hil.loop.timing.keeper import RateKeeper
from hil.rig.file import load_rig
from hil.rig.links import open_links
from hil.scenario.file import load_scenario
from hil.scenario.tables.link_faults import FaultTable
from hil.simulation.emulation import TickClock
from hil.simulation.hosting import DirectLink, HostedPlant
from hil.simulation.run import connect, prepare
from plant.faults import make_plant

WIRES = ("serial", "can")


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
        yield HostedPlant(link, advance)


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


def cut_off(link, how, phase):
    """Kill, freeze or unplug a controller that holds power, `phase` of a period into its cycle.

    Gives the seconds on the wall clock until the drive braked, and whether it then stayed braked.
    """
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["benchmarks.drives", "hil.rig.links", "hil.simulation.run"])
    with TemporaryDirectory() as folder, drive_on(link, Path(folder)) as (drive, rig):
        controller = processes.Process(target=_hold_power, args=(rig,), daemon=True)
        controller.start()
        try:
            if _wait(lambda: drive.applied == (3, False), 30) is None:
                raise RuntimeError(f"the controller did not reach power over {link}")
            time.sleep(0.2 + 0.1 * phase)
            if drive.applied != (3, False):
                raise RuntimeError(f"power was lost too early over {link}: this computer is busy")
            if how == "unplugged":
                drive.plugged = False
            else:
                os.kill(controller.pid, signal.SIGKILL if how == "killed" else signal.SIGSTOP)
            took = _wait(lambda: drive.applied[1], 2)
            before = len(drive.commands)
            time.sleep(0.3)
            drive.plugged = True
            if how == "frozen":
                os.kill(controller.pid, signal.SIGCONT)
            time.sleep(0.4)
        finally:
            controller.kill()
            controller.join()
    return took or float("inf"), not any(taken.released for taken in drive.commands[before:])


def _wait(condition, most):
    began = time.monotonic()
    while not condition():
        if time.monotonic() - began > most:
            return None
        time.sleep(0.001)
    return time.monotonic() - began


def _hold_power(path):
    """Commands power for ever, so only the link can keep it from the drive."""
    rig = load_rig(path)
    keeper = RateKeeper(rig.period)
    with open_links(rig, time.monotonic) as links:
        keeper.start()
        arm(links, rig.scenario.train, keeper.wait, rig.period)
        while True:
            with suppress(LinkError):
                links.receive()
                links.send(3, False)
            keeper.wait()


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


def stops(trains: Size = 2) -> None:
    """Yizhuang over each link. Clean rows share their trains, and the others draw their own."""
    base = load_scenario(route=yizhuang(5.0))
    faults = {}, {"loss_percent": 5}, {"delay_ms": 50}
    for row, (given, link) in enumerate([({}, "zmq"), *product(faults, WIRES)]):
        scenario = replace(base, link=link, link_faults=FaultTable(**given))
        seed, count = row * trains if given else 0, trains * (len(base.route.stops) - 1)
        (found,) = hil.campaign(scenario, seed=seed, stops=count, jobs=1).entries
        figures = {"σ cm": 100 * found.stop_error_sd_m, "worst cm": 100 * found.stop_error_max_m}
        figures["notch changes"] = found.figures.notch_changes.mean
        keys = "stops", "failures", "emergency_brakes", "faults"
        show(f"{link} {given}", figures | {key: found[key] for key in keys})


def frames(count: Size = 100_000) -> None:
    """Bad frames, to each end over each wire."""
    for link, end in product(WIRES, ("unit", "controller")):
        acted, ignored = bombard(link, end, count)
        show(f"{count:,} to the {end} over {link}", {"acted on": acted, "good ignored": ignored})


def fail_safe(points: Size = 15, kills: Size = 5, cuts: Size = 3) -> None:
    """A frozen controller and a pulled cable at so many points a wire, then killed processes."""
    scenario, draw = load_scenario("chapter"), Random(0)
    end = Run(scenario, "can").drive().result.duration - 2
    for how in ("frozen", "unplugged"):
        moments = [(link, how, draw.uniform(2, end)) for link in WIRES for _ in range(points)]
        delays, stayed = zip(*(interrupted(scenario, *each) for each in moments), strict=True)
        show(how, {"trials": len(delays), "braked within s": max(delays), "stayed": sum(stayed)})
    show("controller killed", {"tripped within s": max(controller_killed(kills))})
    every_link(cuts)
    for link in ("zmq", *WIRES) if sys.platform == "linux" else ():
        keys = "status", "s", "said", "processes left"
        show(f"plant killed, {link}", dict(zip(keys, plant_killed(link), strict=True)))


def every_link(cuts: Size = 3) -> None:
    """A mapped drive on each link, on the wall clock. A virtual bus cannot leave its process."""
    for link in [link for link in LINKS if link != "can"] if sys.platform == "linux" else ():
        figures, stayed = {}, 0
        for how in ("killed", "frozen", "unplugged"):
            trials = [cut_off(link, how, i / cuts) for i in range(cuts)]
            figures[f"{how} ms"] = round(1000 * max(took for took, _ in trials), 0)
            stayed += sum(held for _, held in trials)
        show(link, figures | {"trials": 3 * cuts, "stayed": stayed})


if __name__ == "__main__":
    main(__doc__, stops, frames, fail_safe, every_link)
