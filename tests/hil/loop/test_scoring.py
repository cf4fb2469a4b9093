"""The loop, the dispatcher and the scoring, under scripted commands."""

from dataclasses import replace
from itertools import groupby, pairwise

import pytest

import ato
from ato.route import Gradient, Limit, Route, Stop
from ato.signals import Command, Estimate, Fault, Reason, State
from hil.loop.connection import Connection
from hil.loop.drive import drive, finish
from hil.loop.scoring.limits import LimitsInForce
from hil.loop.scoring.scorer import Scorer
from hil.loop.scoring.verdict import judge
from hil.loop.timing.keeper import RateKeeper
from hil.scenario.criteria import Criteria
from hil.scenario.model import Scenario
from hil.simulate import Outcome, simulate
from hil.simulation.hosting import DirectLink
from plant import Plant, Stray

TRAIN = ato.load_train("metro-190t")
ONE_LEG = Route(
    name="line", stops=(Stop("A", 0.0), Stop("B", 100.0)), limits=(Limit(0, 20.0),), markers=()
)


def say(notch, state, stop=1, faults=()):
    speed = 5.0 if state is State.STOPPING else 0.0
    estimate = Estimate(0, 0, speed, 0, 1, 1, 0, 0.9, 1)
    told = notch, state is State.EMERGENCY, state, Reason("x"), faults, estimate, stop, 20
    return Command(*told, dwell_left=0.0 if state is State.STANDING else None)


def leg(stop=1):
    return [(10, say(7, State.CRUISING, stop)), (20, say(-5, State.STOPPING, stop))]


class Script:
    """Gives each command for so many seconds, and then the last for good."""

    def __init__(self, *parts):
        self.commands = [command for seconds, command in parts for _ in range(round(seconds * 10))]
        self.commands.reverse()

    def step(self, sensors):
        return self.commands.pop() if len(self.commands) > 1 else self.commands[0]


END = (1, say(-5, State.FINISHED))


def run(*parts, route=ONE_LEG):
    cycles = []
    result = simulate(TRAIN, route, Script(*parts), Stray(), on_cycle=lambda *c: cycles.append(c))
    return result, [truth for _, _, truth in cycles], [sensors for sensors, _, _ in cycles]


def failed(result, route=ONE_LEG, **limits):
    criteria = Criteria(**{"max_stop_error_m": 1e3, **limits})
    return [check.name for check in judge(criteria, route, result) if not check.passed]


def test_a_leg_is_scored_from_the_true_state():
    result, truths, _ = run(*leg(), END)
    (scored,) = result.legs
    stood = next(b for a, b in pairwise(truths) if a.speed > 0 and b.speed == 0)
    moving = [truth.acceleration for truth in truths if truth.speed > 0]
    jerk = max(abs(a - b) for a, b in zip(moving, moving[10:], strict=False))
    assert result.outcome is Outcome.FINISHED
    assert scored.stop_error == stood.position - 100
    assert stood.t - 0.1 < scored.run_time <= stood.t
    assert scored.energy == truths[-1].energy
    assert jerk <= scored.max_jerk < jerk * 1.05
    assert (scored.notch_changes, scored.max_overspeed, scored.rollback) == (2, 0, 0)
    assert failed(result) == []
    for name in Criteria.model_fields.keys() - {
        "max_overspeed_kmh",
        "max_rollback_m",
        "max_faults",
        "max_outside_uncertainty_m",
        "max_overrun_m",
        "safe_stop_faults",
        "required_faults",
    }:
        assert failed(result, **{name: 0}) == [name]


def test_inching_neither_repairs_a_stop_nor_counts_as_creep():
    plain = run(*leg(), END)[0].legs[0]
    result, truths, _ = run(*leg(), (4, say(2, State.INCHING)), (5, say(-5, State.INCHING)), END)
    assert truths[-1].position > 100 + plain.stop_error + 0.5
    assert (result.legs[0].stop_error, result.legs[0].rollback) == (plain.stop_error, 0)


def test_rolling_back_at_the_start_is_measured_and_is_not_the_stop():
    route = replace(ONE_LEG, gradients=(Gradient(0, 0.03),))
    result, truths, _ = run((3, say(0, State.CRUISING)), *leg(), END, route=route)
    assert result.legs[0].rollback == -min(truth.position for truth in truths) > 0.2
    assert result.legs[0].run_time > 13
    assert failed(result, max_rollback_m=0.05) == ["max_rollback_m"]


@pytest.mark.parametrize("slope", [-0.02, 0.02])
def test_creep_either_way_at_a_stop_is_measured(slope):
    route = replace(ONE_LEG, gradients=(Gradient(0, slope),))
    slack = (4, say(0, State.STANDING)), (4, say(-5, State.STANDING))
    result, truths, _ = run(*leg(), *slack, END, route=route)
    crept = abs(truths[-1].position - 100 - result.legs[0].stop_error)
    assert crept > 0.2 and result.legs[0].rollback == pytest.approx(crept)


def test_the_top_speed_is_a_limit_too():
    route = replace(ONE_LEG, limits=(Limit(0, 50.0),))
    parts = (40, say(7, State.CRUISING)), (60, say(-5, State.STOPPING)), END
    result, truths, _ = run(*parts, route=route)
    assert result.legs[0].max_overspeed == pytest.approx(max(t.speed for t in truths) - 80 / 3.6)
    assert failed(result) == ["max_overspeed_kmh"]


def test_a_limit_binds_from_the_front_reaching_it_until_the_rear_clears_it():
    route = replace(ONE_LEG, limits=(Limit(0, 20.0), Limit(500, 10.0), Limit(600, 20.0)))
    limits = LimitsInForce(TRAIN, route)
    excess = [limits.excess(x, 15, x, 15) for x in (-1, 499.9, 500, 719.9, 720)]
    assert excess == [-5, -5, 5, 5, -5]
    # Legal at both samples, but not where the limit begins or ends between them.
    assert limits.excess(499, 10.2, 500.5, 10.0) == pytest.approx(0.067, abs=1e-3)
    assert limits.excess(719.5, 10.0, 721, 10.2) == pytest.approx(0.067, abs=1e-3)


def test_permission_comes_after_the_dwell_and_is_dropped_under_way():
    route = replace(ONE_LEG, stops=(Stop("A", 0.0), Stop("B", 100.0, 7.0), Stop("C", 200.0)))
    result, _, sensors = run(*leg(), (7.1, say(-5, State.STANDING)), *leg(2), END, route=route)
    spells = [(depart, next(group).t) for depart, group in groupby(sensors, lambda s: s.depart)]
    assert spells == [(True, 0), (False, 10.1), (True, 37.1), (False, 47.2)]
    first, second = result.legs
    assert (second.origin, second.destination, second.notch_changes) == ("B", "C", 2)
    assert second.run_time == pytest.approx(first.run_time)
    assert second.energy == pytest.approx(first.energy)


def test_an_emergency_ends_the_run_at_standstill_with_its_fault():
    emergency = say(-9, State.EMERGENCY, faults=(Fault.TACHOMETER_DEAD,))
    result, truths, _ = run(leg()[0], (1, emergency))
    (event,) = result.faults
    assert (result.outcome, result.emergency_brakes, truths[-1].speed) == (Outcome.EMERGENCY, 1, 0)
    assert (event.fault, event.t, event.position) == ("tachometer_dead", 10, truths[100].position)
    assert failed(result, max_faults=0) == ["unfinished_legs", "emergency_brakes", "max_faults"]


def test_a_train_that_never_leaves_times_out_and_fails():
    result, _, _ = run((1, say(-5, State.STANDING, 0)))
    assert (result.outcome, result.legs[0].stop_error) == (Outcome.TIMED_OUT, None)
    assert failed(result) == ["unfinished_legs", "max_stop_error_m"]


class Clock:
    t = 0.0

    def now(self):
        return self.t

    def sleep_until(self, moment):
        self.t = moment


@pytest.mark.parametrize(("stall", "missed"), [(0.0, 0), (0.25, 2)])
def test_against_a_clock_the_plant_keeps_time_even_through_a_stall(stall, missed):
    clock, plant = Clock(), Plant(TRAIN, ONE_LEG, Stray())

    def watch(cycle):
        assert cycle.truth.t == pytest.approx(clock.t)
        clock.t += stall if cycle.sensors.t == 5.0 else 0.01

    keeper = RateKeeper(0.1, clock)
    script = Script(*leg(), END)
    scenario = Scenario(name="", train=TRAIN, route=ONE_LEG)
    result = finish(
        drive(scenario, script, Connection(DirectLink(plant), plant.advance, keeper), [watch])
    )
    assert result.timing.missed_deadlines == missed
    assert (result.legs == run(*leg(), END)[0].legs) == (missed == 0)


def test_a_halt_too_brief_to_move_the_train_is_still_the_stop():
    train, route = ato.load_train("metro-190t"), ato.load_route("chapter")
    command = ato.make_controller("fuzzy", train, route).step(ato.Sensors(t=0.0, pulses=0))
    start = Plant(train, route, Stray()).advance(0)
    scorer = Scorer(train, route, start)
    creeping = start._replace(t=90.0, position=999.99, speed=1e-9)
    halted = creeping._replace(t=90.1, speed=0.0, halts=1, halt_t=90.0, halt_position=999.99)
    for truth in (creeping, halted):
        scorer.observe(0, command, truth)
    assert scorer.legs[0].stop_error == pytest.approx(-0.01)
