"""From a power module's losses to its junction temperature, its cycles and their wear."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
import rainflow

from ato.record import Array
from ato.train import Inverter

SHORTEST_CYCLE = 1.0
"""In s. A quicker one hardly reaches the solder and the bond wires."""
# Relative wear is counted in cycles of this swing about this mean, both in kelvin.
REFERENCE_SWING, REFERENCE_MEAN = 40.0, 333.15
_BOLTZMANN = 8.617333262e-5  # eV/K


class Cycles(NamedTuple):
    """In kelvin. A count is 1, or 0.5 for a half cycle."""

    swings: Array
    means: Array
    counts: Array


def follow(targets: Array, steps: Array, lag: float) -> Array:
    """A first-order lag from 0, at the start and after each step. It is exact for any step."""
    inputs = zip(targets.tolist(), np.exp(-steps / lag).tolist(), strict=True)
    values = accumulate(inputs, lambda value, to: to[0] + (value - to[0]) * to[1], initial=0.0)
    return np.fromiter(values, float)


def junction_temperatures(module: Inverter, times: Array, losses: Array) -> Array:
    """It starts cold, and each loss holds until the next time."""
    stages = zip(module.resistances, module.time_constants, strict=True)
    rises = [follow(resistance * losses[:-1], np.diff(times), lag) for resistance, lag in stages]
    temperatures: Array = module.coolant + np.sum(rises, axis=0)
    return temperatures


def count_cycles(times: Array, temperatures: Array) -> Cycles:
    """By the rainflow method of ASTM E1049. A cycle lasts twice as long as its swing."""
    found = [
        (swing, mean, count)
        for swing, mean, count, start, end in rainflow.extract_cycles(temperatures.tolist())
        if swing > 0 and 2 * (times[end] - times[start]) > SHORTEST_CYCLE - 1e-6
    ]
    return Cycles(*np.array(found).reshape(-1, 3).T)


def wear_of(module: Inverter, cycles: Cycles) -> Array:
    """How many reference cycles would wear the module as much as each of these."""
    hotter = np.exp(module.activation_energy / _BOLTZMANN * (1 / REFERENCE_MEAN - 1 / cycles.means))
    wear: Array = cycles.counts * (cycles.swings / REFERENCE_SWING) ** module.exponent * hotter
    return wear


def life_used(module: Inverter, wear: float) -> float | None:
    """By Miner's rule, if the train's file gives the constants."""
    if module.life_factor is None:
        return None
    thermal = np.exp(module.activation_energy / (_BOLTZMANN * REFERENCE_MEAN))
    return float(wear / (module.life_factor * REFERENCE_SWING**-module.exponent * thermal))
