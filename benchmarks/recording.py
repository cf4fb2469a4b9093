"""The speed and memory of `ato replay` on a long recording, and what recording costs the loop."""

import argparse
import itertools
import json
import math
import pickle
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import numpy as np

import ato
from benchmarks.lines import random_line
from hil.loop.cycle import Cycle, CycleTiming
from hil.recording.model import Header, rules_text
from hil.recording.reader import open_recording
from hil.recording.recorder import Recorder
from hil.simulate import simulate
from plant import draw_stray

_SEED, _PERIOD = 0, 0.1
_SHORTEST_LEG = 45.0
_LEAST_SPEED, _MOST_GROWTH_MB = 300, 5.0
# getrusage would count the parent's memory too, which a child inherits.
_REPLAY = """
import pathlib, re, sys
from hil.cli import main
status = main()
proc = pathlib.Path("/proc/self/status")
if proc.exists():
    print("peak", re.search(r"VmHWM:\\s*(\\d+)", proc.read_text())[1], file=sys.stderr)
sys.exit(status)
"""


class _EnoughError(Exception):
    pass


def record(path: Path, hours: float) -> int:
    """One unbroken run along a random line that is long enough. Returns the count of cycles."""
    train = ato.load_train("metro-190t")
    route = random_line(_SEED, legs=math.ceil(hours * 3600 / _SHORTEST_LEG))
    header = Header(
        source="sim",
        train=train,
        route=route,
        period=_PERIOD,
        controller="fuzzy",
        rules=rules_text("fuzzy"),
        seed=_SEED,
    )
    wanted, indices = round(hours * 3600 / _PERIOD), itertools.count()
    with Recorder(path, header, realtime=False) as recorder, suppress(_EnoughError):

        def keep(sensors, command, truth):
            index = next(indices)
            recorder.write(Cycle(index, truth.t, sensors, command, truth, CycleTiming()))
            if index + 1 == wanted:
                recorder.summary = {"cycles": wanted}
                raise _EnoughError

        controller = ato.make_controller("fuzzy", train, route)
        result = simulate(train, route, controller, draw_stray(_SEED), _PERIOD, keep)
        raise SystemExit(f"The run ended after {result.duration:.0f} s: {result.outcome}.")
    if recorder.problems:
        raise SystemExit(recorder.problems[0])
    return wanted


def replay(path: Path, *arguments: str) -> tuple[dict, float, float | None]:
    """The command's result, its seconds with start-up, and its peak memory in MB."""
    command = [sys.executable, "-P", "-c", _REPLAY, "replay", str(path), "--json", *arguments]
    began = perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    took = perf_counter() - began
    if done.returncode > 1:
        raise SystemExit(done.stdout + done.stderr)
    _, found, peak = done.stderr.rpartition("peak ")
    return json.loads(done.stdout), took, int(peak) / 1024 if found else None


def costs(path: Path, scratch: Path) -> None:
    """Microseconds a cycle, over the recording's first minutes."""
    recording = open_recording(path)
    header, began = recording.header, perf_counter()
    cycles = list(itertools.islice(recording.cycles(), 3000))
    reading = (perf_counter() - began) / len(cycles)
    step = ato.make_controller("fuzzy", header.train, header.route).step
    began = perf_counter()
    for cycle in cycles:
        step(cycle.sensors)
    stepping = (perf_counter() - began) / len(cycles)
    print(f"A cycle: read {reading * 1e6:.0f} µs; the step alone {stepping * 1e6:.0f} µs")
    with Recorder(scratch, header, realtime=True) as recorder:
        for name, act in (("Recorder.write", recorder.write), ("pickle alone", pickle.dumps)):
            times = []
            for cycle in cycles[:1000]:
                time.sleep(0.002)
                began = perf_counter()
                act(cycle)
                times.append(perf_counter() - began)
            middle, high = np.percentile(times, (50, 99)) * 1e6
            print(f"{name}: median {middle:.0f} µs, p99 {high:.0f} µs")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10.0)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep the recording here")
    arguments = parser.parse_args()
    if not 0.01 <= arguments.hours <= 100:
        parser.error("--hours must be from 0.01 to 100")
    seconds = arguments.hours * 3600
    print(f"{platform.platform()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.keep or Path(folder) / "long.mcap"
        began = perf_counter()
        cycles = record(path, arguments.hours)
        size, took = path.stat().st_size, perf_counter() - began
        print(f"Recorded {cycles:,} cycles in {took:.0f} s: {size / 1e6:.1f} MB")
        _, _, early = replay(path, "--to", str(seconds / 10))
        result, took, peak = replay(path)
        print(
            f"Replayed {result['cycles']:,} cycles with {result['mismatches']} mismatches in "
            f"{took:.1f} s, start-up included: {seconds / took:.0f} times real time "
            f"(at least {_LEAST_SPEED})"
        )
        growth = 0.0
        if early and peak:
            growth = peak - early
            print(f"Peak memory: {early:.1f} MB for the first tenth, {peak:.1f} MB for all")
        else:
            print("Peak memory is measured only on Linux.")
        costs(path, Path(folder) / "paced.mcap")
    exact = result["cycles"] == cycles and not result["mismatches"]
    return 0 if exact and seconds / took >= _LEAST_SPEED and growth <= _MOST_GROWTH_MB else 1


if __name__ == "__main__":
    sys.exit(main())
