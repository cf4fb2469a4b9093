"""A speed beside the count, a direction, a count with no clock, a wrong clock, the read-back."""

import random
from dataclasses import replace

import pytest

import ato
from ato.onboard.sensor_checks import SensorChecks
from plant import Stray, draw_stray
from plant.stray import SpeedSignal
from tests.ato.bench import METRO, Bench, line, tripped


def fitted(seed=1, signal="none", **keys):
    return replace(draw_stray(seed), speed_signal=SpeedSignal(signal), **keys)


@pytest.mark.parametrize("signal", ["plain", "sensorless", "sensorless-held"])
def test_a_sound_speed_beside_the_count_raises_nothing(signal):
    bench = Bench(line(600), fitted(2, signal))
    assert abs(bench.leg()) < 0.1 and not bench.faults
    speeds = [s.speed for s, _, truth in bench.log if truth.acceleration < -0.3]
    assert len(set(speeds)) > 50 if signal == "plain" else len(set(speeds)) == 1


def test_a_sensorless_speed_may_be_any_number_while_it_means_nothing():
    bench, draw = Bench(line(600), fitted(3, "sensorless")), random.Random(1)
    bench.wire = lambda s: replace(s, speed=s.speed or draw.choice([0.0, 655.35, draw.random()]))
    assert abs(bench.leg()) < 0.1 and not bench.faults


@pytest.mark.parametrize("signal", ["plain", "sensorless"])
@pytest.mark.parametrize(("wheel", "scale"), [(1.2, 1), (1, 0.8), (1, 1.2), (1, 0)])
def test_a_count_and_a_speed_that_disagree_brake_the_train(signal, wheel, scale):
    bench = Bench(line(900), fitted(1, signal, wheel=wheel, speed_scale=scale))
    assert "speed_mismatch" in bench.until(tripped, 12, depart=True).command.faults


def test_a_speed_that_has_followed_the_coasting_is_judged_under_the_brake_too():
    bench = Bench(line(3000, slope=10), Stray(speed_signal=SpeedSignal.PLAIN), mode="manual")
    bench.wait(15, depart=True, handle=7).wait(10, handle=0)
    held = bench.log[-1][0].speed
    bench.wire = lambda s: replace(s, speed=held)
    assert bench.until(tripped, 4, handle=-5).command.faults == ("speed_mismatch",)


@pytest.mark.parametrize("signal", ["none", "plain"])
@pytest.mark.parametrize("milliseconds", [20.02, 32, 50.5, 100.5])
def test_a_count_with_no_clock_drives(milliseconds, signal):
    bench = Bench(line(600), fitted(4, signal, frame_period=milliseconds / 1000))
    assert abs(bench.leg()) < (0.1 if signal == "plain" else 0.3)
    assert not bench.faults


@pytest.mark.parametrize("tick", [0.005, 0.01, 1 / 64, 0.05])
def test_a_coarse_timer_for_the_edges_raises_nothing(tick):
    def stamped(t):
        return None if t is None else t // tick * tick

    bench = Bench(line(600), draw_stray(4))
    bench.wire = lambda s: replace(
        s,
        pulse_t=stamped(s.pulse_t),
        markers=[replace(marker, t=stamped(marker.t)) for marker in s.markers],
    )
    assert abs(bench.leg()) < 0.1 and not bench.faults


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_count_with_no_clock_is_still_found_to_fail(kept):
    bench = Bench(line(900), fitted(frame_period=0.0505)).leave(15)
    first = bench.log[-1][0].pulses
    bench.wire = lambda s: replace(s, pulses=first + int((s.pulses - first) * kept))
    assert "tachometer_dead" in bench.until(tripped, 1.5).command.faults


@pytest.mark.parametrize("counts_down", [False, True])
def test_with_a_direction_a_roll_back_is_caught_and_counted_backwards(counts_down):
    bench = Bench(line(600, slope=20), Stray(direction_signal=True))
    bench.actuator = lambda notch, emergency: (min(notch, 0), emergency)
    if counts_down:
        bench.wire = lambda s: replace(s, pulses=1000 - s.pulses)
    bench.until(tripped, 15, depart=True).wait(5)
    assert bench.faults == ["rollback"] and -0.8 < bench.truth.position < -0.25
    assert bench.command.estimate.position == pytest.approx(bench.truth.position, abs=0.15)
    if not counts_down:
        bench.actuator = lambda notch, emergency: (notch, emergency)
        bench.step(reset=True)
        assert abs(bench.leg()) < 0.1 and bench.faults == ["rollback"]


@pytest.mark.parametrize("direction", [-1, 2, 0.5, False])
def test_a_direction_that_cannot_be_brakes_at_once(direction):
    command = Bench(line(300)).leave(3).step(direction=direction)
    assert command.emergency and command.faults == ("sensors_implausible",)


@pytest.mark.parametrize(("rate", "within"), [(1.2, 3), (0.8, 2), (1.05, 18), (0.95, 11), (1.7, 3)])
def test_a_clock_at_the_wrong_rate_is_named(rate, within):
    bench = Bench(line(900), Stray(clock_rate=rate))
    assert bench.until(tripped, within, depart=True).command.faults == ("clock_drift",)


@pytest.mark.parametrize(("missed", "latest"), [(0.1, 0.02), (0.5, 0.3), (1, 0), (0.3, 0.6)])
def test_missed_deadlines_are_not_a_fast_clock(missed, latest):
    checks, draw, deadline = SensorChecks(METRO, 0.1), random.Random(1), 0
    for _ in range(5000):
        deadline += 1 + (draw.random() < missed) * draw.randint(1, 3)
        sensors = ato.Sensors(t=0.1 * (deadline + draw.uniform(0, latest)), pulses=0)
        assert checks.check(sensors, 0.0)[1] is None


@pytest.mark.parametrize(
    "shown",
    [
        lambda cycle, notch: notch if cycle % 4 == 0 else -9,
        lambda cycle, notch: notch if cycle % 4 else -9,
        lambda cycle, notch: notch if cycle % 2 else None,
        lambda cycle, notch: None,
    ],
    ids=["wrong in three of four", "wrong in one of four", "none in one of two", "none"],
)
def test_a_read_back_that_flickers_or_goes_is_named(shown):
    bench = Bench(line(900))
    bench.step()
    bench.wire = lambda s: replace(s, readback=bench.command.notch)
    bench.leave(5)
    bench.wire = lambda s: replace(s, readback=shown(len(bench.log), bench.command.notch))
    assert bench.until(tripped, 4).command.faults == ("readback_mismatch",)
