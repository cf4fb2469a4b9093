import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ato import InputError, Route, load_route, load_train
from ato.files.feasibility import check_run, run_warnings
from ato.files.presets import names
from ato.route import Curve, Gradient, Limit, Stop

TRAIN = load_train("metro-190t")
# Worked by hand for 237.5 t: (200 - 5.97 - 5.05) kN / 2330 kN, and 0.859 / 9.81 * 252.7 / 237.5.
STEEPEST_RISE, STEEPEST_FALL = 81.1, 93.2


def line(*gradients, **changes):
    route = Route(
        name="test",
        stops=(Stop("A", 0), Stop("B", 1000)),
        limits=(Limit(0, 20),),
        gradients=tuple(Gradient(x, permil / 1000) for x, permil in gradients),
        markers=(),
    )
    return replace(route, **changes)


@pytest.mark.parametrize("name", names("routes"))
def test_the_presets_can_be_run_and_their_platforms_are_gentle(name):
    route = load_route(name)
    check_run(TRAIN, route)
    for stop in route.stops:
        behind = [g.slope for g in route.gradients if g.position <= stop.position - TRAIN.length]
        under = [g.slope for g in route.gradients if 0 < stop.position - g.position < TRAIN.length]
        assert all(abs(slope) <= 0.01 for slope in behind[-1:] + under)


def test_the_steepest_hills(refusal):
    check_run(TRAIN, line((0, 81)))
    check_run(TRAIN, line((0, -93)))
    assert "at most 81.1 permil" in refusal(check_run, TRAIN, line((0, 82)))
    assert "cannot hold" in refusal(check_run, TRAIN, line((0, -94)))


def test_the_message_names_the_file_and_the_place(refusal):
    said = refusal(check_run, TRAIN, line((0, 0), (300, 100), (420, 0), source="hill.csv"))
    assert said.startswith("hill.csv, at 420 m, between 'A' and 'B': the train 'metro-190t' cannot")


def test_a_curve_adds_to_the_climb(refusal):
    route = line((0, 80), curves=(Curve(0, -0.005, -0.005),))
    assert "83.8 permil over the train's length, counting the curve" in refusal(
        check_run, TRAIN, route
    )


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.dictionaries(st.integers(-200, 1200), st.integers(-150, 150), min_size=1, max_size=8))
def test_the_verdict_is_that_of_trying_every_metre(steps):
    steps = sorted(steps.items())
    positions, slopes = np.array(steps).T
    metres = np.arange(-120, 1000) + 0.5
    under = slopes[np.maximum(np.searchsorted(positions, metres) - 1, 0)]
    means = np.convolve(under, np.ones(120) / 120, "valid")
    excess = max(means.max() - STEEPEST_RISE, -means.min() - STEEPEST_FALL)
    assume(abs(excess) > 0.1)
    try:
        check_run(TRAIN, line(*steps))
    except InputError as error:
        assert excess > 0 and "cannot" in str(error)
    else:
        assert -means.min() < STEEPEST_FALL
        assert bool(run_warnings(TRAIN, line(*steps))) == (excess > 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stops": (Stop("A", 0),)}, "at least two stops"),
        ({"stops": (Stop("A", 500), Stop("B", 0))}, "Route 'test', stops[2]: the stops are out of"),
        ({"stops": (Stop("A", 0), Stop("B", math.nan))}, "nan m is out of range"),
        ({"stops": tuple(Stop("A", 20 * i) for i in range(5001))}, "the limit is 5000"),
        ({"limits": ()}, "at least one speed limit"),
        ({"gradients": (Gradient(0, math.nan),)}, "gradient of nan"),
        ({"curves": (Curve(0, 0, math.nan),)}, "radius of nan"),
        ({"markers": (900, 800)}, "markers are out of order"),
    ],
)
def test_a_route_built_in_code_is_checked_too(refusal, changes, message):
    assert message in refusal(check_run, TRAIN, line(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mass": math.nan}, "mass: nan t"),
        ({"length": 0}, "length: 0 m"),
        ({"traction": replace(TRAIN.traction, max_force=5e3)}, "cannot start even on level"),
        ({"traction": replace(TRAIN.traction, max_power=2e3)}, "cannot start even on level"),
        ({"brake": replace(TRAIN.brake, rates=(1, 0.5))}, "stronger than the last"),
        ({"brake": replace(TRAIN.brake, rates=(0.12,))}, "to stop on level track"),
    ],
)
def test_a_train_built_in_code_is_checked_too(refusal, changes, message):
    assert message in refusal(check_run, replace(TRAIN, **changes), line())


def test_a_leg_must_span_enough_pulses(refusal):
    route = line(stops=(Stop("A", 0), Stop("B", 20)))
    assert "50 pulses" in refusal(check_run, replace(TRAIN, metres_per_pulse=1), route)
