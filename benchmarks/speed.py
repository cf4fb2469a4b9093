"""The time of one controller step, its growth with the route, and the speed of `ato sim`."""

import argparse
import gc
import json
import platform
import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from time import perf_counter

import numpy as np
import skfuzzy
from skfuzzy import control

import ato
from benchmarks.lines import YIZHUANG, yizhuang
from hil.simulate import Outcome, simulate
from plant import draw_stray

_SEED = 0
_TIMES_LONGER = 10


def record(name: str, train: ato.Train, route: ato.Route) -> list[ato.Sensors]:
    """A run's sensors. A new controller that is fed them repeats the run exactly."""
    log: list[ato.Sensors] = []
    controller = ato.make_controller(name, train, route)
    result = simulate(
        train, route, controller, draw_stray(_SEED), on_cycle=lambda s, _c, _t: log.append(s)
    )
    if result.outcome is not Outcome.FINISHED:
        raise SystemExit(f"{name} did not finish {route.name}: {result.outcome}.")
    return log


def stepper(name: str, train: ato.Train, route: ato.Route) -> Callable[[ato.Sensors], str]:
    """A step, with its reason put into words."""
    step = ato.make_controller(name, train, route).step
    return lambda sensors: str(step(sensors).reason)


def timed(call: Callable, inputs: Sequence) -> np.ndarray:
    """Microseconds for each call. The collector stays on, as it does in a run."""
    times = np.empty(len(inputs))
    gc.collect()
    for i, value in enumerate(inputs):
        began = perf_counter()
        call(value)
        times[i] = perf_counter() - began
    return times * 1e6


def memory(call: Callable, inputs: Sequence) -> tuple[float, float]:
    """The KiB that the calls leave allocated, and the most at any time, on Python's heap."""
    gc.collect()
    tracemalloc.start()
    for value in inputs:
        call(value)
    gc.collect()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return kept / 1024, peak / 1024


def repeated(route: ato.Route, times: int) -> ato.Route:
    """The route laid end to end, so that the longer one asks for the same driving."""
    first, last = route.stops[0].position, route.stops[-1].position
    shifts = [i * (last - first) for i in range(times)]

    def tile(rows: Sequence) -> tuple:
        inside = [row for row in rows if first < row.position < last]
        at_first = [row._replace(position=first) for row in rows if row.position <= first][-1:]
        return tuple(
            row._replace(position=row.position + shift)
            for shift in shifts
            for row in at_first + inside
        )

    return replace(
        route,
        stops=(*tile(route.stops), route.stops[-1]._replace(position=last + shifts[-1])),
        limits=tile(route.limits),
        gradients=tile(route.gradients),
        curves=tile(route.curves),
        markers=tuple(x + shift for shift in shifts for x in route.markers if first < x < last),
    )


def skfuzzy_evaluation() -> Callable[[Sequence[float]], float]:
    """A textbook controller in skfuzzy.control: two inputs, nine rules, and no prediction."""
    universe, names = np.linspace(-1, 1, 101), ["low", "right", "high"]
    error, trend = control.Antecedent(universe, "error"), control.Antecedent(universe, "trend")
    notch = control.Consequent(universe, "notch")
    for variable in (error, trend, notch):
        for centre, name in enumerate(names, -1):
            variable[name] = skfuzzy.trimf(universe, [centre - 1, centre, centre + 1])
    rules = [
        control.Rule(error[a] & trend[b], notch[names[min(max(3 - i - j, 0), 2)]])
        for i, a in enumerate(names)
        for j, b in enumerate(names)
    ]
    simulation = control.ControlSystemSimulation(control.ControlSystem(rules))

    def evaluate(inputs: Sequence[float]) -> float:
        simulation.input["error"], simulation.input["trend"] = inputs
        simulation.compute()
        return simulation.output["notch"]

    return evaluate


def sim_speed(route: str) -> tuple[float, float]:
    """Simulated seconds, and wall seconds from before Python starts until it has exited."""
    program = "import sys; from hil.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "sim", "--route", route, f"--seed={_SEED}", "--json"]
    began = perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall = perf_counter() - began
    if done.returncode:
        raise SystemExit(f"ato sim exited with {done.returncode}: {done.stderr or done.stdout}")
    return json.loads(done.stdout)["simulated_s"], wall


def show(title: str, times: np.ndarray) -> None:
    print(
        f"  {title:<30} {len(times):>7} calls, mean {times.mean():7.1f} µs,"
        f" p99 {np.percentile(times, 99):7.1f} µs, worst {times.max():8.1f} µs",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="of each timing on the one line")
    repeats = parser.parse_args().repeats
    if repeats < 1:
        parser.error("--repeats must be at least 1")
    train, route, source = ato.load_train("metro-190t"), yizhuang(), str(YIZHUANG)
    if route is None:
        print("The TTOBench data is absent, so riverside stands in for Yizhuang.")
        route, source = ato.load_route("riverside"), "riverside"
    print(f"{route.name}; Python {platform.python_version()}, {platform.platform()}")

    print("One step, reason included, on recorded sensors")
    logs = {name: record(name, train, route) for name in ("fuzzy", "pid")}
    for name, log in logs.items():
        times = np.array([timed(stepper(name, train, route), log) for _ in range(repeats)])
        show(name, times.ravel())
        # Standing at a platform costs little, and would flatter the mean.
        step = ato.make_controller(name, train, route).step
        moving = [step(sensors).estimate.speed > 0 for sensors in log]
        show(f"{name}, while moving", times[:, moving].ravel())
    inputs = np.random.default_rng(_SEED).uniform(-1, 1, (300 * repeats, 2)).tolist()
    show("skfuzzy.control, nine rules", timed(skfuzzy_evaluation(), inputs))

    print(f"Growth: fuzzy on the line, and on the line {_TIMES_LONGER} times over")
    longer = repeated(route, _TIMES_LONGER)
    runs = {"1×": (route, logs["fuzzy"])}
    runs[f"{_TIMES_LONGER}×"] = longer, record("fuzzy", train, longer)
    for title, (line, log) in runs.items():
        times = timed(stepper("fuzzy", train, line), log)
        show(title, times)
        if line is longer:
            show(f"{title}, first lap", times[: len(times) // _TIMES_LONGER])
            show(f"{title}, last lap", times[-len(times) // _TIMES_LONGER :])
    for title, (line, log) in runs.items():
        kept, peak = memory(stepper("fuzzy", train, line), log)
        print(f"  {title:<30} all steps together keep {kept:.1f} KiB, peak {peak:.1f} KiB")

    print("ato sim over ZeroMQ, start-up included, compiled kernels cached")
    results = [sim_speed(source) for _ in range(repeats)]
    simulated, wall = results[0][0], median(wall for _, wall in results)
    print(f"  {simulated:.0f} s in {wall:.2f} s (median): {simulated / wall:.0f} times real time")


if __name__ == "__main__":
    main()
