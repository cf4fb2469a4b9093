"""The compiled steady state of a line with substations and trains on it, and its energy meters.

The nodes form a ladder. Each solution starts from the no-load voltage, so it is the upper of the
two that a constant power has. Newton's method is kept from stepping towards an unstable solution,
and a line search finds where a rectifier blocks. On DC nothing has an imaginary part.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ato.jit import entry, kernel
from ato.record import Record, Table, record

Phasors = NDArray[np.complex128]
Order = NDArray[np.int64]


@record
class Node(Record):
    """A substation if it has a `source` voltage, and otherwise a train. Powers are electrical."""

    position: float
    source: float
    conductance: float
    susceptance: float
    receptive: float

    auxiliary: float
    motors: float
    """What they drew in the latest cycle. Negative, what they generated."""
    available: float
    """What a blended brake would have generated, had the line not limited it."""

    voltage: float
    traction_share: float
    brake_limit: float
    """The most that the motors may generate. Both limits are for the next cycle."""
    refused: float
    """What was generated and went to the resistors."""
    overloaded_for: float

    energy: float
    peak_power: float
    """Both are a substation's."""

    demand: float
    offer: float
    """The traction at full voltage and the generated power, as they are being solved for."""


@record
class Network(Record):
    alternating: float
    line_resistance: float
    line_reactance: float
    traction_full: float
    traction_none: float
    regeneration_full: float
    regeneration_none: float
    resistor_power: float
    no_load: float
    export_share: float
    """Below 1 while trains offer more than the reactance can carry at any voltage."""


@record
class Meters(Record):
    """Energies, each from its own currents, and then extremes."""

    drawn: float
    fed_back: float
    regenerated: float
    traction: float
    auxiliary: float
    line_loss: float
    substation_loss: float
    rheostat: float
    friction: float
    weakened_for: float
    overloaded_for: float
    least_share: float
    peak_power: float
    peak_t: float
    highest: float
    lowest: float
    lowest_t: float
    lowest_position: float
    lowest_node: float


@record
class Sample(Record):
    """An interval of the trace: three energies, and the trains' extreme voltages."""

    seconds: float
    substations: float
    regenerated: float
    refused: float
    lowest: float
    highest: float


# Rows of the working phasors, with a column for each node in order. LINK is the admittance to the
# next node. A small change dV changes a current by DIRECT·dV + MIRRORED·conj(dV).
VOLTAGE, TRIAL, STEP, MISMATCH, LINK, DIRECT, MIRRORED = range(ROWS := 7)

OVERLOADED_SHARE = 0.1
"""A voltage that leaves less than this share of the traction is an overload."""
_LEAST_SHARE = 1e-6
"""Not quite 0, so that what the motors drew still shows what they asked for."""
_NEAREST = 0.01
"""In m. Two nodes at one place would have no impedance between them."""
_LEAK = 1e-8
"""In S, to the no-load voltage, so that a line whose rectifiers all block has a voltage."""
_TOLERANCE, _GOOD_ENOUGH = 1e-8, 1e-4
_MOST_STEPS, _MOST_HALVINGS = 300, 50
_LONGEST_STEP, _MOST_DAMPED = 0.25, 0.05
_EXPORT_SHARES = (1.0, 0.5, 0.25, 0.1, 0.0)


@kernel("UniTuple(f8, 3)(Network, f8)", inline=True)
def _shares(net: Network, volts: float) -> tuple[float, float, float]:
    """Of the traction, the auxiliaries and the regeneration."""
    traction = (volts - net.traction_none) / (net.traction_full - net.traction_none)
    taken = (net.regeneration_none - volts) / (net.regeneration_none - net.regeneration_full)
    # Below the cut-off the auxiliaries are a resistance, so that there is always a solution.
    fed = min(volts / net.traction_none, 1.0) ** 2
    return min(max(traction, 0.0), 1.0), fed, min(max(taken, 0.0), 1.0) * net.export_share


@kernel("UniTuple(f8, 2)(Network, Node, f8)", inline=True)
def _load(net: Network, train: Node, volts: float) -> tuple[float, float]:
    """A train's current, and its slope against the voltage."""
    traction, fed, taken = _shares(net, volts)
    auxiliary = max(train.auxiliary - train.offer, 0.0)
    surplus = max(train.offer - train.auxiliary, 0.0)
    current = (train.demand * traction + auxiliary * fed - surplus * taken) / volts
    rise = 2.0 * auxiliary * fed / volts if fed < 1.0 else 0.0
    if 0.0 < traction < 1.0:
        rise += train.demand / (net.traction_full - net.traction_none)
    if 0.0 < taken < net.export_share:
        rise += net.export_share * surplus / (net.regeneration_none - net.regeneration_full)
    return current, (rise - current) / volts


@kernel("c16(Node, c16)", inline=True)
def _admittance(substation: Node, voltage: complex) -> complex:
    blocks = not substation.receptive and voltage.real > substation.source
    return 0j if blocks else complex(substation.conductance, substation.susceptance)


@kernel("f8(c16)", inline=True)
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel("f8(Network, Node[::1], i8[::1], c16[:, ::1], f8)", makes_arrays=False)
def _try(net: Network, nodes: Table, order: Order, w: Phasors, length: float) -> float:
    """Go this share of the step. Gives the mismatch along it, which is positive if too far."""
    count, along, arriving = len(order), 0.0, 0j
    for i in range(count):
        w[TRIAL, i] = w[VOLTAGE, i] + length * w[STEP, i]
    for i in range(count):
        node, v = nodes[order[i]], w[TRIAL, i]
        if node.source:
            direct, mirrored = _admittance(node, v), 0j
            current = direct * (v - node.source)
        else:
            volts = math.sqrt(_squared(v))
            size, slope = _load(net, node, volts)
            phase, turning = v * (1.0 / volts), slope
            if net.alternating:
                # A falling current could outweigh the little resistance that damps the steps.
                slope, turning = max(slope, 0.0), max(size / volts, 0.0)
            current = size * phase
            direct, mirrored = (slope + turning) / 2 + 0j, (slope - turning) / 2 * phase * phase
        leaving = w[LINK, i] * (v - w[TRIAL, i + 1]) if i + 1 < count else 0j
        w[MISMATCH, i] = current + _LEAK * (v - net.no_load) + (leaving - arriving)
        w[DIRECT, i], w[MIRRORED, i], arriving = direct + _LEAK, mirrored, leaving
        along += (w[STEP, i].conjugate() * w[MISMATCH, i]).real
    return along


@kernel("f8(c16[:, ::1], i8)", makes_arrays=False)
def _newton_step(w: Phasors, count: int) -> float:
    """Folds the ladder into its last node and back. Gives the largest relative change."""
    for i in range(count):
        pivot = w[DIRECT, i].real + w[LINK, i].real
        if pivot < _LEAK:  # The solution that is nearest is unstable, so step away from it.
            w[DIRECT, i] += max(-pivot, _LEAK) - pivot
        link, own, mirrored = w[LINK, i], w[DIRECT, i], w[MIRRORED, i]
        scale = 1.0 / (_squared(own + link) - _squared(mirrored))
        a, b = (own + link).conjugate() * scale, -mirrored * scale
        w[DIRECT, i], w[MIRRORED, i] = a, b
        if i + 1 < count:
            w[DIRECT, i + 1] += link * (a * own + b * mirrored.conjugate())
            w[MIRRORED, i + 1] += link * (a * mirrored + b * own.conjugate())
            w[MISMATCH, i + 1] += link * (a * w[MISMATCH, i] + b * w[MISMATCH, i].conjugate())
    largest, step = 0.0, 0j
    for i in range(count - 1, -1, -1):
        current = w[LINK, i] * step - w[MISMATCH, i]
        step = w[STEP, i] = w[DIRECT, i] * current + w[MIRRORED, i] * current.conjugate()
        largest = max(largest, _squared(step) / _squared(w[VOLTAGE, i]))
    return math.sqrt(largest)


@kernel("b1(Network, Node[::1], i8[::1], c16[:, ::1])", makes_arrays=False)
def _settle(net: Network, nodes: Table, order: Order, w: Phasors) -> bool:
    """Leaves the voltages in `w`, and says whether they settled."""
    count, change, damping = len(order), math.inf, 1.0
    for i in range(count):
        w[VOLTAGE, i], w[STEP, i] = net.no_load, 0.0
    _try(net, nodes, order, w, 0.0)
    for _ in range(_MOST_STEPS):
        before, change = change, _newton_step(w, count)
        if net.alternating:
            # With reactance the mismatch does not show an overshoot. A step that grows does.
            damping = (
                max(damping / 2, _MOST_DAMPED) if change >= before else min(1.3 * damping, 1.0)
            )
        short, long = 0.0, damping * min(1.0, _LONGEST_STEP / change)
        if _try(net, nodes, order, w, long) > 0.0 and change > _TOLERANCE and not net.alternating:
            near = -0.1 * _try(net, nodes, order, w, 0.0)
            miss = _try(net, nodes, order, w, long)
            for _ in range(_MOST_HALVINGS if miss > near else 0):
                middle = (short + long) / 2
                miss = _try(net, nodes, order, w, middle)
                if abs(miss) <= near:
                    break
                short, long = (short, middle) if miss > 0.0 else (middle, long)
        for i in range(count):
            w[VOLTAGE, i] = w[TRIAL, i]
        if change <= _TOLERANCE:
            break
    return change <= _GOOD_ENOUGH


@kernel("b1(Network, Node[::1], i8[::1], c16[:, ::1])", makes_arrays=False)
def _solve(net: Network, nodes: Table, order: Order, w: Phasors) -> bool:
    """False if there is no steady state, and regeneration had to be cut back to find one."""
    for share in _EXPORT_SHARES:
        net.export_share = share
        if _settle(net, nodes, order, w):
            break
    return net.export_share == 1.0


@kernel("void(Network, Node[::1], i8[::1], f8[::1], c16[:, ::1])", makes_arrays=False)
def _lay_out(net: Network, nodes: Table, order: Order, cuts: Table, w: Phasors) -> None:
    for i in range(1, len(order)):
        while i and nodes[order[i - 1]].position > nodes[order[i]].position:
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
    per_metre, cut = 1.0 / complex(net.line_resistance, net.line_reactance), 0
    for i in range(len(order) - 1):
        here, there = nodes[order[i]].position, nodes[order[i + 1]].position
        while cut < len(cuts) and cuts[cut] < here:
            cut += 1
        apart = cut < len(cuts) and cuts[cut] < there
        w[LINK, i] = 0j if apart else per_metre * (1.0 / max(there - here, _NEAREST))
    w[LINK, len(order) - 1] = 0j


@entry("void(Network, Node[::1], i8[::1], f8[::1], c16[:, ::1], Meters, Sample, f8, f8)")
def supply_cycle(
    net: Network,
    nodes: Table,
    order: Order,
    cuts: Table,
    w: Phasors,
    meters: Meters,
    sample: Sample,
    t: float,
    seconds: float,
) -> None:
    """Meter the cycle that has just ended, and set each train's limits for the next.

    `order` has the nodes that are on the line, and `cuts` the places where the line is cut.
    """
    _lay_out(net, nodes, order, cuts, w)
    held_back = False
    for j in order:
        node = nodes[j]
        if not node.source:
            node.demand = max(node.motors, 0.0) / node.traction_share
            node.offer = max(-node.motors, node.available, 0.0)
            held_back |= node.offer > max(-node.motors, 0.0)
    # What the line would take is not shown by what it does take, once friction has the rest.
    steady = _solve(net, nodes, order, w)
    refused = 0.0
    for i, j in enumerate(order):
        node = nodes[j]
        if not node.source:
            friction = max(node.available - node.brake_limit, 0.0) * seconds
            meters.friction += friction
            refused += friction
            taken = _shares(net, math.sqrt(_squared(w[VOLTAGE, i])))[2]
            most = node.offer - max(node.offer - node.auxiliary, 0.0) * (1.0 - taken)
            node.brake_limit = most + net.resistor_power if most < node.offer else math.inf
            node.offer = max(-node.motors, 0.0)
    if held_back:
        steady = _solve(net, nodes, order, w)

    total, least = 0.0, 1.0
    overloaded = False
    for i, j in enumerate(order):
        node, v = nodes[j], w[VOLTAGE, i]
        volts = node.voltage = math.sqrt(_squared(v))
        if i + 1 < len(order):
            meters.line_loss += _squared(v - w[VOLTAGE, i + 1]) * w[LINK, i].real * seconds
        if node.source:
            admittance = _admittance(node, v)
            power = node.source * (admittance * (node.source - v)).real
            meters.substation_loss += _squared(node.source - v) * admittance.real * seconds
            meters.drawn += max(power, 0.0) * seconds
            meters.fed_back += max(-power, 0.0) * seconds
            node.energy += power * seconds
            node.peak_power = max(node.peak_power, power)
            total += power
            continue
        traction, fed, taken = _shares(net, volts)
        own = min(node.offer, node.auxiliary)
        node.refused = (node.offer - own) * (1.0 - taken)
        meters.traction += max(node.motors, 0.0) * seconds
        meters.auxiliary += (own + (node.auxiliary - own) * fed) * seconds
        meters.regenerated += (node.offer - node.refused) * seconds
        sample.regenerated += (node.offer - node.refused) * seconds
        meters.rheostat += node.refused * seconds
        refused += node.refused * seconds
        node.traction_share = max(traction, _LEAST_SHARE)
        if node.demand:
            least = min(least, traction)
        if traction < OVERLOADED_SHARE or not steady:
            node.overloaded_for += seconds
            overloaded = True
        if volts < meters.lowest:
            meters.lowest, meters.lowest_t = volts, t
            meters.lowest_position, meters.lowest_node = node.position, j
        meters.highest = max(meters.highest, volts)
        sample.lowest, sample.highest = min(sample.lowest, volts), max(sample.highest, volts)
    meters.weakened_for += seconds * (least < 1.0)
    meters.overloaded_for += seconds * overloaded
    meters.least_share = min(meters.least_share, least)
    if total > meters.peak_power:
        meters.peak_power, meters.peak_t = total, t
    sample.seconds += seconds
    sample.substations += total * seconds
    sample.refused += refused
