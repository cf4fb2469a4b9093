"""The real-time loop at 10 Hz and 100 Hz, beside a plain time.sleep loop. Use an idle machine.

The loop is that of `ato rig run` with hardware in the loop: `ato unit` in one process, over a
serial socket, and the plant in another. The plain loop does no work, which favours it.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.processes.plant_process import PlantProcess
from hil.rig.file import load_rig
from hil.rig.links import open_links, open_wire
from hil.rig.run import RigRun
from hil.timing.keeper import WallClock

_RIG = """
setup = "hardware-in-the-loop"
period_s = {period}
readback = "echoed"
watchdog = true
[[link]]
type = "serial"
port = "{port}"
"""
_MOST_LATENESS, _MOST_RESPONSE, _MOST_DRIFT = 0.2e-3, 3e-3, 1e-3


class Figures(NamedTuple):
    cycles: int
    drift: float
    lateness: np.ndarray
    missed: int
    response: np.ndarray | None = None
    with_plant: np.ndarray | None = None


class TimeIsUpError(Exception):
    pass


class WatchedClock(WallClock):
    def sleep_until(self, moment: float) -> None:
        super().sleep_until(moment)
        self.woke, self.deadline = self.now(), moment


class TimedWire:
    """From starting to read the unit's frames until the command has been written.

    The controller's step lies in between. So does the wait for the plant to advance, which a real
    train does not have, so the figure is shown both without and with it.
    """

    def __init__(self, wire) -> None:
        self._wire = wire

    def __getattr__(self, name: str):
        return getattr(self._wire, name)

    def receive(self, timeout: float = 0.0):
        self._read_at = time.perf_counter()
        return self._wire.receive(timeout)

    def send(self, frames) -> None:
        self._wire.send(frames)
        self.response = time.perf_counter() - getattr(self, "_read_at", 0.0)


def drift(offsets: np.ndarray) -> float:
    """How much further from the ideal beat the last wakes are than the first."""
    return float(np.median(offsets[-9:]) - np.median(offsets[:9]))


def plain_loop(period: float, seconds: float) -> Figures:
    wakes = [time.perf_counter()]
    while wakes[-1] - wakes[0] < seconds:
        time.sleep(period)
        wakes.append(time.perf_counter())
    offsets = np.array(wakes) - wakes[0] - period * np.arange(len(wakes))
    return Figures(len(wakes) - 1, drift(offsets), np.diff(offsets), int(offsets[-1] / period))


def rig_loop(period: float, seconds: float) -> Figures:
    clock, rows = WatchedClock(), []
    with ExitStack() as stack:
        command = [sys.executable, "-P", "-c", "from hil.cli import main; main()", "unit"]
        command += ["--listen", "0", "--period", str(period)]
        unit = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(unit.kill)
        port = re.search(r"socket://\S+", unit.stdout.readline())[0]
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "rig.toml"
        path.write_text(_RIG.format(period=period, port=port))
        rig = load_rig(path)
        scenario, ready = rig.scenario, RigRun(rig)
        plant, advance = stack.enter_context(PlantProcess()).connect(
            scenario.train, scenario.route, scenario.stray.draw(0), period, True
        )
        wire = TimedWire(open_wire(rig.file.link[0], False))
        links = stack.enter_context(open_links(rig, clock.now, wire=lambda *_: wire))

        waited = 0.0

        def tick(periods: int):
            nonlocal waited
            began = time.perf_counter()
            truth = advance(periods)
            waited = time.perf_counter() - began
            return truth

        def watch(sensors, command, truth) -> None:
            if command.emergency:
                raise SystemExit(f"Emergency brake at {truth.t:.1f} s: {command.reason}")
            rows.append((clock.woke, clock.deadline, wire.response, truth.t, waited))
            if rows[-1][3] - rows[0][3] >= seconds:
                raise TimeIsUpError

        with suppress(TimeIsUpError):
            yes = {"confirm": lambda: True, "operator": bool}
            ready.run(links, clock, (plant, tick), **yes, watchers=[watch], as_json=True)
    # The first cycle follows arming, and no deadline.
    woke, deadline, response, simulated, waits = np.array(rows[1:]).T
    missed = round((simulated[-1] - simulated[0]) / period) + 1 - len(woke)
    late = woke - deadline
    return Figures(len(woke), drift(woke - simulated), late, missed, response - waits, response)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="for each of the four loops")
    seconds = parser.parse_args().seconds
    if not 2 <= seconds < 1e5:
        parser.error("--seconds must be at least 2")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{seconds:g} s each; times in ms\n")
    print(
        "| Loop | Cycles | Drift | Lateness p99 | Worst | Missed | Frame in to command out p99 | "
        "With the plant |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    met = True
    for hertz in (10, 100):
        for name, loop in (("`ato rig run`", rig_loop), ("`time.sleep`", plain_loop)):
            found = loop(1 / hertz, seconds)
            late, shown = np.percentile(found.lateness, 99), "- | -"
            if found.response is not None:
                response = np.percentile(found.response, 99)
                shown = f"{response * 1000:.2f} | {np.percentile(found.with_plant, 99) * 1000:.2f}"
                met &= late <= _MOST_LATENESS and response <= _MOST_RESPONSE
                met &= abs(found.drift) <= _MOST_DRIFT
            print(
                f"| {name}, {hertz} Hz | {found.cycles} | {found.drift * 1000:.3f} | "
                f"{late * 1000:.3f} | {found.lateness.max() * 1000:.3f} | "
                f"{found.missed} | {shown} |",
                flush=True,
            )
    print(
        f"\nTargets (drift within {_MOST_DRIFT * 1000:g} ms, lateness {_MOST_LATENESS * 1000:g} "
        f"ms, frame in to command out {_MOST_RESPONSE * 1000:g} ms): {'met' if met else 'MISSED'}"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
