"""Whatever the sensors say, `step` answers, and brakes if it cannot believe them."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from math import inf, isfinite, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from plant import Stray, draw_stray
from tests.ato.bench import METRO, Bench, at_rest, line, moving, tripped

ODD = [nan, inf, -inf, 1e308, -1e14, 10**400, 2**63, 5e-324, None, "3", 1j, True, (), [None]]
ODD += [np.float32(2.5), np.float16(9), np.uint8(3), np.int64(-(2**63)), np.float64(nan)]
ODD += [np.array([1.0, 2.0]), np.array(4.0), Decimal("sNaN"), Fraction(1, 3), Fraction(10**400)]
VALUES = st.sampled_from(ODD) | st.floats() | st.floats(-5, 400) | st.integers(-5, 400)
FIELDS = ["t", "fresh", "pulses", "pulse_t", "speed", "markers", "depart", "reset", "authority"]
MARKERS = st.lists(st.builds(ato.Marker, VALUES | st.just(200.0), VALUES | st.none()), max_size=3)
CHANGES = st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=3) | st.fixed_dictionaries(
    {"markers": MARKERS}
)


@settings(max_examples=80)
@given(st.sampled_from(["fuzzy", "pid"]), st.sampled_from([0, 4]), st.lists(CHANGES, min_size=3))
def test_step_never_raises(name, seconds, changes):
    bench = Bench(line(300), name=name).wait(seconds, depart=True)
    for change in [*changes, {}, {}]:
        command = bench.step(**change)
        assert type(command.notch) is int and -9 <= command.notch <= 7
        assert isfinite(command.estimate.position + command.estimate.speed)
        assert not command.emergency or (command.faults and command.notch == -9)


@pytest.mark.parametrize(
    "change",
    [
        *({key: bad} for key in ("t", "pulses", "pulse_t", "authority") for bad in (nan, 10**400)),
        {"speed": inf},
        {"pulses": None},
        {"depart": nan},
        {"depart": "false"},
        {"reset": np.array([1, 0])},
        {"markers": (ato.Marker(nan),)},
        {"markers": (ato.Marker(200.0, -60.0),)},
    ],
    ids=lambda change: repr(change)[:24],
)
def test_a_value_that_makes_no_sense_brakes_at_once(change):
    command = Bench(line(300)).leave(2).step(**change)
    assert command.emergency
    assert command.faults == ("sensors_implausible",)


@pytest.mark.parametrize(
    ("seconds", "pulses"), [(-1, 0), (1, 0), (3, 0), (3600, 0), (0, -500), (0, 50), (0, 2**32)]
)
def test_a_jump_in_the_clock_or_count_stops_the_train_until_it_is_reset(seconds, pulses):
    bench = Bench(line(600)).leave(12)
    bench.wire = lambda s: replace(
        s, t=s.t + seconds, pulses=s.pulses + pulses, pulse_t=s.pulse_t + seconds
    )
    assert bench.step().faults == ("sensors_implausible",)
    bench.wait(15).step(reset=True)
    shift = bench.wire
    bench.wire = lambda s: replace(
        shift(s), markers=[ato.Marker(m.position, m.t + seconds) for m in s.markers]
    )
    assert abs(bench.leg()) < 0.1
    assert bench.faults == ["sensors_implausible"]


@pytest.mark.parametrize(("clock", "count"), [(-5e4, -(10**6)), (1.8e9, 2**63)])
def test_the_clock_and_count_may_have_any_origin(clock, count):
    bench = Bench(line(300), Stray(clock_origin=clock, pulse_origin=count))
    assert abs(bench.leg()) < 0.1
    assert not bench.faults


@pytest.mark.parametrize("count", [float, np.uint16, np.uint64, np.float32])
def test_numpy_numbers_and_float_counts_drive_like_plain_ones(count):
    plain, other = Bench(line(300)), Bench(line(300))
    other.wire = lambda s: replace(
        s, t=np.float64(s.t), pulses=count(s.pulses), depart=np.bool_(s.depart), reset=0
    )
    assert other.leg() == plain.leg()
    assert type(other.command.estimate.position) is float


def test_two_lost_frames_are_ridden_through():
    bench = Bench(line(400), draw_stray(1))
    lost = ato.Sensors(t=nan, fresh=False)
    bench.wire = lambda s: lost if len(bench.log) % 9 > 6 and not s.markers else s
    assert abs(bench.leg()) < 0.1
    assert not bench.faults


@pytest.mark.parametrize("frozen", [False, True])
def test_the_third_lost_or_repeated_frame_brakes(frozen):
    bench = Bench(line(600), draw_stray(2)).leave(10)
    last = bench.log[-1][0]
    bench.wire = lambda s: last if frozen else replace(s, fresh=False)
    assert [bench.step().emergency for _ in range(3)] == [False, False, True]
    assert bench.wait(20, reset=True).command.faults == ("sensors_stale",)
    bench.wire = lambda s: s
    bench.wait(2).step(reset=True)
    assert abs(bench.leg()) < 0.1


def test_a_frame_that_is_not_fresh_gives_no_permission():
    bench = Bench(line(300))
    bench.step(fresh=False, depart=True)
    assert bench.stays_put(3)


def test_a_clock_that_runs_slower_than_the_period_is_named():
    bench = Bench(line(300))
    bench.wire = lambda s: replace(s, t=s.t / 2)
    assert "is the period right" in str(bench.until(tripped, 2).command.reason)


def speed_only(bench, step, rounding=round):
    def wire(sensors):
        speed = bench.truth.speed / 1.01
        speed = rounding(speed / step) * step if step else speed
        return replace(sensors, pulses=None, pulse_t=None, speed=speed)

    bench.wire = wire
    return bench


@pytest.mark.parametrize(
    ("kmh", "rounding", "tolerance"),
    [(0, round, 0.1), (0.5, round, 0.3), (1, round, 0.3), (1, int, 1.5)],
)
@pytest.mark.parametrize(("seed", "slope"), [(1, 0), (2, 12), (3, -12)])
def test_a_speed_is_enough_to_serve_stops(kmh, rounding, tolerance, seed, slope):
    bench = speed_only(Bench(line(500, 900, slope=slope), draw_stray(seed)), kmh / 3.6, rounding)
    errors = [bench.leg(), bench.wait(2).leg()]
    assert max(map(abs, errors)) < tolerance, errors
    assert bench.command.state == "finished"
    assert set(bench.faults) <= ({"overrun", "stopped_short"} if tolerance > 0.35 else set())


@pytest.mark.parametrize("gauge", [False, True])
@pytest.mark.parametrize("speed", [1.5, 5, 15])
def test_a_tachometer_dead_at_speed_stops_the_train_for_good(speed, gauge):
    bench = Bench(line(900), draw_stray(3))
    if gauge:
        speed_only(bench, 0)
    last = bench.leave(speed).log[-1][0]
    bench.wire = lambda s: replace(
        s, pulses=last.pulses, pulse_t=last.pulse_t, speed=0.0 if gauge else None
    )
    assert "tachometer_dead" in bench.until(tripped, 1).command.faults
    bench.wait(25, reset=True)
    for depart in (False, True, False, True):
        assert bench.stays_put(8, reset=True, depart=depart)
    assert "tachometer_dead" in bench.command.faults


@pytest.mark.parametrize("dies", [0, 1.6, 2.2, 2.6])
def test_a_tachometer_dead_at_the_start_or_at_a_crawl_stops_the_train_for_good(dies):
    bench = Bench(line(900), Stray(tachometer_dies_at=dies))
    bench.until(tripped, 8, depart=True).wait(15)
    assert bench.command.faults[0] in ("no_movement", "tachometer_dead")
    assert bench.truth.position < 6
    for depart in (False, True, False, True):
        assert bench.stays_put(8, reset=True, depart=depart)


def test_a_tachometer_that_dies_in_the_last_metre_is_found_at_the_next_start():
    bench = Bench(line(300, 600)).leave(5).until(lambda b: b.truth.speed < 0.5)
    last = bench.log[-1][0]
    bench.wire = lambda s: replace(s, pulses=last.pulses, pulse_t=last.pulse_t)
    bench.wait(5).until(tripped, 10, depart=True).wait(10)
    assert bench.truth.position < 304


def test_a_tachometer_that_comes_back_lets_the_train_go_on():
    bench = Bench(line(900)).leave(12)
    last = bench.log[-1][0]
    bench.wire = lambda s: replace(s, pulses=last.pulses, pulse_t=last.pulse_t)
    bench.wait(2)
    lost = bench.plant.sense().pulses - last.pulses
    bench.wire = lambda s: replace(s, pulses=s.pulses - lost)
    bench.wait(20).step(reset=True)
    assert abs(bench.leg()) < 0.1
    assert bench.faults == ["tachometer_dead"]


def test_a_tachometer_that_loses_half_its_pulses_is_not_believed():
    bench = Bench(line(900)).leave(15)
    first = bench.log[-1][0].pulses
    bench.wire = lambda s: replace(s, pulses=first + (s.pulses - first) // 2)
    assert bench.until(tripped, 1).command.faults == ("tachometer_dead",)


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize("dies", [4.02, 5.05, 7.01, 15.01, 15.08])
def test_a_tachometer_that_dies_within_a_cycle_is_not_read_as_slowing(dies, edges):
    bench = Bench(line(900), Stray(tachometer_dies_at=dies, edge_times=edges))
    assert bench.until(tripped, dies + 1, depart=True).command.faults == ("tachometer_dead",)


@pytest.mark.parametrize("name", ["fuzzy", "yasunobu", "pid"])
def test_the_same_inputs_give_the_same_commands(name):
    bench = Bench(line(400), draw_stray(5), name).until(moving(1), depart=True).until(at_rest)
    twins = [ato.make_controller(name, METRO, bench.route) for _ in range(2)]
    for sensors, command, _ in bench.log:
        assert [twin.step(sensors) for twin in twins] == [command, command]
