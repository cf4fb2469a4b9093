"""A run can be advanced a cycle at a time, and several in turn."""

from dataclasses import replace

import ato
from hil.loop.drive import finish
from hil.scenario.model import Scenario
from hil.simulation.run import connect, prepare, simulate


def test_runs_that_are_stepped_in_turn_equal_those_driven_alone():
    route = ato.load_route("chapter")
    route = replace(route, stops=(route.stops[0], route.stops[1]._replace(position=120.0)))
    one = Scenario(name="", train=ato.load_train("metro-190t"), route=route, controller="pid")
    other = one.with_seed(1)
    with connect(one) as first, connect(other) as second:
        runs = [prepare(one).steps(first), prepare(other).steps(second)]
        for cycle in range(100):
            for steps in runs:
                progress = next(steps)
                assert round(progress.t / one.period) == cycle
                assert (progress.command is None) == (cycle == 0)
        assert progress.truth.speed > 1
        legs = [finish(steps).summary["legs"] for steps in runs]
    assert legs == [simulate(scenario).summary["legs"] for scenario in (one, other)]
    assert legs[0] != legs[1]
