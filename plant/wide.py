"""The wide envelope: trains that differ in kind from a data sheet that says nothing of it."""

import random
from dataclasses import replace
from typing import Any

from ato.train import DEFAULT_TOLERANCES, Tolerances
from ato.units import KMH
from plant.stray import Stray, draw_stray

NOTCHES = (3, 10)
MIXING = (0.0, 0.3, 0.6)
"""A train has one trait for sure, and each of the others with one of these chances."""


def _traits(draw: random.Random) -> list[dict[str, Any]]:
    air_lag = draw.uniform(0.2, 0.8)
    return [
        {
            "cut_out_speed": draw.uniform(6, 16) * KMH,
            "air_dead_time": draw.uniform(0.0, 0.3),
            "air_lag": air_lag,
            "air_release_lag": draw.uniform(0.0, air_lag),
        },
        {"uneven_notches": draw.uniform(0.15, 0.3), "notch_spread": 0.0},
        {"low_speed_friction": 0.6, "fade_speed": draw.uniform(15, 45) * KMH},
        {"fill_time": draw.uniform(2.0, 4.0)},
        {"brake_dead_time": 2.0, "brake_lag": 2.0, "traction_delay": 2.0},
        {"changeover_wait": draw.uniform(0.5, 1.5)},
        {"load_change": 0.15, "load_weighing": draw.random() < 0.25},
    ]


def draw_wide(seed: int, tolerances: Tolerances = DEFAULT_TOLERANCES) -> Stray:
    """The seed's train from the standard envelope, with other notches and one or more traits."""
    draw = random.Random(f"wide {seed}")
    keys: dict[str, Any] = {
        "brake_notches": draw.randint(*NOTCHES),
        "power_notches": draw.randint(*NOTCHES),
    }
    traits = _traits(draw)
    sure, chance = draw.choice(traits), draw.choice(MIXING)
    for trait in traits:
        if draw.random() < chance or trait is sure:
            keys |= trait
    stray = replace(draw_stray(seed, tolerances), **keys)

    # Protection relies on the full service brake, so that stays within the tolerance at any load.
    least, most = tolerances.brake
    if not stray.load_weighing:
        least *= tolerances.heaviest_load / stray.mass
        most *= tolerances.load[0] / stray.mass
    if stray.uneven_notches:
        top = stray.unevenness("brake", 1)[0]
        least = max(least, least * (1 - tolerances.notch) / top)
        most = min(most, most * (1 + tolerances.notch) / top)
    return replace(stray, brake_force=draw.uniform(least, max(least, most)))
