"""Injected faults: does the train stop well, and if not, is the fault named?"""

import random
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import ato
import hil
from ato.units import KMH
from benchmarks import Size, main, show
from benchmarks.lines import random_line
from plant import Plant, draw_stray

PLACES = [f"at_m = {x}" for x in (0, 300, 700, 850, 950, 990, 998)]
MARKERS = [f"marker_m = {x}" for x in (650, 900, 980, 997)]
STRETCHES = (0, 100), (450, 550), (800, 900), (900, 1100), (980, 1100)
# Each kind's [[faults]] tables: every place with every size.
FAULTS = {
    "brake_lost": (PLACES, [f"percent = {x}" for x in (15, 25, 50)]),
    "traction_lost": (PLACES, ["percent = 50", "percent = 100"]),
    "stuck_notch": (PLACES, ["", "notch = 7", "notch = 0", "notch = -5"]),
    "dead_tachometer": (PLACES, ["", "for_s = 0.3"]),
    "noisy_tachometer": (PLACES, ["percent = 1", "percent = 10"]),
    "missing_marker": (MARKERS, [""]),
    "misplaced_marker": (MARKERS, [f"by_m = {x}" for x in (-5, -1, -0.4, 0.4, 1, 5)]),
    "slippery": (
        [f"start_m = {start}, end_m = {end}" for start, end in STRETCHES],
        ['rail = "wet"', 'rail = "leaves"'],
    ),
}


def verdict(run: hil.Result) -> str:
    if run.passed:
        return "good"
    if not run.faults:
        return "SILENT"
    return "named, beyond" if run.legs[0].overrun_m > 0.3 else "named, not beyond"


def injected(seeds: Size = 5, kind: str = "") -> None:
    """Each fault whose name has KIND in it, at several places and sizes on the chapter route."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "fault.toml")
        for name in (name for name in FAULTS if kind in name):
            counts, furthest = Counter(), 0.0
            for *keys, seed in product(*FAULTS[name], range(seeds)):
                table = ", ".join(filter(None, [f'kind = "{name}"', *keys]))
                path.write_text(text := f'route = "chapter"\nfaults = [{{ {table} }}]\n', "utf-8")
                run = hil.sim(path, seed=seed, keep_cycles=False)
                counts[verdict(run)] += 1
                outside = run.legs[0].outside_uncertainty_m > 0
                counts["outside uncertainty unnamed"] += outside and not run.faults
                furthest = max(furthest, run.legs[0].overrun_m)
                if verdict(run) == "SILENT" or run.outcome == "timed_out":
                    print(f"# A scenario that ends badly: {run.outcome}\nseed = {seed}\n{text}")
            show(name, {**counts, "furthest beyond m": furthest})


def _kill_tachometer(seed: int) -> tuple[float, str, bool] | None:
    """Seconds until the emergency brake, its fault, and whether the train stayed stopped."""
    train, route = ato.load_train("metro-190t"), random_line(seed, legs=1)
    dies_at = random.Random(f"dies {seed}").uniform(5, 60)
    stray = replace(draw_stray(seed), tachometer_dies_at=dies_at, edge_times=seed % 2 == 0)
    plant, controller = Plant(train, route, stray), ato.make_controller("fuzzy", train, route)
    truth = plant.advance(0)
    while not (command := controller.step(replace(plant.sense(), depart=True))).emergency:
        if truth.t >= dies_at and truth.speed < 10 * KMH:
            return None
        plant.command(command.notch)
        truth = plant.advance()
    delay, fault, released = truth.t - dies_at, command.faults[0], False
    for cycle in range(900):
        plant.command(command.notch, command.emergency)
        truth = plant.advance()
        pressed = cycle % 20 < 10
        command = controller.step(replace(plant.sense(), depart=pressed, reset=pressed))
        released = released or not command.emergency
    return delay, str(fault), truth.speed == 0 and not released


def tachometer(trials: Size = 200) -> None:
    """It dies at a random moment. Reset and depart are then pressed over and over for 90 s."""
    rows = list(filter(None, map(_kill_tachometer, range(trials))))
    figures = {"trials": len(rows), "braked within s": max((r[0] for r in rows), default=None)}
    figures |= {**Counter(r[1] for r in rows), "stayed stopped": sum(r[2] for r in rows)}
    show("Dead above 10 km/h", figures)


if __name__ == "__main__":
    main(__doc__, injected, tachometer)
