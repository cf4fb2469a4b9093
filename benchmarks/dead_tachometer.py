"""How soon the train brakes when its tachometer dies at speed, and whether it stays stopped."""

import random
from collections import Counter
from dataclasses import replace

import ato
from ato.units import KMH
from benchmarks.lines import random_line
from plant import Plant, draw_stray

_TRIALS = 200
_SLOWEST = 10 * KMH
# Cycles after the emergency brake, with reset and depart both pressed over and over.
_AFTERWARDS = 900


def trial(seed: int) -> tuple[float, str, bool] | None:
    """Seconds until the emergency brake, its fault, and whether the train stayed stopped."""
    train, route = ato.load_train("metro-190t"), random_line(seed, legs=1)
    dies_at = random.Random(f"dies {seed}").uniform(5, 60)
    stray = replace(draw_stray(seed), tachometer_dies_at=dies_at, edge_times=seed % 2 == 0)
    plant, controller = Plant(train, route, stray), ato.make_controller("fuzzy", train, route)
    truth = plant.advance(0)
    while not (command := controller.step(replace(plant.sense(), depart=True))).emergency:
        if truth.t >= dies_at and truth.speed < _SLOWEST:
            return None
        plant.command(command.notch)
        truth = plant.advance()
    delay, fault, released = truth.t - dies_at, command.faults[0], False
    for cycle in range(_AFTERWARDS):
        plant.command(command.notch, command.emergency)
        truth = plant.advance()
        pressed = cycle % 20 < 10
        command = controller.step(replace(plant.sense(), depart=pressed, reset=pressed))
        released = released or not command.emergency
    return delay, str(fault), truth.speed == 0 and not released


def main() -> None:
    delays, faults, stayed = zip(*filter(None, map(trial, range(_TRIALS))), strict=True)
    print(
        f"{len(delays)} deaths above {_SLOWEST / KMH:.0f} km/h: emergency brake within "
        f"{max(delays):.2f} s, {dict(Counter(faults))}, {sum(stayed)} stayed stopped"
    )


if __name__ == "__main__":
    main()
