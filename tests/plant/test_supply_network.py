"""The supply's steady state, against a formula, ngspice and its own laws."""

import math
import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from hil.scenario.supply import load_supply
from hil.simulation.supply import Circuit
from plant.supply import Substation
from tests.ato.bench import line

DC, AC = (
    replace(load_supply(name, line(length)), auxiliary_power=0.0)
    for name, length in (("dc-1500", 9000), ("ac-25kv", 40_000))
)
LONE = replace(DC, substations=DC.substations[:1])


def solved(supply, *trains):
    """Each train is a position, its motors' power and its auxiliaries'."""
    circuit = Circuit(supply, len(trains))
    nodes = [circuit.join(number) for number in range(1, len(trains) + 1)]
    for node, (position, motors, auxiliary) in zip(nodes, trains, strict=True):
        node.position, node.motors, node.auxiliary = position, motors, auxiliary
        node.traction_share, node.brake_limit = 1.0, math.inf
    circuit.solve(3600.0)  # So a kWh is a kW.
    return nodes, circuit.summary()


def test_one_train_sees_the_upper_root():
    (train,), found = solved(LONE, (2000, 2e6, 0))
    assert train.voltage == pytest.approx((1650 + math.sqrt(1650**2 - 4 * 0.09 * 2e6)) / 2)
    assert round(train.voltage, 1) == 1532.5
    assert found["line_loss_kwh"] == pytest.approx((2e6 / train.voltage) ** 2 * 0.09 / 1000)
    assert found["status"] == "ok"


def test_a_lone_train_feeds_its_auxiliaries_and_burns_the_rest():
    (train,), found = solved(LONE, (2000, -2e6, 1e5))
    assert train.voltage == pytest.approx(1950, abs=0.01)
    figures = [found[f"{key}_kwh"] for key in ("substation", "regenerated", "rheostat")]
    assert figures == pytest.approx([0, 100, 1900], abs=0.001)


def test_a_cut_line_shares_nothing():
    (near, far), _ = solved(AC, (19_000, 8e6, 0), (21_000, 0, 0))
    assert near.voltage < 25_000
    assert far.voltage == pytest.approx(27_000)


def ngspice(supply, trains, folder):
    """The trains' voltages. A phasor is two real circuits, coupled through the reactances."""
    if not shutil.which("ngspice"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no ngspice on PATH")
    cards = ["supply"]

    def impedance(name, a, b, z):
        for part, other, sign in (("r", "i", -1), ("i", "r", 1)):
            cards.append(f"V{name}{part} {a}{part} {name}x{part} 0")
            cards.append(f"R{name}{part} {name}x{part} {name}y{part} {z.real}")
            cards.append(f"H{name}{part} {name}y{part} {b}{part} V{name}{other} {sign * z.imag}")

    places = sorted({*(s.position for s in supply.substations), *(t[0] for t in trains)})
    node = {place: f"n{i}" for i, place in enumerate(places)}
    for i, (a, b) in enumerate(pairwise(places)):
        impedance(f"l{i}", node[a], node[b], supply.line_impedance * (b - a))
    for i, each in enumerate(supply.substations):
        cards += [f"Ve{i}r e{i}r 0 {each.voltage}", f"Ve{i}i e{i}i 0 0"]
        cards += [
            f"{'Vd' if each.receptive else 'D'}{i} e{i}r d{i}r {'0' if each.receptive else 'ideal'}"
        ]
        cards += [f"Vd{i}i e{i}i d{i}i 0"]
        impedance(f"s{i}", f"d{i}", node[each.position], each.impedance)
    (full, none), (all_taken, none_taken) = supply.traction_voltages, supply.regeneration_voltages
    for position, motors, auxiliary in trains:
        n = node[position]
        squared = f"(v({n}r)*v({n}r)+v({n}i)*v({n}i)+1)"
        power = f"{auxiliary}+{motors}*max(0,min(1,(sqrt{squared}-{none})/{full - none}))"
        if motors < 0:
            span = none_taken - all_taken
            power = f"({motors + auxiliary})*max(0,min(1,({none_taken}-sqrt{squared})/{span}))"
        cards += [f"B{n}{part} {n}{part} 0 I=({power})*v({n}{part})/{squared}" for part in "ri"]
        cards += [f".nodeset v({n}r)={supply.substations[0].voltage}"]
    shown = [f"print sqrt(v({node[t[0]]}r)^2+v({node[t[0]]}i)^2)" for t in trains]
    cards += [".model ideal D(N=0.01)", ".options reltol=1e-6", ".control", "op", *shown]
    (folder / "supply.cir").write_text("\n".join([*cards, "quit", ".endc", ".end", ""]))
    command = ["ngspice", "-b", "supply.cir"]
    out = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=30).stdout
    return [float(volts) for volts in re.findall(r"^sqrt.* = (\S+)", out, re.MULTILINE)]


@pytest.mark.parametrize(
    ("supply", "trains", "low", "high"),
    [
        # The rectifiers at 6 and 9 km block, and the first train's traction is weakened.
        (
            DC,
            [(1400, 9e6, 1e5), (1900, 4e6, 1e5), (7000, -4e6, 1e5), (8800, -3e6, 1e5)],
            1350,
            1800,
        ),
        # They all block.
        (DC, [(500, 1.5e6, 1e5), (4000, -3e6, 1e5), (8000, 0, 1e5)], 1800, 1800),
        (
            replace(AC, substations=AC.substations[:1]),
            [(5000, -2e6, 0), (18_000, 8e6, 4e5), (30_000, 7e6, 4e5)],
            22_500,
            24_000,
        ),
        (
            replace(AC, sectioned=False),
            [(9000, 2e6, 1e5), (22_000, -9e6, 4e5), (33_000, 1e6, 0)],
            27_500,
            27_500,
        ),
    ],
)
def test_voltages_agree_with_ngspice(supply, trains, low, high, tmp_path):
    voltages = [node.voltage for node in solved(supply, *trains)[0]]
    assert voltages == pytest.approx(ngspice(supply, trains, tmp_path), rel=0.0005)
    assert min(voltages) < low
    assert max(voltages) > high


def random_case(seed):
    draw = Random(seed)
    base = draw.choice((DC, AC))
    first, length = base.substations[0], draw.uniform(1e3, 6e4)
    places = sorted(draw.uniform(0, length) for _ in range(draw.randint(1, 8)))
    substations = tuple(
        Substation(
            "",
            place,
            first.voltage * draw.uniform(0.95, 1.05),
            first.impedance * 10 ** draw.uniform(-1, 1),
            first.receptive or draw.random() < 0.2,
        )
        for place in places
    )
    supply = replace(
        base,
        substations=substations,
        line_impedance=base.line_impedance * 10 ** draw.uniform(-2, 2),
        sectioned=draw.random() < 0.3,
    )
    trains = [
        (
            draw.choice((places[0], draw.uniform(0, length), draw.uniform(-length, length))),
            draw.choice((0, 1, 1, -1)) * 10 ** draw.uniform(4, 7.5),
            draw.choice((0, 1e5, 2e6)),
        )
        for _ in range(draw.randint(1, 8))
    ]
    return supply, trains


def test_any_load_is_fed_or_named_an_overload():
    statuses = set()
    for seed in range(2000):
        supply, trains = random_case(seed)
        nodes, found = solved(supply, *trains)
        statuses.add(found["status"])
        full, none = supply.traction_voltages
        too_low = found["min_voltage_v"] < none + (full - none) / 10
        # Through a reactance, only so much can be sent back at any voltage.
        exports = supply.system == "ac" and any(motors < 0 for _, motors, _ in trains)
        assert too_low <= (found["status"] == "overloaded") <= (too_low or exports), seed
        fed = sum(max(node.motors, 0) * node.traction_share for node in nodes) / 1000
        given = found["substation_kwh"] + found["regenerated_kwh"]
        used = fed + found["auxiliary_kwh"] + found["line_loss_kwh"]
        assert given == pytest.approx(used, rel=1e-3, abs=0.1), seed
    assert statuses == {"ok", "weak", "overloaded"}
