"""The real-time loop at 10 Hz and 100 Hz, beside a plain time.sleep loop. Use an idle machine.

The loop is that of `ato rig run` with hardware in the loop: `ato unit` in one process, over a
serial socket, and the plant in another. The plain loop does no work, which favours it. It runs
at the same time, in another process. Last, the loop runs at 100 Hz without and then with its
recording and its live page, which another process reads as often as a browser does.
"""

import argparse
import json
import multiprocessing
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from hil.run.outlets import Outlets
from hil.simulation.plant_process import PlantProcess

from hil.display.cab.page import LivePage
from hil.loop.timing.keeper import WallClock
from hil.recording.reader import open_recording
from hil.rig.file import load_rig
from hil.rig.links import open_links, open_wire
from hil.rig.run import RigRun

_RIG = """
setup = "hardware-in-the-loop"
period_s = {period}
readback = "echoed"
watchdog = true
traction_isolated = true  # the unit is emulated
[[link]]
type = "serial"
port = "{port}"
"""
_MOST_LATENESS, _MOST_RESPONSE, _MOST_DRIFT = 0.2e-3, 3e-3, 1e-3
_MOST_RISE, _PAIR_SECONDS = 0.2e-3, 30.0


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


def read_page(url: str) -> int:
    """Ask as the page does, until the run ends. Returns how many samples came."""
    connection, run, after, count = HTTPConnection(urlsplit(url).netloc, timeout=10), "", -1, 0
    while True:
        connection.request("GET", f"/state?run={run}&after={after}")
        state = json.load(connection.getresponse())
        run = state["set_up"]["run"] if state["set_up"] else run
        after = state["samples"][-1]["cycle"] if state["samples"] else after
        count += len(state["samples"])
        if state["ending"]:
            return count
        time.sleep(0.1)


def rig_loop(
    period: float,
    seconds: float,
    on_start: Callable[[], object] = lambda: None,
    reader: Executor | None = None,
) -> Figures:
    """With a `reader` for the live page, that and the recording are switched on."""
    clock, rows, outlets = WatchedClock(), [], Outlets()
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
        if reader:
            page = stack.enter_context(LivePage())
            outlets = Outlets(path.with_suffix(".mcap"), page=page)
            samples = reader.submit(read_page, page.url)
        wire = TimedWire(open_wire(rig.file.link[0], False))
        links = stack.enter_context(
            open_links(rig, clock.now, wire=lambda *_: wire, tap=outlets.tap)
        )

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

        on_start()
        with suppress(TimeIsUpError):
            yes = {"confirm": lambda: True, "operator": bool}
            ready.run(
                links, clock, (plant, tick), **yes, watchers=[watch], outlets=outlets, as_json=True
            )
        if reader:
            recorded = sum(1 for _ in open_recording(outlets.recorded).cycles())
            if recorded != len(rows) or not samples.result():
                raise SystemExit(
                    f"Of {len(rows)} cycles, {recorded} were recorded and {samples.result()} shown."
                )
    # The first cycle follows arming, and no deadline.
    woke, deadline, response, simulated, waits = np.array(rows[1:]).T
    missed = round((simulated[-1] - simulated[0]) / period) + 1 - len(woke)
    late = woke - deadline
    return Figures(len(woke), drift(woke - simulated), late, missed, response - waits, response)


def side_by_side(other: Executor, period: float, seconds: float) -> tuple[Figures, Figures]:
    plain = []
    ours = rig_loop(
        period, seconds, lambda: plain.append(other.submit(plain_loop, period, seconds))
    )
    return ours, plain[0].result()


def p99(values: np.ndarray) -> float:
    return float(np.percentile(values, 99))


def print_row(name: str, found: Figures) -> None:
    shown = "- | -"
    if found.response is not None:
        shown = f"{p99(found.response) * 1000:.2f} | {p99(found.with_plant) * 1000:.2f}"
    print(
        f"| {name} | {found.cycles} | {found.drift * 1000:.3f} | {p99(found.lateness) * 1000:.3f} "
        f"| {found.lateness.max() * 1000:.3f} | {found.missed} | {shown} |",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds", type=float, default=300, help="at each rate; the last two take 30 at most"
    )
    seconds = parser.parse_args().seconds
    if not 2 <= seconds < 1e5:
        parser.error("--seconds must be at least 2")
    brief = min(seconds, _PAIR_SECONDS)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{seconds:g} s at each rate, then {brief:g} s twice; times in ms\n")
    print(
        "| Loop | Cycles | Drift | Lateness p99 | Worst | Missed | Frame in to command out p99 | "
        "With the plant |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    met = True
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other:
        other.submit(plain_loop, 0.01, 0.1).result()  # So that its start-up disturbs no loop.
        for hertz in (10, 100):
            ours, plain = side_by_side(other, 1 / hertz, seconds)
            print_row(f"`ato rig run`, {hertz} Hz", ours)
            print_row(f"`time.sleep`, {hertz} Hz", plain)
            met &= p99(ours.lateness) <= _MOST_LATENESS and p99(ours.response) <= _MOST_RESPONSE
            met &= abs(ours.drift) <= _MOST_DRIFT
        print_row("100 Hz, bare", bare := rig_loop(0.01, brief))
        print_row("100 Hz, recorded and watched", watched := rig_loop(0.01, brief, reader=other))
    rise = p99(watched.lateness) - p99(bare.lateness)
    print(
        f"\nTargets (drift within {_MOST_DRIFT * 1000:g} ms, lateness {_MOST_LATENESS * 1000:g} "
        f"ms, frame in to command out {_MOST_RESPONSE * 1000:g} ms): {'met' if met else 'MISSED'}"
    )
    print(
        f"Recording and the live page change lateness p99 by {rise * 1000:+.3f} ms (at most "
        f"{_MOST_RISE * 1000:+g}): {'met' if rise <= _MOST_RISE else 'MISSED'}"
    )
    return 0 if met and rise <= _MOST_RISE else 1


if __name__ == "__main__":
    sys.exit(main())
