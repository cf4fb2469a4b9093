"""Position from the wheel and the markers, when the markers are not as listed."""

import random
import re
from dataclasses import replace

import pytest

import ato
from ato.estimation.odometry import Odometry
from plant import Plant, Stray, draw_stray
from plant.faults import with_faults
from tests.ato.bench import METRO, Bench, at_rest, line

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
    # Until the next one comes, a first marker that is out looks like a wrong start.
    assert abs(shift) < 2 or {"marker_unexpected", "wrong_start"} & set(bench.faults)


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


LONG_LEG = line(3000, limits=((0, 80),))


def shifted(number, by, **stray):
    return with_faults(Stray(**stray), (), ((number, by),))


def finding(bench, fault):
    return next(c.reason.detail for _, c, _ in bench.log if fault in c.faults).split(": ")[-1]


def inside(bench):
    return all(
        c.estimate.interval[0] < t.position < c.estimate.interval[1] for _, c, t in bench.log
    )


@pytest.mark.parametrize("nameless", [False, True])
def test_a_late_first_marker_does_not_carry_the_train_past_its_authority(nameless):
    bench = Bench(LONG_LEG, shifted(0, 50, anonymous_markers=nameless))
    bench.inputs["authority"] = 2850.0
    bench.leg()
    assert bench.command.state == "held" and 2750 < bench.truth.position < 2850
    assert inside(bench)


def test_a_late_first_marker_does_not_carry_the_train_over_a_limit():
    bench = Bench(line(3000, limits=((0, 80), (2780, 25))), shifted(0, 50))
    assert abs(bench.leg()) < 0.1 and inside(bench)
    assert max(t.speed for _, _, t in bench.log if t.position > 2780) < 25 / 3.6


@pytest.mark.parametrize("nameless", [False, True])
def test_later_markers_outvote_the_first_and_it_is_named(nameless):
    bench = Bench(LONG_LEG, shifted(0, -50, anonymous_markers=nameless))
    assert abs(bench.leg()) < 0.1 and bench.truth.halts == 1 and inside(bench)
    words = r"the marker listed at 2650 m lies (49\.9|50\.[01]) m before its place"
    assert re.fullmatch(words, finding(bench, "marker_misplaced"))
    assert bench.command.estimate.wheel_scale == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize(("wheel", "words"), [(0.96, "4.0% smaller"), (1.025, "2.5% larger")])
def test_a_wheel_outside_its_tolerance_is_measured_and_named(wheel, words):
    bench = Bench(LONG_LEG, Stray(wheel=wheel))
    assert abs(bench.leg()) < 0.1 and "marker_misplaced" not in bench.faults
    assert finding(bench, "wheel_size") == f"the wheel is {words} than the train file says"


def test_a_train_that_starts_from_the_wrong_place_is_set_right_by_its_markers():
    bench = Bench(ROUTE)
    bench.plant = Plant(METRO, replace(ROUTE, stops=line(36, 700).stops[1:]), Stray(), 0.1)
    assert abs(bench.leg()) < 0.3
    assert "wrong_start" in bench.faults and "wheel_size" not in bench.faults


def roll(odometry, reports, end, wheel):
    """Run the odometry alone past (place, name) reports. Returns the faults that it found."""
    x, reports, faults = 0.0, sorted(reports, key=lambda report: report[0]), []
    while x < end:
        x += 1.0
        faults.append(odometry.advance(1.0 / wheel, 0.0))
        while reports and reports[0][0] <= x:
            place, name = reports.pop(0)
            faults.append(odometry.fix(name, (x - place) / wheel, 0.0, 0.0))
        assert odometry.position - odometry.behind < x < odometry.position + odometry.ahead
    return [fault for fault in faults if fault] + [fault for fault, _ in odometry.findings]


@pytest.mark.parametrize("nameless", [False, True])
@pytest.mark.parametrize("how", ["misplaced", "repeated", "missing"])
def test_the_interval_holds_the_truth_with_any_one_marker_wrong(how, nameless):
    route, draw = line(700, 1200, 1700), random.Random(how)
    for _ in range(25):
        bad = draw.choice(route.markers[:8])
        # The second and third amounts put it where another marker is listed.
        by = draw.choice([10 ** draw.uniform(-1, 2.5)] * 4 + [17, 80]) * draw.choice([-1, 1])
        places = [(x, x) for x in route.markers if x != bad or how == "repeated"]
        places += [] if how == "missing" else [(bad + by, bad)]
        odometry, wheel = Odometry(route), draw.uniform(0.98, 1.02)
        faults = roll(odometry, [(x, None if nameless else n) for x, n in places], 1700, wheel)
        assert odometry.position == pytest.approx(1700, abs=0.02), (bad, by)
        assert odometry.scale == pytest.approx(wheel, abs=3e-4) and not odometry.in_doubt
        assert "wheel_size" not in faults and (faults or abs(by) < 4)


def test_once_a_fault_is_settled_the_next_is_survived_too():
    route = line(700, 1200, 1700)
    shifts = {350: 5, 1100: -30, 1600: 8}
    reports = [(x + shifts.get(x, 0), x) for x in route.markers]
    assert roll(Odometry(route), reports, 1700, 1.0).count("marker_misplaced") == 3


@pytest.mark.parametrize(
    ("by", "words"), [(1.0, "listed at 600 m"), (0.6, "listed at 600 m"), (-0.6, "is at 600 m")]
)
def test_a_first_marker_that_passes_for_the_wheel_is_named_a_leg_later(by, words):
    route = line(900, 1900, markers=(600, 800, 880, 897, 1600, 1800, 1880, 1897))
    bench = Bench(route, shifted(0, by))
    assert abs(bench.leg()) < 0.15 and abs(bench.wait(1).leg()) < 0.1
    assert words in finding(bench, "marker_misplaced")


def test_the_interval_narrows_only_when_a_second_marker_agrees():
    odometry = Odometry(LONG_LEG)
    roll(odometry, [(2650, 2650)], 2700, 1.0)
    assert odometry.likely_error < 1 and odometry.behind > 54 < odometry.ahead
    odometry = Odometry(LONG_LEG)
    roll(odometry, [(2650, 2650), (2900, 2900)], 2901, 1.0)
    assert odometry.uncertainty < 1
