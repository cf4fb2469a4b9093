"""The planner's compiled loops. Forces and energies are per unit of inertia.

`forces` holds rows of the most traction, braking and regeneration at even steps of speed, and
`model` the constants named below. `steps` holds each step's length, track drag, and 1, or 0 in a
neutral section. Effort is a share of the most available: 1 is full power and −1 the full brake.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from ato.jit import kernel
from ato.model.forces import running_resistance

Array = NDArray[np.float64]

R0, R1, R2, MAX_ACCELERATION, MAX_DECELERATION, DRAWN, RETURNED, ROWS_PER_SPEED, AUXILIARY = range(
    9
)
POWER_COSTS = AUXILIARY + 1
"""From here on, a diesel's `model` has the rows of `power_costs`, one after another."""
TRACTION, BRAKING, REGENERATION = range(3)
LENGTH, DRAG, SUPPLIED = range(3)
MOVES = 6
# A token cost for each metre, on changing the kind of move. It keeps near-ties from dithering.
_SWITCHING_COST = 3e-4
_TRAIN = "f8[:, ::1], f8[::1]"

_resistance = kernel("f8(f8, f8, f8, f8)")(running_resistance)


@kernel(f"f8({_TRAIN}, i8, f8)")
def _most(forces: Array, model: Array, kind: int, v: float) -> float:
    at = min(v * model[ROWS_PER_SPEED], forces.shape[1] - 1.001)
    i = int(at)
    force: float = forces[kind, i] + (forces[kind, i + 1] - forces[kind, i]) * (at - i)
    return force


@kernel(f"f8({_TRAIN}, f8, f8, f8)")
def _acceleration(forces: Array, model: Array, effort: float, drag: float, v: float) -> float:
    against: float = drag + _resistance(v, model[R0], model[R1], model[R2])
    if effort > 0:
        most = min(_most(forces, model, TRACTION, v), model[MAX_ACCELERATION] + against)
    elif effort < 0:
        most = min(_most(forces, model, BRAKING, v), model[MAX_DECELERATION] - against)
    else:
        return -against
    force: float = effort * max(most, 0.0)
    return force - against


@kernel(f"f8({_TRAIN}, f8, f8, f8, f8)")
def speed_after(
    forces: Array, model: Array, effort: float, drag: float, v: float, length: float
) -> float:
    """One Runge-Kutta step in v², backwards if `length` is negative. 0 if the train stalls."""
    square = v * v
    a = _acceleration(forces, model, effort, drag, v)
    b = _acceleration(forces, model, effort, drag, sqrt(max(square + a * length, 0.0)))
    c = _acceleration(forces, model, effort, drag, sqrt(max(square + b * length, 0.0)))
    d = _acceleration(forces, model, effort, drag, sqrt(max(square + 2 * c * length, 0.0)))
    return sqrt(max(square + (a + 2 * (b + c) + d) * length / 3, 0.0))


@kernel(f"f8({_TRAIN}, f8, f8, f8, f8)")
def _rough_speed_after(
    forces: Array, model: Array, effort: float, drag: float, v: float, length: float
) -> float:
    a = _acceleration(forces, model, effort, drag, v)
    a = _acceleration(forces, model, effort, drag, sqrt(max(v * v + a * length, 0.0)))
    return sqrt(max(v * v + 2 * a * length, 0.0))


@kernel(f"UniTuple(f8, 3)({_TRAIN}, f8, f8, f8, f8)")
def energy_and_time(
    forces: Array, model: Array, drag: float, start: float, end: float, length: float
) -> tuple[float, float, float]:
    """The net energy, time and work of a move between two speeds, without integrating it."""
    per_sum = 1 / max(start + end, 1e-9)
    squares = start * start + end * end
    mean = (squares + start * end) * per_sum * (2 / 3)
    # Resistance is quadratic, so its mean exceeds that at the mean speed by r2 times the variance.
    variance = squares / 2 - mean * mean
    against = drag + _resistance(mean, model[R0], model[R1], model[R2]) + model[R2] * variance
    work = (end * end - start * start) / 2 + against * length
    energy = work * model[DRAWN]
    if work < 0:
        energy = 0.0
        if model[RETURNED] > 0:
            most = _most(forces, model, REGENERATION, mean) * length
            energy = max(work, -most) * model[RETURNED]
    return energy, 2 * length * per_sum, work


@kernel(f"f8({_TRAIN}, f8, f8, f8)")
def _regenerating(forces: Array, model: Array, v: float, coasting: float, length: float) -> float:
    """The speed after a step under the electric brake alone."""
    twice = 2 * length
    end = sqrt(max(coasting * coasting - twice * _most(forces, model, REGENERATION, v), 0.0))
    most = _most(forces, model, REGENERATION, (v + end) / 2)
    return sqrt(max(coasting * coasting - twice * most, 0.0))


@kernel("f8(f8[::1], f8, f8)", inline=True)
def _cost(model: Array, energy: float, time: float) -> float:
    """What the search minimises: a move's energy, or a diesel's fuel."""
    if len(model) == POWER_COSTS:
        return energy
    i = POWER_COSTS
    while i + 4 < len(model) and energy > model[i + 2] * time:
        i += 2
    slope = (model[i + 3] - model[i + 1]) / (model[i + 2] - model[i])
    cost: float = model[i + 1] * time + slope * (energy - model[i] * time)
    return cost


@kernel("i8(f8[::1])")
def part_powers(model: Array) -> int:
    """How many of a diesel's notches, below the top one, are worth a move of their own."""
    return max((len(model) - POWER_COSTS) // 2 - 2, 0)


@kernel("f8(f8[::1], i8, f8, f8, f8, f8)")
def _at_part_power(
    model: Array, number: int, v: float, coasting: float, fastest: float, length: float
) -> float:
    """The speed after a step at the power of one of those."""
    at_wheel, end = model[POWER_COSTS + 2 * (number + 1)] / model[DRAWN], fastest
    for _ in range(3):
        end = min(sqrt(coasting * coasting + 4 * at_wheel * length / max(v + end, 1e-9)), fastest)
    return end


@kernel(f"void({_TRAIN}, f8[:, ::1], f8[::1], f8[::1])")
def tighten(forces: Array, model: Array, steps: Array, low: Array, high: Array) -> None:
    """Narrow a corridor of speeds to those that can be reached, and can stay inside to the end."""
    for k in range(steps.shape[1] - 1, 0, -1):
        length, drag = steps[LENGTH, k], steps[DRAG, k]
        high[k] = min(high[k], speed_after(forces, model, -1.0, drag, high[k + 1], -length))
        low[k] = max(
            low[k], speed_after(forces, model, steps[SUPPLIED, k], drag, low[k + 1], -length)
        )
    for k in range(steps.shape[1]):
        length, drag = steps[LENGTH, k], steps[DRAG, k]
        high[k + 1] = min(
            high[k + 1], speed_after(forces, model, steps[SUPPLIED, k], drag, high[k], length)
        )
        least = speed_after(forces, model, -1.0, drag, low[k], length)
        low[k + 1] = min(max(low[k + 1], least), high[k + 1])


@kernel(f"void({_TRAIN}, f8[:, ::1], f8[::1], f8[::1], f4[:, :, :, ::1])")
def list_moves(
    forces: Array, model: Array, steps: Array, low: Array, high: Array, moves: NDArray[np.float32]
) -> None:
    """For every node, where each move lands among the next nodes, and its energy and time.

    Moves are exact, not snapped to a node, so none gains energy for free.
    """
    last = moves.shape[1] - 1
    ends = np.empty(moves.shape[3])
    for k in range(steps.shape[1]):
        length, drag = steps[LENGTH, k], steps[DRAG, k]
        bottom, top = low[k + 1], high[k + 1]
        per_speed = last / max(top - bottom, 1e-9)
        for j in range(last + 1):
            v = low[k] + (high[k] - low[k]) * j / last
            fastest = _rough_speed_after(forces, model, steps[SUPPLIED, k], drag, v, length)
            slowest = _rough_speed_after(forces, model, -1.0, drag, v, length)
            coasting = _rough_speed_after(forces, model, 0.0, drag, v, length)
            ends[0], ends[1], ends[2], ends[3] = fastest, slowest, coasting, v
            ends[4] = bottom + (top - bottom) * j / last
            ends[5] = _regenerating(forces, model, v, coasting, length)
            for move in range(MOVES, len(ends)):
                ends[move] = _at_part_power(model, move - MOVES, v, coasting, fastest, length)
            for move in range(len(ends)):
                end = min(max(min(max(ends[move], slowest), fastest), bottom), top)
                energy, time, _ = energy_and_time(forces, model, drag, v, end, length)
                energy = energy if steps[SUPPLIED, k] else max(energy, 0.0)
                moves[k, j, 0, move] = min((end - bottom) * per_speed, last - 1e-3)
                moves[k, j, 1, move], moves[k, j, 2, move] = _cost(model, energy, time), time


@kernel("void(f4[:, :, :, ::1], f8, f8[:, ::1])")
def cost_to_go(moves: NDArray[np.float32], multiplier: float, costs: Array) -> None:
    """The least of energy + multiplier · time from every node to the end."""
    costs[-1] = 0.0
    for k in range(moves.shape[0] - 1, -1, -1):
        for j in range(moves.shape[1]):
            best = np.inf
            for move in range(moves.shape[3]):
                at = moves[k, j, 0, move]
                i = int(at)
                cost = costs[k + 1, i] + (costs[k + 1, i + 1] - costs[k + 1, i]) * (at - i)
                best = min(best, cost + moves[k, j, 1, move] + multiplier * moves[k, j, 2, move])
            costs[k, j] = best


@kernel(f"void({_TRAIN}, f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8, f8[::1])")
def follow(
    forces: Array,
    model: Array,
    steps: Array,
    low: Array,
    high: Array,
    costs: Array,
    multiplier: float,
    speeds: Array,
) -> None:
    """Drive from the start, taking at each step the cheapest exact move or node within reach."""
    last = costs.shape[1] - 1
    exact = 5 + part_powers(model)
    ends = np.empty(exact)
    v = speeds[0] = high[0]
    last_move = 1
    for k in range(steps.shape[1]):
        length, drag = steps[LENGTH, k], steps[DRAG, k]
        bottom, top = low[k + 1], high[k + 1]
        gap = max(top - bottom, 1e-9) / last
        fastest = min(
            max(speed_after(forces, model, steps[SUPPLIED, k], drag, v, length), bottom), top
        )
        slowest = min(max(speed_after(forces, model, -1.0, drag, v, length), bottom), top)
        coasting = speed_after(forces, model, 0.0, drag, v, length)
        # Of moves that cost the same, the first is taken, and coasting is the plainest advice.
        ends[0], ends[1], ends[2], ends[3] = coasting, fastest, slowest, v
        ends[4] = _regenerating(forces, model, v, coasting, length)
        for move in range(5, exact):
            ends[move] = _at_part_power(model, move - 5, v, coasting, fastest, length)
        first = int((slowest - bottom) / gap) + 1
        best, chosen, taken = np.inf, fastest, 0
        for move in range(exact + max(int((fastest - bottom) / gap) + 1 - first, 0)):
            end = ends[move] if move < exact else bottom + (first + move - exact) * gap
            end = min(max(end, slowest), fastest)
            energy, time, _ = energy_and_time(forces, model, drag, v, end, length)
            energy = energy if steps[SUPPLIED, k] else max(energy, 0.0)
            at = min((end - bottom) / gap, last - 1e-9)
            i = int(at)
            cost = costs[k + 1, i] + (costs[k + 1, i + 1] - costs[k + 1, i]) * (at - i)
            cost += _cost(model, energy, time) + multiplier * time
            cost += _SWITCHING_COST * length * (2 if move >= exact else move != last_move)
            if cost < best - 1e-9:
                best, chosen, taken = cost, end, move
        v = speeds[k + 1] = chosen
        last_move = taken


@kernel("f8(f8[:, ::1], f8[::1], f8[::1], f8)")
def blended_time(steps: Array, slow: Array, fast: Array, share: float) -> float:
    """The time of a run whose v² lies `share` of the way from one run's to the other's."""
    total = before = 0.0
    for k in range(len(slow)):
        v = sqrt(slow[k] * slow[k] * (1 - share) + fast[k] * fast[k] * share)
        if k:
            total += 2 * steps[LENGTH, k - 1] / max(before + v, 1e-9)
        before = v
    return total


@kernel("f8[::1](f8[:, ::1], f8[::1], f8[::1], f8, f8, f8)")
def blend(steps: Array, slow: Array, fast: Array, time: float, late: float, early: float) -> Array:
    """The run between a late one and an early one that takes the time, by false position."""
    least, most, share, side = 0.0, 1.0, 1.0 if late > 0 else 0.0, 0
    for _ in range(40 if late > 0 and early > 0 else 0):
        share = least + (most - least) * late / (late + early)
        error = blended_time(steps, slow, fast, share) - time
        if abs(error) < 1e-4:
            break
        if error > 0:
            least, late, early, side = share, error, early / 2 if side > 0 else early, 1
        else:
            most, early, late, side = share, -error, late / 2 if side < 0 else late, -1
    speeds = slow.copy()
    for k in range(len(slow)):
        if slow[k] != fast[k]:
            speeds[k] = sqrt(slow[k] * slow[k] * (1 - share) + fast[k] * fast[k] * share)
    return speeds


@kernel(f"void({_TRAIN}, f8[:, ::1], f8[::1], f8[::1])")
def find_efforts(forces: Array, model: Array, steps: Array, speeds: Array, efforts: Array) -> None:
    """The effort that makes each move. A speed that is just out of reach is corrected."""
    for k in range(steps.shape[1]):
        length, drag, v, end = steps[LENGTH, k], steps[DRAG, k], speeds[k], speeds[k + 1]
        work = energy_and_time(forces, model, drag, v, end, length)[2]
        coasting = speed_after(forces, model, 0.0, drag, v, length)
        effort, reached = 0.0, coasting
        if abs(coasting - end) > 1e-7 or (end == 0 and abs(work) > 1e-6):
            sign = 1.0 if end > coasting or (coasting == 0 and work > 0) else -1.0
            mid = sqrt((v * v + end * end) / 2)
            full = _acceleration(forces, model, sign, drag, mid)
            full = max(abs(full - _acceleration(forces, model, 0.0, drag, mid)), 1e-9) * length
            effort = max(-1.0, min(work / full, 1.0))
            for _ in range(4):
                reached = speed_after(forces, model, effort, drag, v, length)
                effort += (end * end - reached * reached) / (2 * full)
                effort = sign * max(0.0, min(sign * effort, 1.0))
            effort = min(sign if abs(effort) > 1 - 1e-5 else effort, steps[SUPPLIED, k])
            reached = speed_after(forces, model, effort, drag, v, length)
        efforts[k] = effort
        if end > 0:
            speeds[k + 1] = reached


@kernel(f"void({_TRAIN}, f8[:, ::1], f8[::1], f8[::1], f8[:, ::1])")
def account(
    forces: Array, model: Array, steps: Array, speeds: Array, efforts: Array, totals: Array
) -> None:
    """Each step's time, net energy and mean force, by Simpson's rule where that is finer.

    Auxiliaries count only here: over a given time they cost the same however the train is driven.
    """
    for k in range(steps.shape[1]):
        length, drag, v, end = steps[LENGTH, k], steps[DRAG, k], speeds[k], speeds[k + 1]
        mid = speed_after(forces, model, efforts[k], drag, v, length / 2)
        whole = energy_and_time(forces, model, drag, v, end, length)
        first = energy_and_time(forces, model, drag, v, mid, length / 2)
        second = energy_and_time(forces, model, drag, mid, end, length / 2)
        totals[0, k] = (4 * (first[1] + second[1]) - whole[1]) / 3
        drawn = (first[0] + second[0]) * (efforts[k] != 0) * steps[SUPPLIED, k]
        totals[1, k] = drawn + model[AUXILIARY] * totals[0, k]
        totals[2, k] = (first[2] + second[2]) / length * (efforts[k] != 0)
