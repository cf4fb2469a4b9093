from dataclasses import replace

import pytest

import ato
from ato.planning.requests import InlineSolver
from ato.units import KMH
from benchmarks.driving import Case
from benchmarks.lines import YIZHUANG
from benchmarks.timetable import punctuality, run_to_time
from plant import draw_stray
from tests.ato.bench import METRO, Bench, at_rest, line

ROUTE = line(600, 2000, limits=((0, 80),))
TIMES = [65.0, 115.0]


def second_leg(**options):
    """A train that has learnt itself on the first leg, and stands ready for the second."""
    bench = Bench(ROUTE, draw_stray(2), run_times=TIMES, **options)
    bench.leg()
    return bench.wait(2)


def arrival(bench, since, **fields):
    bench.until(lambda b: b.truth.speed > 1, depart=True, **fields).until(at_rest, **fields)
    assert abs(bench.error) < 0.1
    return bench.truth.halt_t - since


@pytest.mark.skipif(not YIZHUANG.is_file(), reason="the TTOBench data is absent")
def test_yizhuang_is_run_to_time_on_nearly_the_least_energy():
    timed, legs = run_to_time(Case("Yizhuang"))
    figures = punctuality([legs])
    assert figures["worst s"] <= 1
    assert 0 < figures["over the optimum %"] <= 2.5
    assert not timed.result.faults
    assert max(abs(leg.stop_error) for leg in timed.result.legs) <= 0.1
    assert max(leg.max_jerk for leg in timed.result.legs) <= 0.75
    assert max(leg.max_overspeed for leg in timed.result.legs) == 0


def test_a_train_held_for_five_seconds_makes_them_up():
    bench = second_leg()
    start = bench.truth.t
    assert bench.stays_put(5, depart=True, authority=610.0)
    assert arrival(bench, start) == pytest.approx(TIMES[1], abs=1)


def test_a_due_time_outranks_the_run_time():
    bench = second_leg()
    due = bench.log[-1][0].t + 0.1 + 105
    assert arrival(bench, bench.truth.t, due=due) == pytest.approx(105, abs=1)


def test_a_temporary_limit_is_kept_and_planned_around():
    bench = second_leg()
    start = bench.truth.t
    bench.leave(5)
    limit = ato.TemporaryLimit(1000, 1100, 45 * KMH)
    assert arrival(bench, start, temporary_limits=[limit]) == pytest.approx(TIMES[1], abs=1)
    assert max(t.speed for _, _, t in bench.log if 1000 <= t.position <= 1220) <= limit.speed
    assert not bench.faults


def test_a_temporary_limit_binds_protection_and_can_be_lifted():
    bench = Bench(ROUTE).leave(12)
    here = bench.truth.position
    limits = [ato.TemporaryLimit(here - 5, here + 100, 5.0)]
    assert bench.step(temporary_limits=limits).faults == ("overspeed_emergency",)
    assert bench.step().limit == pytest.approx(80 * KMH)


@pytest.mark.parametrize("limit", [(5, 1, 10), (0, 10, 0), (0, float("nan"), 10)])
def test_a_senseless_temporary_limit_brakes(limit):
    command = Bench(ROUTE).step(temporary_limits=[ato.TemporaryLimit(*limit)])
    assert command.emergency and command.faults == ("sensors_implausible",)


def test_a_late_answer_is_named_and_the_old_plan_stays():
    bench = second_leg()
    start = bench.truth.t
    bench.leave(4)
    due = bench.log[-1][0].t - bench.log[-1][2].t + start + TIMES[1] + 0.01
    assert arrival(bench, start, plan_late=True, due=due) == pytest.approx(TIMES[1], abs=1.5)
    assert bench.faults == ["plan_late"]
    assert bench.log[-250][1].reason.rule in ("on-time", "settle")


def test_a_plan_takes_effect_five_cycles_after_it_is_asked_for_and_replays_exactly():
    calls = []

    class Noting(InlineSolver):
        def submit(self, request):
            calls.append(len(bench.log))
            super().submit(request)

        def result(self):
            assert len(bench.log) == calls[-1] + 5
            return super().result()

    bench = Bench(ROUTE, draw_stray(1), run_times=TIMES, solver=Noting(ROUTE))
    bench.leg()
    assert calls and not bench.faults
    again = ato.make_controller("fuzzy", METRO, ROUTE, run_times=TIMES)
    assert all(again.step(sensors) == command for sensors, command, _ in bench.log)


def test_a_train_that_cannot_make_its_time_runs_flat_out():
    bench = Bench(ROUTE)
    bench.wire = lambda sensors: replace(sensors, due=10.0)
    easy = Bench(ROUTE)
    easy.leg()
    assert arrival(bench, 0) < easy.truth.halt_t


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("fuzzy", {"run_times": [65]}, "has 2 legs"),
        ("fuzzy", {"run_times": 65}, "has 2 legs"),
        (
            "fuzzy",
            {"run_times": [30, 115]},
            "S0 to S1: 30 s is impossible. The least run time is 5",
        ),
        ("fuzzy", {"run_times": [65, float("nan")]}, "S1 to S2 must be from"),
        ("fuzzy", {"run_times": TIMES, "coasting": 0.2}, "coasting level"),
        ("pid", {"run_times": TIMES}, "controller pid"),
    ],
)
def test_bad_run_times_are_refused_with_the_cause(name, options, words):
    with pytest.raises(ato.InputError, match=words):
        ato.make_controller(name, METRO, ROUTE, **options)
