"""Position from the wheel and the markers, when the markers are not as listed."""

from dataclasses import replace

import pytest

import ato
from plant import Stray, draw_stray
from tests.ato.bench import Bench, at_rest, line

ROUTE = line(700)


def honest(bench):
    """Whether the train was always within the stated uncertainty."""
    return all(
        abs(c.estimate.position - truth.position) <= c.estimate.uncertainty + 0.05
        for _, c, truth in bench.log
    )


@pytest.mark.parametrize("nameless", [False, True])
@pytest.mark.parametrize("missing", [(), *((marker,) for marker in ROUTE.markers)])
def test_any_one_marker_may_be_missing(missing, nameless):
    stray = replace(draw_stray(6), missing_markers=missing, anonymous_markers=nameless)
    bench = Bench(ROUTE, stray)
    assert abs(bench.leg()) < 0.1
    assert bench.faults == ["marker_missed"] * len(missing)
    assert honest(bench)


def test_with_every_marker_missing_the_train_stops_by_its_wheel_and_says_so():
    bench = Bench(ROUTE, Stray(wheel=1.01, missing_markers=ROUTE.markers))
    assert abs(bench.leg()) < 15
    assert "marker_missed" in bench.faults and not bench.command.emergency
    assert honest(bench)


def test_a_route_may_list_no_markers_but_its_arrivals_are_in_doubt():
    bench = Bench(line(700, markers=()))
    assert abs(bench.leg()) < 0.3
    assert bench.faults == bench.wait(5).faults == ["position_uncertain"]
    assert [c.state for _, c, _ in bench.log if c.faults] == ["finished"] * 51


@pytest.mark.parametrize("nameless", [False, True])
@pytest.mark.parametrize(("marker", "shift"), [(350, 40), (600, -8), (600, 1.5), (680, 6)])
def test_a_misplaced_marker_is_reported_and_outvoted(marker, shift, nameless):
    bench = Bench(ROUTE, Stray(wheel=0.99, missing_markers=(marker,), anonymous_markers=nameless))
    due = [ato.Marker(None if nameless else marker)]

    def wire(sensors):
        if due and bench.truth.position > marker + shift:
            return replace(sensors, markers=(due.pop(),))
        return sensors

    bench.wire = wire
    assert abs(bench.leg()) < 0.3
    assert abs(shift) < 2 or "marker_unexpected" in bench.faults


@pytest.mark.parametrize("nameless", [False, True])
def test_a_marker_reported_twice_counts_once(nameless):
    bench = Bench(ROUTE, replace(draw_stray(7), anonymous_markers=nameless))
    bench.wire = lambda s: replace(s, markers=s.markers * 2)
    assert abs(bench.leg()) < 0.1
    assert not bench.faults


@pytest.mark.parametrize("position", [None, 123.0, 600.0, -1e9])
def test_an_unexpected_marker_is_named_and_does_not_move_the_stop(position):
    bench = Bench(ROUTE, draw_stray(8)).leave(10)
    assert bench.step(markers=[ato.Marker(position)]).faults == ("marker_unexpected",)
    assert abs(bench.until(at_rest).error) < 0.1
    assert bench.faults == ["marker_unexpected"]


@pytest.mark.parametrize(("wheel", "nameless"), [(0.98, False), (1.02, True)])
def test_a_cold_start_on_a_30_km_leg(wheel, nameless):
    route = line(30_000, limits=((0, 80), (20_000, 50), (20_500, 80)))
    bench = Bench(route, Stray(wheel=wheel, anonymous_markers=nameless), period=0.2)
    assert abs(bench.leg(2500)) < 0.1
    assert honest(bench)
    assert max(t.speed for _, _, t in bench.log if 20_000 < t.position < 20_620) < 50 / 3.6
    assert not bench.faults


def test_the_wheel_and_the_strengths_are_learnt_and_carried_on():
    bench = Bench(line(700, 1400), Stray(wheel=1.015, brake_force=0.75, mass=1.2))
    bench.leg()
    estimate = bench.leave(5).command.estimate
    assert estimate.wheel_scale == pytest.approx(1.015, abs=5e-4)
    assert estimate.brake_strength == pytest.approx(0.75, abs=0.04)
    assert estimate.traction_strength == pytest.approx(205.2 / 243.2, abs=0.04)
    assert bench.wait(10).command.estimate.uncertainty > estimate.uncertainty
