"""The real-time loop at 10 Hz and 100 Hz, beside a plain time.sleep loop. Use an idle machine.

The loop is that of `ato rig run` with hardware in the loop: `ato unit` in one process, over a
serial socket, and the plant in another. The plain loop does no work, which favours it. It runs
at the same time, in another process. Last, the loop runs at 100 Hz without and then with its
recording and its live page, which another process reads as often as a browser does.
"""

import json
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import numpy as np

import hil
from benchmarks import Size, main, show
from benchmarks.links import serving
from hil.display.cab.page import LivePage
from hil.loop.timing.keeper import WallClock
from hil.rig.file import load_rig
from hil.rig.links import open_links, open_wire
from hil.rig.run import connect, prepare
from hil.run.sinks import Recording
from hil.simulation.hosting import plant_process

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


class TimeIsUpError(Exception):
    pass


class WatchedClock(WallClock):
    def sleep_until(self, moment: float) -> None:
        super().sleep_until(moment)
        self.woke, self.deadline = self.now(), moment


class TimedWire:
    """From starting to read the unit's frames until the command has been written.

    The controller's step lies in between. So does the wait for the plant to advance, which a real
    train does not have, so that is taken off.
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


def figures(offsets: np.ndarray, lateness: np.ndarray, missed: int) -> dict[str, object]:
    """Drift is how much further from the ideal beat the last wakes are than the first."""
    return {
        "cycles": len(lateness),
        "drift ms": 1e3 * (np.median(offsets[-9:]) - np.median(offsets[:9])),
        "lateness p99 ms": 1e3 * np.percentile(lateness, 99),
        "worst ms": 1e3 * lateness.max(),
        "missed": missed,
    }


def plain_loop(period: float, seconds: float) -> dict[str, object]:
    wakes = [time.perf_counter()]
    while wakes[-1] - wakes[0] < seconds:
        time.sleep(period)
        wakes.append(time.perf_counter())
    offsets = np.array(wakes) - wakes[0] - period * np.arange(len(wakes))
    return figures(offsets, np.diff(offsets), int(offsets[-1] / period))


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
    period: float, seconds: float, on_start: Callable = list, reader: Executor | None = None
) -> dict[str, object]:
    """With a `reader` for the live page, that and the recording are switched on."""
    clock, rows, sinks, waited = WatchedClock(), [], [], 0.0

    def tick(periods: int):
        nonlocal waited
        began = time.perf_counter()
        truth = plant.tick(periods)
        waited = time.perf_counter() - began
        return truth

    def watch(cycle) -> None:
        if cycle.command.emergency:
            raise SystemExit(f"Emergency brake at {cycle.t:.1f} s: {cycle.command.reason}")
        rows.append((clock.woke, clock.deadline, wire.response - waited, cycle.truth.t))
        if rows[-1][3] - rows[0][3] >= seconds:
            raise TimeIsUpError

    with ExitStack() as stack:
        _, port = stack.enter_context(serving("unit", "--listen", "0", "--period", str(period)))
        path = Path(stack.enter_context(TemporaryDirectory()), "rig.toml")
        path.write_text(_RIG.format(period=period, port=port))
        rig = load_rig(path)
        run, own = prepare(rig), rig.scenario
        set_up = own.train, own.route, own.stray.draw(0), period
        plant = stack.enter_context(plant_process(*set_up, realtime=True))
        if reader:
            page = stack.enter_context(LivePage())
            sinks = [page, Recording(path.with_suffix(".mcap"), False, print)]
            samples = reader.submit(read_page, page.url)
        wire = TimedWire(open_wire(rig.file.link[0], False))
        links = stack.enter_context(open_links(rig, clock.now, False, lambda *_: wire, bool(sinks)))
        connection = connect(rig, links, clock, plant._replace(tick=tick), lambda: True, bool)
        on_start()
        with suppress(TimeIsUpError):
            run.drive(connection, sinks, on_cycle=watch, warn=print)
        if reader:
            page.conclude("Ended", passed=True)
            # The last cycle ends the run before the sinks see it.
            recorded = len(hil.read_recording(sinks[1].path).cycles["cycle"]) + 1
            if recorded != len(rows) or not samples.result():
                raise SystemExit(f"{recorded} of {len(rows)} recorded, {samples.result()} shown.")
    # The first cycle follows arming, and no deadline.
    woke, deadline, response, simulated = np.array(rows[1:]).T
    missed = round((simulated[-1] - simulated[0]) / period) + 1 - len(woke)
    found = figures(woke - simulated, woke - deadline, missed)
    return found | {"frame in to command out p99 ms": 1e3 * np.percentile(response, 99)}


def loops(seconds: Size = 300) -> None:
    """So many seconds at each rate, then at most 30 s without and with the live page."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other:
        other.submit(plain_loop, 0.01, 0.1).result()  # So that its start-up disturbs no loop.
        plain = []
        for hertz in (10, 100):

            def beside(hertz=hertz) -> None:
                plain.append(other.submit(plain_loop, 1 / hertz, seconds))

            show(f"Ours, {hertz} Hz", rig_loop(1 / hertz, seconds, beside))
            show(f"time.sleep, {hertz} Hz", plain.pop().result())
        for title, reader in (("bare", None), ("recorded and watched", other)):
            show(f"100 Hz, {title}", rig_loop(0.01, min(seconds, 30), reader=reader))


if __name__ == "__main__":
    main(__doc__, loops)
