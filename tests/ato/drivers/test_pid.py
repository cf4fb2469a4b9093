from dataclasses import replace

import pytest

import ato
from benchmarks.driving import Case, run, summarise
from benchmarks.lines import random_line
from hil.simulate import Outcome, simulate
from plant import Stray


def test_the_baseline_is_a_strong_one():
    summary = summarise(run(Case(seed=seed, controller="pid")) for seed in range(2))
    assert summary["stops"] == 10
    assert summary["faults"] == {}
    assert summary["overspeed km/h"] == 0
    assert summary["worst cm"] <= 10
    assert summary["jerk m/s³"] <= 0.75
    assert summary["roll-back cm"] <= 5
    assert summary["notch changes"] <= 30
    assert summary["over ideal %"] <= 12


@pytest.mark.parametrize(("power", "brake"), [(3, 4), (20, 20)])
def test_it_drives_any_number_of_notches(power, brake):
    train = ato.load_train("metro-190t")
    rates = tuple(train.brake.rates[-1] * (n + 1) / brake for n in range(brake))
    train = replace(
        train,
        traction=replace(train.traction, shares=tuple((n + 1) / power for n in range(power))),
        brake=replace(train.brake, rates=rates),
    )
    route = random_line(1, legs=2)
    result = simulate(train, route, ato.make_controller("pid", train, route), Stray())
    assert result.outcome is Outcome.FINISHED
    assert max(abs(leg.stop_error) for leg in result.legs) <= 0.3
    assert max(leg.max_overspeed for leg in result.legs) == 0


def test_the_integral_does_not_carry_the_train_over_a_limit():
    # On this line it winds up under a limit of 40 km/h, on a climb that then eases.
    result = run(Case(seed=100_000, controller="pid")).result
    assert result.outcome is Outcome.FINISHED
    assert max(leg.max_overspeed for leg in result.legs) == 0
