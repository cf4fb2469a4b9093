import math
import os
import runpy
import shlex
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zmq
from rich.console import Console

import ato
import hil
from ato.errors import InputError, LinkError
from hil.display.terminal.comparison import print_comparison
from hil.loop import watchdog
from hil.scenario.file import load_scenario
from hil.simulation.hosting import open_plant
from plant import Plant, Stray
from plant.own_model import OwnModel

EXAMPLES = Path(__file__).parents[4] / "examples" / "own_plant"


class Simple:
    lag = 0.85

    def __init__(self, train, route, seed, brake=1.0):
        self.x, self.v, self.a, self.t = route.stops[0].position, 0.0, -0.5, 0.0
        self.brake, self.longest = brake, 0.0

    def step(self, notch, emergency, seconds):
        wanted = notch / 7 if notch > 0 else notch / 9 * 1.43 * self.brake
        self.a += (wanted - self.a) * seconds / self.lag
        self.v = max(0.0, self.v + (self.a - 0.11) * seconds)
        self.x += self.v * seconds
        self.t, self.longest = self.t + seconds, max(self.longest, seconds)
        return self.given()

    def given(self):
        return self.x, self.v


def giving(given):
    return type("Model", (Simple,), {"given": given})


def test_a_model_gets_the_built_in_plants_sensors_and_true_state():
    train, route = ato.load_train("metro-190t"), ato.load_route("riverside")

    class Ours:
        def __init__(self, *_):
            self.plant = Plant(train, route, Stray(), 0.02)

        def step(self, notch, emergency, seconds):
            self.plant.command(notch, emergency)
            truth = self.plant.advance()
            return truth.position, truth.speed, truth.energy

    built_in, seen = Plant(train, route, Stray()), 0
    with open_plant(train, route, Stray(own_model=OwnModel(source=Ours)), 0.1) as own:
        for notch in [7] * 350 + [-7] * 250:
            for each in (own, built_in):
                each.command(notch)
            truths = own.advance(), built_in.advance()
            ours, theirs = own.sense(), built_in.sense()
            assert ours.pulses == pytest.approx(theirs.pulses, abs=1)
            if ours.pulses == theirs.pulses and truths[1].speed > 1:
                assert ours.pulse_t == pytest.approx(theirs.pulse_t, abs=0.0021)
            assert [m.position for m in ours.markers] == [m.position for m in theirs.markers]
            seen += len(ours.markers)
    assert seen
    assert truths[0].halts == 1
    assert truths[0][:9] == pytest.approx(truths[1][:9], rel=1e-5, abs=0.02)


def test_a_run_has_no_energy_and_replays_and_reports(scenario, tmp_path):
    loaded = load_scenario(scenario())
    model, report = Simple(loaded.train, loaded.route, 0), tmp_path / "run.html"
    run = hil.sim(scenario(), plant=model, report=report)
    assert run.passed
    assert run.legs[0].stop_error_m == pytest.approx(model.x - 1150, abs=0.002)
    assert model.longest <= 0.02
    assert run.legs[0].energy_kwh is run.stray.mass_factor is None
    assert np.isnan(run.cycles["true_energy_kwh"]).all()
    assert hil.replay(run).mismatches == 0
    assert "plant Simple" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "given",
    [
        lambda m: np.array([m.x - 1000, m.v], dtype=np.float32),
        lambda m: [np.array([m.x]), m.v or -1e-4],
        lambda m: (m.x + 1e-5 * m.t, m.v + 1e-5),
        lambda m: (m.x, m.v or 0.02 * (-1) ** round(m.t / 0.02)),
    ],
    ids=["from 0", "negative at rest", "creep", "chatter"],
)
def test_ordinary_models_stop_on_the_mark(scenario, given):
    run = hil.sim(scenario(), plant=giving(given))
    assert run.passed
    assert abs(run.legs[0].stop_error_m) < 0.1


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (lambda m: 1 / 0, r"ZeroDivisionError.*test_python_models.py, line"),
        (lambda m: sys.exit(4), "SystemExit: 4"),
        (lambda m: time.sleep(60), "did not return within"),
        (lambda m: (math.nan, 0), "position is NaN"),
        (lambda m: (m.x, -math.inf), "speed is infinite"),
        (lambda m: (m.x, 1e30), "a speed of 1e"),
        (lambda m: None, r"must return \(position, speed\), not None"),
        (lambda m: ("1", "2"), "must return"),
        (lambda m: (m.x + 50, m.v), "position moved by 5"),
        (lambda m: (m.x, m.v * 3.6), "Check their units"),
    ],
)
def test_a_failure_has_one_message(scenario, monkeypatch, bad, cause):
    monkeypatch.setattr(watchdog, "LONGEST_CALL", 0.3)
    with pytest.raises(
        LinkError, match=rf"^The plant Model failed [\d.]+ s into the run: .*{cause}"
    ):
        hil.sim(scenario(), plant=giving(lambda m: bad(m) if m.t > 3 else (m.x, m.v)))


def test_a_file_that_crashes_leaves_its_recording_and_clean_json(scenario, tmp_path, capfd):
    from hil.cli import main

    (tmp_path / "limits.py").write_text("STEPS = 100\n")
    (tmp_path / "plant.py").write_text(
        "from __future__ import annotations\nimport dataclasses, os\nfrom limits import STEPS\n"
        "@dataclasses.dataclass\nclass Train:\n"
        "    train: object\n    route: object\n    seed: int\n    steps: int = 0\n"
        "    def step(self, notch, emergency, seconds):\n"
        "        self.steps += 1\n        print('chatter')\n"
        "        return (0, 0) if self.steps <= STEPS else os._exit(7)\n"
    )
    path, record = scenario('plant = "plant.py:Train"'), tmp_path / "run.mcap"
    assert main(["sim", str(path), "--record", str(record), "--json"]) == 3
    out, err = capfd.readouterr()
    assert "failed 2.00 s into the run: its process ended with status 7" in out
    assert "chatter" in err
    assert "chatter" not in out
    assert hil.replay(record).cycles == 21


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[faults]]\nkind = "brake_lost"\npercent = 50', "the fault brake_lost cannot apply"),
        ("[stray]\nmass_factor = 1.1", "mass_factor cannot apply"),
        ('rail = "wet"', "rail cannot apply"),
        ('envelope = "wide"', "wide envelope cannot apply"),
        ("turn_back = true", "needs a method turn_back"),
        ("[plant.parameters]\nbrak = 1", "no parameter 'brak'.*are: brake, lag"),
        ("[plant.vary]\nbrake = [2, 1]", r"line 2.*as \[least, most\]"),
        ('[plant.inputs]\nnotch = "u"', "are for an FMU"),
        ('[plant.inputs]\ngradiant = "u"', "no key gradiant.*gradient"),
        ("[plant]\nmodle = 1", "line 3.*modle"),
    ],
)
def test_what_cannot_apply_is_refused(scenario, text, cause):
    with pytest.raises(InputError, match=cause):
        hil.sim(scenario(text), plant=Simple)


def test_a_sensors_fault_applies(scenario):
    run = hil.sim(scenario('[[faults]]\nkind = "dead_tachometer"\nat_s = 8'), plant=Simple)
    assert (run.outcome, run.emergency_brakes) == ("emergency", 1)


def test_links_rigs_and_turning_back(scenario):
    cars = runpy.run_path(str(EXAMPLES / "two_cars.py"))["TwoCars"]
    back = hil.sim(scenario(), plant=cars, turn_back=True)
    assert [(abs(leg.stop_error_m) < 0.1, leg.energy_kwh > 0) for leg in back.legs] == [(1, 1)] * 2
    assert hil.sim(scenario(), plant=Simple, link="can").passed
    rig = hil.rig_run(
        "emulated", scenario(), plant=Simple, yes=True, record=scenario().with_suffix(".mcap")
    )
    assert (rig.passed, rig.plant.model) == (True, "Simple")


def test_a_campaign_varies_parameters_and_names_failures(scenario, tmp_path):
    path, state = scenario("[plant.vary]\nbrake = [0.8, 1.2]"), tmp_path / "state.jsonl"
    drawn = [load_scenario(path, plant=Simple, seed=n).plant.parameters["brake"] for n in range(6)]
    model = giving(lambda m: (m.x, math.nan if m.brake == max(drawn) else m.v))
    model.__module__ = __name__
    hil.campaign(path, plant=model, stops=2, jobs=1, state=state)
    found = hil.campaign(path, plant=model, stops=6, jobs=1, state=state)
    (entry,) = found.entries
    assert (found.resumed_runs, found.failures) == (2, 1)
    (failure,) = entry.failed_checks
    assert (failure.name, "speed is NaN" in failure.detail) == ("plant_failed", True)
    assert f"seed={drawn.index(max(drawn))}" in failure.command
    assert "energy_kwh" not in entry.figures
    (varied,) = (each for each in entry.parameters if each.name == "plant.brake")
    assert varied.min == min(drawn)
    with pytest.raises(InputError, match="a different plant"):
        hil.campaign(scenario("[plant.vary]\nbrake = [0.9, 1.2]"), plant=model, state=state)


def test_each_train_of_a_line_has_its_own_parameters(scenario):
    line = hil.sim(scenario("[plant.vary]\nbrake = [0.8, 1.2]"), plant=Simple, trains=2)
    assert line.plant.parameters is None
    assert len({train.plant.parameters.brake for train in line.trains}) == 2


def test_a_constructor_is_told_what_it_gets(scenario):
    with pytest.raises(InputError, match=r"made from \(train, route, seed\)"):
        hil.sim(scenario(), plant=type("Bare", (), {"step": abs, "__init__": lambda _: None}))


def test_compare_gives_no_energy(scenario, capsys):
    found = hil.compare(scenario(), plant=Simple, seeds=1)
    print_comparison(Console(), found.to_dict())
    shown = capsys.readouterr().out
    assert "There is no optimum" in shown and "a plan)" not in shown
    assert {each.energy_kwh for each in (*found.controllers, *found.differences)} == {None}
    assert all(each.run_time_s > 10 for each in found.controllers)


@pytest.fixture
def address():
    """Of the example's server."""
    serve, context = runpy.run_path(str(EXAMPLES / "server.py"))["serve"], zmq.Context()
    socket = context.socket(zmq.ROUTER)
    port = socket.bind_to_random_port("tcp://127.0.0.1")

    def run():
        with socket, suppress(zmq.ContextTerminated):
            serve(socket)

    threading.Thread(target=run, daemon=True).start()
    yield f"tcp://127.0.0.1:{port}"
    context.term()


def test_another_process_is_restarted_for_each_run(scenario, address, ato_json):
    path = scenario("[plant.vary]\nbrake = [0.8, 1.2]")
    found = hil.campaign(path, plant=address, stops=2, state=path.with_suffix(".jsonl"))
    assert (found.failures, found.stop_error_max_m < 0.1) == (0, True)
    worst = found.entries[0].worst[0]
    _, again = ato_json(*shlex.split(worst.command, posix=os.name == "posix")[1:])
    assert again["legs"][0]["stop_error_m"] == worst.stop_error_m
    with pytest.raises(InputError, match=r"no parameter 'mass'.*are: brake"):
        hil.sim(scenario("[plant.parameters]\nmass = 1"), plant=address)
    with pytest.raises(InputError, match="one run at a time"):
        hil.campaign(scenario(), plant=address, jobs=2)
