"""A new train or period needs no tuning."""

from dataclasses import replace
from pathlib import Path

import pytest

import ato
from benchmarks.driving import Case, run
from hil.simulate import simulate
from plant import draw_stray
from tests.ato.bench import METRO, line

TTOBENCH = Path(__file__).resolve().parents[3] / "shared" / "data" / "ttobench"
ROUTE = line(700, 1100, slope=8, limits=((0, 60), (300, 40), (400, 60)))


def notched(count, train=METRO):
    steps = tuple((n + 1) / count for n in range(count))
    rates = tuple(train.brake.rates[-1] * step for step in steps)
    return replace(
        train,
        traction=replace(train.traction, shares=steps),
        brake=replace(train.brake, rates=rates),
    )


TRAM = replace(
    METRO,
    mass=40e3,
    rotating_mass=4e3,
    length=30.0,
    resistance=(800.0, 10.0, 4.0),
    traction=replace(METRO.traction, max_force=58e3, max_power=480e3, dead_time=0.1, lag=0.2),
    brake=replace(METRO.brake, emergency_rate=2.8, dead_time=0.1, lag=0.25),
)


def check(train, route, tolerance, period=0.1):
    controller = ato.make_controller("fuzzy", train, route, period=period)
    result = simulate(train, route, controller, draw_stray(11), period)
    assert (result.outcome, result.faults) == ("finished", ())
    assert max(abs(leg.stop_error) for leg in result.legs) < tolerance
    assert max(leg.max_overspeed for leg in result.legs) == 0
    assert max(leg.rollback for leg in result.legs) <= 0.05


@pytest.mark.parametrize(
    ("train", "tolerance"),
    [
        (notched(3), 0.3),
        (notched(31), 0.1),
        (TRAM, 0.1),
        (replace(METRO, metres_per_pulse=0.5), 0.3),
        (replace(METRO, metres_per_pulse=0.005), 0.1),
    ],
    ids=["3 notches", "31 notches", "tram", "coarse tachometer", "fine tachometer"],
)
def test_another_train(train, tolerance):
    check(train, ROUTE, tolerance)


@pytest.mark.parametrize("period", [0.01, 0.05, 0.2])
def test_another_period(period):
    check(METRO, line(400), 0.1, period)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(10, id="climbing to the mark with a slow brake"),
        pytest.param(323, id="too far short to coast up to the mark"),
        pytest.param(172, id="a cut-out first met in a coarse notch"),
        pytest.param(1052, id="ready to release just at the cut-out's speed"),
        pytest.param(873, id="too late for power before the holding brake"),
        pytest.param(778, id="a late and feeble first start uphill"),
        pytest.param(1753, id="the weakest and slowest brake, first used downhill"),
        pytest.param(1764, id="coasting would all but stall"),
        pytest.param(2274, id="so late a start that the motors seem to have failed"),
        pytest.param(235, id="a weak notch that is used late"),
        pytest.param(429, id="a brake that does not wait after a moment's power"),
    ],
)
def test_a_hard_train_of_the_wide_envelope(seed):
    result = run(Case(wide=True, seed=seed)).result
    assert (result.outcome, result.faults) == ("finished", ())
    assert max(abs(leg.stop_error) for leg in result.legs) < 0.3
    assert max(leg.rollback for leg in result.legs) <= 0.05


@pytest.mark.skipif(not TTOBENCH.is_dir(), reason="the TTOBench data is not at hand")
@pytest.mark.parametrize(
    ("train", "track"),
    [
        ("CH_Stadler_FLIRT_TPF", "CH_Stadelhofen_Altstetten"),
        ("CH_Stadler_KISS_SBB", "CH_Stadelhofen_Altstetten"),
        ("CN_Beijing_Subway", "CN_Songjiazhuang_Yizhuang"),
        ("NL_Intercity_VIRM6", "SE_Vasteras_Kolback"),
    ],
)
def test_a_ttobench_train(train, track):
    route = ato.load_route(TTOBENCH / "tracks" / f"{track}.json")
    route = replace(route, stops=route.stops[:3])
    check(ato.load_train(TTOBENCH / "trains" / f"{train}.json"), route, 0.1)
