from dataclasses import replace

import pytest

from plant import Stray, draw_stray
from tests.ato.bench import METRO, Bench, line

ROUTE = line(600, limits=((0, 70),))


def honest(bench):
    """Whether the true position always lay inside the stated uncertainty."""
    return all(
        abs(command.estimate.position - truth.position) <= command.estimate.uncertainty
        for _, command, truth in bench.log
    )


def test_a_wheel_that_slips_is_named_and_the_stop_is_planned_for_that_rail():
    bench = Bench(ROUTE, Stray(rail="leaves"))
    assert abs(bench.leg()) < 0.5
    assert bench.faults == ["wheel_slip"]
    slipped = next(i for i, (_, command, _) in enumerate(bench.log) if command.faults)
    assert bench.log[slipped - 1][1].notch == 7
    assert max(command.notch for _, command, _ in bench.log[slipped:]) < 7


def test_a_slide_is_named_and_the_brake_is_eased_while_it_lasts():
    route = line(400, 1000, limits=((0, 70),))
    bench = Bench(route, Stray(brake_force=1.2, slippery=((870.0, 920.0, "leaves"),)))
    bench.leg()  # A first stop is too gentle to slide.
    assert abs(bench.wait(1).leg()) < 0.5
    sliding = [(c, t) for _, c, t in bench.log if "wheel_slide" in c.faults]
    first, last = sliding[0][0].estimate, sliding[10][0].estimate
    assert last.uncertainty > first.uncertainty + 0.2
    before = next(c for _, c, t in reversed(bench.log) if t.t < sliding[0][1].t)
    assert sliding[5][0].notch > before.notch


def test_the_low_adhesion_command_avoids_slip_and_slide_altogether():
    bench = Bench(ROUTE, Stray(rail="leaves"))
    bench.inputs["low_adhesion"] = True
    assert abs(bench.leg()) < 0.15
    assert not bench.faults and honest(bench)


def test_a_load_signal_gives_the_tractions_strength_before_the_train_moves():
    command = Bench(ROUTE).step(load=1.25)
    assert command.estimate.traction_strength == pytest.approx(205.2 / (190 * 1.25 + 15.2))


@pytest.mark.parametrize("load", [0.0, 100.0, float("nan")])
def test_a_senseless_load_brakes(load):
    assert Bench(ROUTE).step(load=load).faults == ("sensors_implausible",)


def test_a_brake_that_weakens_between_stops_is_named_and_learnt():
    bench = Bench(line(500, 1200))
    bench.leg()
    bench.plant.scale_brake(0.75)
    assert abs(bench.wait(1).leg()) < 0.1
    assert bench.faults == ["brake_weak"]
    assert bench.command.estimate.brake_strength == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize(
    ("rail", "faults"),
    [("dry", ["position_jump"]), (None, ["marker_unexpected", "marker_misplaced"])],
)
def test_a_marker_just_outside_the_uncertainty_is_believed_if_the_wheel_can_slide(rail, faults):
    bench = Bench(line(600, 1200), Stray(rail=rail))
    bench.wire = lambda s: replace(
        s, markers=[replace(m, t=m.t - 0.25) if m.position == 1180 else m for m in s.markers]
    )
    bench.leg()
    bench.wait(1).leg()
    assert bench.faults[: len(faults)] == faults


def test_a_brake_that_never_comes_on_trips_the_emergency_brake():
    bench = Bench(ROUTE).leave(5)
    bench.actuator = lambda notch, emergency: (notch if emergency else max(notch, 0), emergency)
    bench.until(lambda b: b.command.emergency).wait(25)
    assert "brake_failed" in bench.faults
    assert bench.truth.speed == 0 and bench.truth.position < 610


@pytest.mark.parametrize(
    ("short", "stuck", "most"), [(10, 0, 15), (2, 0, 6), (2, 7, 30), (50, 7, 30)]
)
def test_a_notch_that_sticks_in_the_stop_is_named_at_any_speed(short, stuck, most):
    bench = Bench(line(300), draw_stray(3)).leave()
    bench.until(lambda b: b.truth.position > 300 - short)
    bench.actuator = lambda notch, emergency: (notch if emergency else stuck, emergency)
    assert "brake_failed" in bench.until(lambda b: b.command.emergency, 10).command.faults
    assert bench.until(lambda b: b.truth.speed == 0).error < most


def test_a_data_sheet_with_a_slow_release_starts_without_a_false_fault():
    slow = replace(METRO, brake=replace(METRO.brake, release_lag=6.0))
    unaware = Bench(ROUTE, real=slow).wait(10, depart=True)
    assert not unaware.faults and unaware.truth.speed > 0
    assert not Bench(ROUTE, train=slow).wait(20, depart=True).faults
