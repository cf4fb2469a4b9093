"""Runs to a timetable: the dispatcher, disturbances, the planner's process and replays."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from ato import InputError
from ato.planning.requests import InlineSolver
from hil.loop.solver import WorkerSolver
from hil.recording.reader import open_recording
from hil.scenario.file import load_scenario
from tests.hil.rig.mock import MockRig, write_rig

TIMES = "stop,arrival (s),departure (s)\nA,,0\nB,48,60\nC,102,"
SOLVE = InlineSolver.result


@pytest.fixture
def sim(tmp_path, monkeypatch, ato_json):
    monkeypatch.chdir(tmp_path)
    write_rig(tmp_path, legs=2)
    Path("times.csv").write_text(TIMES)

    def run(keys, *flags, command=("sim", "s.toml", "--nominal", "--timetable=times.csv")):
        Path("s.toml").write_text(f'route = "line.toml"\n{keys}')
        return ato_json(*command, *flags)

    return run


def test_late_departures_are_made_up_and_none_is_early(sim):
    status, run = sim('late_departures = [{stop = "A", by_s = 5}]\nmust_hold.max_lateness_s = 1')
    assert status == 0
    assert [leg["lateness_s"] for leg in run["legs"]] == pytest.approx([0, 0], abs=1)
    taken = [leg["run_time_s"] - leg["lateness_s"] for leg in run["legs"]]
    assert taken == pytest.approx([43, 42], abs=0.15)


def test_a_delay_beyond_the_slack_fails_its_limit_and_is_not_a_time_out(sim):
    status, run = sim("late_departures = [{stop = 1, by_s = 400}]\nmust_hold.max_lateness_s = 9")
    assert (status, run["outcome"]) == (1, "finished")
    assert [c["name"] for c in run["checks"] if not c["passed"]] == ["max_lateness_s"]


@pytest.mark.parametrize(("when", "kept"), [("at_s = 3", True), ("at_m = 110", False)])
def test_a_temporary_limit_is_kept_if_it_comes_in_time_and_scored_either_way(sim, when, kept):
    _, run = sim(f"[[temporary_limits]]\nstart_m = 100\nend_m = 130\nspeed_kmh = 15\n{when}")
    assert (run["legs"][0]["max_overspeed_kmh"] == 0) is kept
    assert (run["legs"][0]["lateness_s"] or 0) > 3 or not kept


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("must_hold.max_lateness_s = 1", "needs a timetable"),
        ('timetable = "riverside"\ncoasting = 0.5', "coasting level"),
        ("late_departures = [{stop = 5, by_s = 1}]", "ends at Beacon Hill"),
        ("temporary_limits = [{start_m = 9, end_m = 1, speed_kmh = 20}]", "beyond start_m"),
    ],
)
def test_a_bad_scenario_is_refused(tmp_path, keys, cause):
    (tmp_path / "s.toml").write_text(keys)
    with pytest.raises(InputError, match=cause):
        load_scenario(str(tmp_path / "s.toml"))


def test_a_real_train_waits_for_its_time_and_its_lateness_is_an_estimate(sim):
    mock = MockRig(write_rig(Path(), legs=2, setup="real"), timetable="times.csv")
    run = mock.run(operator=lambda waiting: waiting and mock.t > 20)
    assert [leg["lateness_s"] for leg in run["legs"]] == [None, None]
    assert [leg["estimated_lateness_s"] for leg in run["legs"]] == pytest.approx([0, 0], abs=2)
    left = [
        s.t
        for (was, *_), (s, *_) in zip(mock.cycles, mock.cycles[1:], strict=False)
        if s.depart > was.depart
    ]
    assert left[1] - left[0] == pytest.approx(60, abs=0.25)


def test_the_worker_gives_the_inline_plans_and_a_late_answer_replays_exactly(sim, monkeypatch):
    _, inline = sim("")
    solvers, late = [], WorkerSolver.late
    monkeypatch.setattr(WorkerSolver, "late", lambda self: solvers.append(self) or late(self))
    monkeypatch.setattr(InlineSolver, "result", None)  # No cycle may solve.

    class Keeper:
        """Waits for the worker in place of the wall clock, and ends it on the second leg."""

        on_wall_clock, missed, elapsed, last_lateness = True, 0, 0.0, 0.0
        lateness = SimpleNamespace(percentile=lambda _: 0.0)

        def start(self):
            self.cycles, self.solver = 0, solvers[0]

        def wait(self):
            self.cycles += 1
            if self.cycles == 590:
                os.kill(self.solver.child.pid, signal.SIGTERM)
            while self.cycles < 590 and late(self.solver):
                time.sleep(0.001)
            return 1

    with monkeypatch.context() as patch:
        patch.setattr("hil.simulation.run.RateKeeper", lambda period: Keeper())
        _, run = sim("", "--realtime", "--record=r.mcap")
    monkeypatch.setattr(InlineSolver, "result", SOLVE)
    assert run["legs"][0] == inline["legs"][0]
    assert {(fault["fault"], fault["leg"]) for fault in run["faults"]} == {("plan_late", 1)}
    assert (run["outcome"], "killed" in run["planner_problem"]) == ("finished", True)
    assert open_recording("r.mcap").header.config["timetable"] == run["timetable"]
    status, replay = sim("", command=("replay", "r.mcap"))
    assert (status, replay["mismatches"], replay["cycles"]) == (0, 0, run["timing"]["cycles"])
