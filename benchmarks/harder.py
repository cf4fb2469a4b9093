"""Stops of the trains with physical models, and on wet rail with and without slide."""

import argparse
import random
from collections import Counter, deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ato.units import KMH
from benchmarks.envelope import show
from benchmarks.lines import random_line, with_dwell, yizhuang
from hil.loop.result import Leg, Outcome
from hil.scenario.file import load_scenario
from hil.simulate import simulate
from plant.equipment import Adhesion, Equipment

PATCH = 10.0
"""Metres of leaves, somewhere in the final braking."""
SLIDE = 0.025
"""The force peaks at 2% creep, so a wheel that loses this share of its travel is sliding."""


class Row(NamedTuple):
    train: str
    rail: str | None = None
    coefficient: float | None = None
    patch: bool = False
    low_adhesion: bool = False

    def __str__(self) -> str:
        words = [self.train, self.rail or "dry"]
        words += [f"μ₀ {self.coefficient}"] * bool(self.coefficient)
        words += [f"{PATCH:g} m of leaves in the final braking"] * self.patch
        return ", ".join(words + ["low adhesion commanded"] * self.low_adhesion)


ROWS = {
    "presets": [Row("metro-dc"), Row("metro-blended"), Row("loco-coaches")],
    "wet": [
        Row("metro-190t", "wet"),
        Row("metro-190t", "wet", patch=True),
        Row("metro-190t", "wet", 0.22),
        Row("metro-blended", "wet"),
        Row("metro-190t", "leaves", low_adhesion=True),
    ],
}


def run(row: Row, line: str, seed: int) -> tuple[list[tuple[Leg, bool]], Outcome, int]:
    """Each leg with whether the wheel truly slid in its stop, the outcome, and emergency brakes."""
    scenario = load_scenario(train=row.train)
    route = (
        with_dwell(yizhuang(), 8.0)
        if line == "Yizhuang"
        else random_line(seed, 1 if row.patch else 5)
    )
    stray = replace(scenario.stray.draw(seed), rail=row.rail)
    if row.coefficient:
        stray = replace(stray, equipment=Equipment(adhesion=Adhesion(coefficient=row.coefficient)))
    if row.patch:
        draw = random.Random(f"patch {seed}")
        starts = [stop.position - draw.uniform(PATCH, 120) for stop in route.stops[1:]]
        stray = replace(stray, slippery=tuple((x, x + PATCH, "leaves") for x in starts))
    pitch, recent, slid = scenario.train.metres_per_pulse * stray.wheel, deque(maxlen=4), set()

    def watch(sensors, command, truth) -> None:
        if command.state != "stopping" or truth.speed < 1 or sensors.pulse_t is None:
            recent.clear()
            return
        # Where the train was at the last pulse edge, against where the wheel puts it.
        recent.append(
            (truth.position - truth.speed * (sensors.t - sensors.pulse_t), sensors.pulses)
        )
        (x0, n0), (x1, n1) = recent[0], recent[-1]
        if len(recent) == recent.maxlen and (n1 - n0) * pitch < (1 - SLIDE) * (x1 - x0):
            slid.add(command.stop - 1)

    controller = replace(scenario, route=route).make_controller()
    duty = replace(scenario.duty, low_adhesion=row.low_adhesion)
    result = simulate(scenario.train, route, controller, stray, on_cycle=watch, duty=duty)
    legs = [(leg, i in slid) for i, leg in enumerate(result.legs)]
    return legs, result.outcome, result.emergency_brakes


def summarise(runs: list[tuple[list[tuple[Leg, bool]], Outcome, int]]) -> dict[str, object]:
    """A leg that ends in an emergency brake counts with the error at which it stood."""
    legs = [leg for pairs, _, _ in runs for leg, _ in pairs]
    slid = np.array([flag for pairs, _, _ in runs for _, flag in pairs])
    errors = np.array([np.inf if leg.stop_error is None else leg.stop_error for leg in legs]) * 100
    return {
        "stops": len(legs),
        "σ cm": errors.std(),
        "worst cm": np.abs(errors).max(),
        "within 50 cm": int(np.sum(np.abs(errors) <= 50)),
        "with slide": int(slid.sum()),
        "of those within 50 cm": int(np.sum(np.abs(errors[slid]) <= 50)),
        "outside 30 cm unnamed": sum(
            abs(e) > 30 and not leg.faults for e, leg in zip(errors, legs, strict=True)
        ),
        "outside uncertainty unnamed": sum(
            leg.outside_uncertainty > 0 and not leg.faults for leg in legs
        ),
        "overspeed km/h": max(leg.max_overspeed for leg in legs) / KMH,
        "jerk m/s³": max(leg.max_jerk for leg in legs),
        "emergency brakes": sum(brakes for _, _, brakes in runs),
        "unfinished": sum(outcome is not Outcome.FINISHED for _, outcome, _ in runs),
        "faults": dict(Counter(fault.value for leg in legs for fault in leg.faults)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=ROWS, nargs="+", default=list(ROWS))
    parser.add_argument("--stops", type=int, default=500, help="for each row, half on each line")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    lines = {"Yizhuang": 13, "random lines": 5}
    if yizhuang() is None:
        print("Skipping Yizhuang: the TTOBench data is absent.")
        del lines["Yizhuang"]
    with ProcessPoolExecutor() as pool:
        for row in (row for name in options.only for row in ROWS[name]):
            # A controller that has slid once brakes gently after it, so each patch gets a new one.
            own = {"random lines": 1} if row.patch else lines
            jobs = [
                pool.submit(run, row, line, options.seed + i)
                for line, legs in own.items()
                for i in range(-(-options.stops // (legs * len(own))))
            ]
            show(str(row), summarise([job.result() for job in jobs]))


if __name__ == "__main__":
    main()
