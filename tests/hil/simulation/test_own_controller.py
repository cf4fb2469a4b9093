"""A controller of the user's own, in place of the whole on-board stack."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ato
import hil
from ato.drivers.agent import Agent
from hil.cli import main
from hil.display.cab.curves import CabCurves
from hil.loop import watchdog
from hil.rig.file import load_rig
from hil.rig.run import prepare
from plant import Plant, Stray
from tests.ato.bench import METRO, line
from tests.hil.rig.mock import write_rig

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_controller.py"
Plain = runpy.run_path(str(EXAMPLE))["Plain"]
ROUTE = line(150, 300)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    record = tmp_path_factory.mktemp("own") / "run.mcap"
    return hil.sim(route=ROUTE, controller=f"{EXAMPLE}:Plain", seed=3, record=record)


def answering(answer):
    class Mine:
        def step(self, sensors):
            return answer(sensors) if callable(answer) else answer

    return Mine


def test_bare_notches_are_scored_and_what_is_not_given_is_null(run):
    assert (run.outcome, run.own_controller) == ("finished", True)
    assert [abs(leg.stop_error_m) < 5 for leg in run.legs] == [True, True]
    assert [leg.outside_uncertainty_m for leg in run.legs] == [None, None]
    assert run.estimated_ended_short_m is None
    json.dumps(run.to_dict(), allow_nan=False)


def test_it_replays_exactly_and_has_a_report(run, tmp_path):
    again = hil.replay(run, controller=f"{EXAMPLE}:Plain")
    assert (again.compared, again.mismatches) == ("commands", 0)
    report = hil.report(run, out=tmp_path / "report.html").to_dict()
    assert "the controller gave no estimate" in json.dumps(report, allow_nan=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The controller gave none." in page and "estimates-chart" not in page
    assert "This run had no protection" in page
    assert "warning-curve" not in page and "Service brake<" not in page


def test_the_live_page_has_no_curves_without_protection():
    for protected in (True, False):
        curves = CabCurves(METRO, ROUTE, 0.1, protected)
        sample = {"situation": [10.0, 1.0, 0.0, None, [], False, 1.0]}
        curves.mark(sample)
        assert bool(sample["curves_kmh"]) == bool(curves.ahead(sample)) == protected


def test_leaving_without_permission_is_named_and_no_stop_is_made_up():
    class Hasty(Plain):
        stood, before = 0, None

        def step(self, sensors):
            self.stood += sensors.pulses == self.before and not sensors.depart
            self.before = sensors.pulses
            return 7 if self.stood > 60 else super().step(sensors)

    stops = tuple(stop._replace(dwell=30.0) for stop in ROUTE.stops)
    run = hil.sim(route=replace(ROUTE, stops=stops), controller=Hasty)
    (fault,) = run.faults
    assert (run.outcome, fault.fault) == ("emergency", "driver_failed")
    assert f"left {run.legs[0].to} without permission" in fault.detail


def test_a_rigs_cap_holds_for_a_train_with_other_notches(tmp_path):
    (tmp_path / "wide.toml").write_text('envelope = "wide"\n[stray]\npower_notches = 5')
    rig = load_rig(write_rig(tmp_path, max_power_notch=2), tmp_path / "wide.toml")
    assert rig.scenario.train.power_notches == 5
    assert prepare(rig).scenario.train.traction.shares == rig.scenario.train.traction.shares[:2]


def test_a_rigs_cap_binds_an_agents_actions_and_leaves_the_rest(tmp_path):
    rig = load_rig(write_rig(tmp_path, max_power_notch=3), controller=lambda _: 0)
    scenario = prepare(rig).scenario
    for action, notch in [(9 + 7, 3), (9 + 4, 3), (9 + 2, 2)]:
        controller = replace(scenario, controller=lambda _, a=action: a).make_controller()
        plant = Plant(scenario.train, scenario.route, Stray())
        for cycle in range(45):
            command = controller.step(replace(plant.sense(), depart=cycle < 20))
            plant.command(command.notch)
            plant.advance()
        assert (command.notch, command.faults) == (notch, ())


@pytest.mark.parametrize(
    "answer", [2, np.int8(2), np.array([2]), 2.0, ato.Command(2), (np.int64(2), "why")]
)
def test_a_notch_may_be_given_in_any_ordinary_way(answer):
    command = ato.make_controller(answering(answer), METRO, ROUTE).step(ato.Sensors(t=0.0))
    assert (command.notch, type(command.notch), command.faults) == (2, int, ())


@pytest.mark.parametrize(
    ("signature", "given"),
    [
        ("", []),
        ("train, route", [METRO, ROUTE]),
        ("train, route, period=1, gain=7", [METRO, ROUTE, 0.1, 7]),
        ("train, route, gain=7", [METRO, ROUTE, 7]),
        ("route, train", [ROUTE, METRO]),
        ("a, b, c", [METRO, ROUTE, 0.1]),
        ("*, route, dt", [ROUTE, 0.1]),
    ],
)
def test_a_constructor_gets_what_it_asks_for(signature, given):
    scope = {"got": []}
    exec(
        f"class Mine:\n step = abs\n def __init__(self, {signature}):"
        " got.extend(v for v in locals().values() if v is not self)",
        scope,
    )
    ato.make_controller(scope["Mine"], METRO, ROUTE)
    assert scope["got"] == given


def hang(_):
    while True:
        pass


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: 8, "from -9 to 7"),
        (lambda _: None, "chose None"),
        (hang, "did not return within"),
    ],
)
def test_one_that_fails_brakes_the_train_with_one_fault(failure, cause, monkeypatch):
    monkeypatch.setattr(watchdog, "LONGEST_CALL", 0.2)
    start = [3] * 30
    run = hil.sim(route=ROUTE, controller=answering(lambda s: start.pop() if start else failure(s)))
    (fault,) = run.faults
    assert (fault.fault, run.outcome, run.passed) == ("driver_failed", "emergency", False)
    assert cause in fault.detail
    assert run.cycles["true_speed_kmh"][-1] == 0 < run.cycles["true_speed_kmh"].max()


def test_nothing_that_it_prints_spoils_the_json(tmp_path, capfd):
    (tmp_path / "loud.py").write_text(
        "import os\nclass Loud:\n def step(self, s): print('one'); os.write(1, b'two')"
    )
    assert main(["sim", "--controller", f"{tmp_path / 'loud.py'}:Loud", "--json"]) == 1
    out, err = capfd.readouterr()
    assert json.loads(out)["faults"][0]["fault"] == "driver_failed"
    assert "one" in err and "two" in err


@pytest.mark.parametrize("controller", [Plain, Agent(abs, protection=False)])
def test_no_real_train_is_driven_without_protection(controller, tmp_path):
    rig = load_rig(write_rig(tmp_path, setup="real"), controller=controller)
    with pytest.raises(ato.InputError, match="without our protection"):
        prepare(rig)
