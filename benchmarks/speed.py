"""The time and memory of a controller's step, of a campaign, and of commands on a recording."""

import gc
import json
import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, thread_time

import numpy as np
import skfuzzy
from skfuzzy import control

import ato
from benchmarks import Size, main, show
from benchmarks.lines import random_line, repeated, yizhuang
from hil.loop.cycle import Cycle, CycleTiming
from hil.recording.model import Header, rules_text
from hil.recording.recorder import Recorder
from hil.scenario.file import load_scenario
from hil.simulation.run import simulate

# getrusage would count the parent's memory too, which a child inherits.
_MEASURED = """
import sys, time, hil.cli
status = hil.cli.main()
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(time.process_time(), peak, file=sys.stderr)
sys.exit(status)
"""
# Runs the command on each line of its input, and answers with a line of JSON.
_CAMPAIGNS = """
import contextlib, io, json, sys, time, hil.cli
for line in sys.stdin:
    sys.argv[1:], began = line.split(), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        hil.cli.main()
    ended, simulated = time.process_time(), json.loads(printed.getvalue())["simulated_s"]
    print(json.dumps([simulated, ended - began, ended]), flush=True)
"""


def timed(call: Callable, inputs: Sequence, clock: Callable = perf_counter) -> np.ndarray:
    """Microseconds for each call. The collector stays on, as it does in a run."""
    times = np.empty(len(inputs))
    gc.collect()
    for i, value in enumerate(inputs):
        began = clock()
        call(value)
        times[i] = clock() - began
    return times * 1e6


def spread(times: np.ndarray) -> dict[str, object]:
    return {"mean µs": times.mean(), "p99 µs": np.percentile(times, 99)}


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


def one_step(name: str, route: ato.Route) -> None:
    """A new controller that is fed a run's sensors repeats the run exactly."""
    scenario, cycles = load_scenario(route=route, controller=name), []
    if not simulate(scenario, cycles.append).summary["passed"]:
        raise SystemExit(f"{name} failed on {route.name}.")
    log, step = [cycle.sensors for cycle in cycles], scenario.make_controller().step
    # Standing at a platform costs little, and would flatter the mean.
    moving = [cycle.command.estimate.speed > 0 for cycle in cycles]
    cycles.clear()
    times = timed(lambda sensors: str(step(sensors).reason), log)
    step = scenario.make_controller().step
    tracemalloc.start()
    for sensors in log:
        str(step(sensors).reason)
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0] / 1024
    tracemalloc.stop()
    show(f"{name}, {len(route.stops) - 1} legs", spread(times) | {"all steps keep KiB": kept})
    show("  while moving", spread(times[moving]))


def fine(seeds: Size = 3) -> None:
    """A step's CPU time with 100 steps each way, beside the same train with 7 and 9 notches."""
    for name, train in product(("fuzzy", "pid"), ("metro-190t", "metro-percent")):
        times, legs = [], []
        for seed in range(seeds):
            scenario = load_scenario(train=train, route=yizhuang(), controller=name, seed=seed)
            cycles = []
            legs += simulate(scenario, cycles.append).summary["legs"]
            log = [cycle.sensors for cycle in cycles]
            cycles.clear()
            times.append(timed(scenario.make_controller().step, log, thread_time))
        worst = 100 * max(abs(leg["stop_error_m"]) for leg in legs)
        changes = np.mean([leg["notch_changes"] for leg in legs])
        figures = {"stops": len(legs), "worst cm": worst, "changes a leg": changes}
        show(f"{name}, {train}", spread(np.concatenate(times)) | figures)


def step(laps: Size = 10) -> None:
    """A step with its reason put into words, on Yizhuang and on so many laps of it."""
    for name, times in (("fuzzy", 1), ("pid", 1), ("fuzzy", laps)):
        one_step(name, repeated(yizhuang(), times))
    inputs = np.random.default_rng(0).uniform(-1, 1, (300, 2)).tolist()
    show("skfuzzy.control, nine rules", spread(timed(skfuzzy_evaluation(), inputs)))


def loop(runs: Size = 10) -> None:
    """The bare loop on riverside, with no campaign around the runs."""
    scenarios = [load_scenario(seed=seed) for seed in range(runs)]
    simulate(scenarios[0])
    began = perf_counter()
    simulated = sum(simulate(scenario).result.duration for scenario in scenarios)
    show("Bare loop", {"simulated s a second": simulated / (perf_counter() - began)})


class _Campaigns:
    """A process that drives campaigns with one checkout's code, and its .venv if it has one."""

    def __init__(self, checkout: Path, stack: ExitStack) -> None:
        python = next(checkout.absolute().glob(".venv/*/python"), sys.executable)
        command, pipe = [python, "-c", _CAMPAIGNS], subprocess.PIPE
        self._checkout = checkout
        self._child = stack.enter_context(
            subprocess.Popen(command, cwd=checkout, stdin=pipe, stdout=pipe, text=True)
        )
        self.simulated = self.cpu = 0.0
        """Seconds so far, start-up included."""

    def rate(self, stops: int, seed: int) -> float:
        """Simulated seconds for each second of CPU time."""
        command = f"campaign --stops {stops} --seed {seed} --jobs 1 --json"
        print(command, file=self._child.stdin, flush=True)
        if not (answer := self._child.stdout.readline()):
            raise SystemExit(f"ato {command} failed in {self._checkout}.")
        simulated, took, self.cpu = json.loads(answer)
        self.simulated += simulated
        return simulated / took


def campaign(baseline: Path, stops: Size = 50, rounds: Size = 20) -> None:
    """A campaign's rate on one core, in turns with the checkout at BASELINE, by CPU time."""
    if not (baseline / "hil" / "cli").is_dir():
        raise SystemExit(f"{baseline} is not a checkout of this project.")
    with ExitStack() as stack:
        ours, theirs = (_Campaigns(path, stack) for path in (Path(__file__).parents[1], baseline))
        rates: dict[_Campaigns, list[float]] = {ours: [], theirs: []}
        for side in rates:
            side.rate(stops, 0)  # It loads the libraries and the kernels.
        for turn in range(1, rounds + 1):
            for side in (ours, theirs) if turn % 2 else (theirs, ours):
                rates[side].append(side.rate(stops, turn * stops))
    for name, side in (("This checkout", ours), ("Baseline", theirs)):
        figures = {"median": np.median(rates[side]), "with start-up": side.simulated / side.cpu}
        show(f"{name}, simulated s a CPU second", figures)
    ratios = np.divide(rates[ours], rates[theirs])
    figures = {"median": np.median(ratios), "least": ratios.min(), "most": ratios.max()}
    whole = ours.simulated / ours.cpu / (theirs.simulated / theirs.cpu)
    show("Ratio, round by round", figures | {"with start-up": whole})


class _EnoughError(Exception):
    pass


def record(path: Path, cycles: int) -> None:
    """One unbroken run along a random line that is long enough. No leg takes under 45 s."""
    own = load_scenario(route=random_line(0, legs=-(-cycles // 450)))
    driver = {"controller": "fuzzy", "rules": rules_text("fuzzy")}
    header = Header(source="sim", train=own.train, route=own.route, period=0.1, seed=0, **driver)
    with Recorder(path, header, realtime=False) as recorder, suppress(_EnoughError):

        def keep(c: Cycle) -> None:
            recorder.write(Cycle(c.index, c.truth.t, c.sensors, c.command, c.truth, CycleTiming()))
            if c.index + 1 == cycles:
                recorder.summary = {"cycles": cycles}
                raise _EnoughError

        raise SystemExit(f"The run ended early: {simulate(own, keep).result.outcome}.")


def recording(minutes: Size = 600) -> None:
    """A long recording's size, and the time and memory to replay it and to report. Linux only."""
    with TemporaryDirectory() as folder:
        record(path := Path(folder, "long.mcap"), 600 * minutes)
        for name, *flags in (["replay", f"--to={6 * minutes}"], ["replay"], ["report"]):
            command = [sys.executable, "-P", "-c", _MEASURED, name, path, "--json", *flags]
            began = perf_counter()
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            took, found = perf_counter() - began, json.loads(done.stdout)
            if done.returncode:
                raise SystemExit(f"ato {name} failed: {done.stdout}")
            cpu, peak = map(float, done.stderr.split()[-2:])
            figures = {"s": took, "CPU s": cpu, "peak MB": peak / 1024}
            if name == "replay":
                figures |= {key: found[key] for key in ("cycles", "mismatches")}
                figures["times real time"] = 0.1 * found["cycles"] / took
            show(" ".join([name, *flags]), figures)
        show("MB", {file.suffix: file.stat().st_size / 1e6 for file in Path(folder).iterdir()})


if __name__ == "__main__":
    main(__doc__, step, fine, loop, campaign, recording)
