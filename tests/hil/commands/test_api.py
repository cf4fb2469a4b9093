"""The commands as functions."""

import inspect
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from typer.main import get_command

import ato
import hil
from ato.drivers import Driver
from hil.cli import app, main
from hil.commands.keywords import as_typed

LINE = "position_m,stop,limit_kmh,dwell_s\n0,A,50,\n200,B,,2\n400,C,,\n"


class Steady(Driver):
    """No worker can import this module, like a notebook."""

    def __init__(self, train, route, period, pace=6.0):
        super().__init__(train, route, period)
        self.pace, self.calls = pace, 0

    def choose(self, view):
        self.calls += 1
        self.stopping |= view.predict_stop(-3) >= view.target
        if self.stopping:
            return min(range(-9, 1), key=lambda n: abs(view.predict_stop(n) - view.target))
        return 4 if view.speed < self.pace else 0


@pytest.fixture(autouse=True)
def line(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("line.csv").write_text(LINE)
    yield ato.load_route("line.csv")
    assert capfd.readouterr() == ("", "")


def test_every_command_is_a_function_with_its_flags_as_keywords():
    commands = dict(get_command(app).commands)
    commands |= {f"rig_{name}": each for name, each in commands.pop("rig").commands.items()}
    commands["import_log"] = commands.pop("import")
    assert set(hil.__all__) == {*commands, "read_recording", "Result"}
    for name, command in commands.items():
        flags = {p.opts[0].strip("-").replace("-", "_") for p in command.params} - {"json"}
        keywords = {key.rstrip("_") for key in inspect.signature(getattr(hil, name)).parameters}
        assert flags == keywords - {"more", "observer", "keep_cycles"}, name


def test_a_result_is_the_json_with_attributes(capfd):
    run = hil.sim(route=Path("line.csv"), seed=np.int64(7), explain=True)
    assert run.passed and abs(run.legs[0].stop_error_m) < 0.1 and run.legs[1]["from"] == "B"
    assert list(pandas.DataFrame(run.legs)["to"]) == ["B", "C"]
    assert "legs=[2 items]" in repr(run) and {"legs", "cycles"} <= set(dir(run))
    with pytest.raises(AttributeError, match="stop_error_m"):
        _ = run.legs[0].stop_error
    assert (
        app(["sim", "--route=line.csv", "--seed=7", "--explain", "--json"], standalone_mode=False)
        == 0
    )
    printed, ours = json.loads(capfd.readouterr().out), run.to_dict()
    assert printed.pop("timing").keys() == ours.pop("timing").keys()
    assert printed == ours
    assert json.loads(json.dumps(run)) == run.to_dict() and run["cycles"] is run.cycles
    assert pickle.loads(pickle.dumps(run)).legs[0].to == "B"


def test_cycles_are_the_export_s_columns_from_a_run_and_from_its_recording():
    run = hil.sim(route="line.csv", record="run.mcap", link="can", fault={"loss_percent": 5})
    live, read = (pandas.DataFrame(each.cycles) for each in (run, hil.read_recording(run)))
    exported = pandas.read_csv(hil.export("run.mcap").csv, encoding="utf-8-sig")
    assert len(live) == run.timing.cycles and list(live) == list(exported)
    pandas.testing.assert_frame_equal(live, read)
    assert (live.notch.dtype, live.emergency.dtype, live.state.iloc[-1]) == (int, bool, "finished")
    for heading in live.select_dtypes(["number", "bool"]):
        assert np.allclose(live[heading], exported[heading], atol=1e-6, equal_nan=True), heading
    assert live.true_position_m.iloc[-1] == pytest.approx(400 + run.legs[-1].stop_error_m)


def test_each_of_several_trains_and_scenarios_has_its_cycles():
    line = hil.sim(route="line.csv", trains=2, period=0.2)
    assert sum(len(train.cycles["notch"]) for train in line.trains) == line.timing.cycles
    day = hil.sim(["chapter", "riverside"], route="line.csv", period=0.2, evidence="day")
    assert [len(run.cycles["notch"]) for run in day.runs] == [r.timing.cycles for r in day.runs]
    assert json.loads(Path("day/summary.json").read_text()) == day.to_dict()


def test_loaded_objects_give_the_same_run_as_their_files(line):
    Path("train.toml").write_text(Path(ato.load_train("metro-blended").source).read_text())
    by_name = hil.sim(train="train.toml", route="line.csv", rules="predictive")
    train, rules = ato.load_train("train.toml"), ato.load_rules("predictive")
    Path("train.toml").unlink()  # The object carries the file's [plant] models.
    assert hil.sim(train=train, route=line, rules=rules).legs == by_name.legs
    slow = hil.sim(train=replace(train, max_speed=4.0), route=line)
    assert 3 < slow.cycles["true_speed_kmh"].max() / 3.6 <= 4
    plan = hil.plan(train=train, route=line, to_stop=1, time=45)
    assert plan.profile["time_s"][-1] == pytest.approx(45, abs=0.5)


def test_a_driver_s_class_or_instance_drives_and_replays(line):
    driver = Steady(ato.load_train("metro-190t"), line, 0.1)
    run = hil.sim(route=line, controller=driver, record="run.mcap")
    assert run.controller == "Steady" and driver.calls > 100
    assert hil.sim(route=line, controller=Steady).legs == run.legs
    again = hil.replay("run.mcap", controller=Steady, **{"from": 1})
    assert (again.compared, again.mismatches, again.from_s) == ("commands", 0, pytest.approx(1))


def test_instances_are_compared_side_by_side_each_run_on_a_copy(line):
    slow, quick = (Steady(ato.load_train("metro-190t"), line, 0.2, pace) for pace in (4, 8))
    found = hil.compare(route=line, period=0.2, seeds=2, controller=[slow, quick], against=Steady)
    assert [each.name for each in found.controllers[-2:]] == ["Steady", "Steady (2)"]
    difference = found.differences[-1]
    assert difference.run_time_s.percent < -20 and slow.calls == 0
    assert difference.abs_stop_error_m.percent is None


def test_a_campaign_sends_a_class_to_its_workers(line):
    one, two = (hil.campaign(route=line, controller=Steady, stops=6, jobs=n) for n in (1, 2))
    assert one.entries == two.entries and one.stops == 6
    command = one.entries[0].worst[0].command
    rerun = eval(command, {"hil": hil, "route": line, "controller": Steady})
    assert max(abs(leg.stop_error_m) for leg in rerun.legs) == one.stop_error_max_m


def test_a_failure_is_a_result_and_says_where_the_train_stood():
    from hil.display.criteria import failure

    run = hil.sim("dead-tachometer").to_dict()
    assert 400 < run["ended_short_m"] < 700
    said = failure(run, {"name": "unfinished_legs", "measured": 1, "limit": 0})
    assert said == f"the train did not reach End; the run ended {run['ended_short_m']:.0f} m short"


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("sim", {"rout": "line.csv"}, "no keyword 'rout'.*route"),
        ("sim", {"seed": -1}, "^`seed` must be greater"),
        ("sim", {"seed": 1.5}, "`seed` must be a valid integer"),
        ("sim", {"link": "usb"}, "'zmq', 'serial' or 'can'"),
        ("sim", {"train": 3}, "int is the wrong kind"),
        ("sim", {"train": ato.load_route("chapter")}, "Route is the wrong kind"),
        ("sim", {"route": replace(ato.load_route("chapter"), limits=())}, "one speed limit"),
        ("sim", {"controller": dict}, "no method choose"),
        ("sim", {"record": 3}, "must be a file's path"),
        ("campaign", {"stops": 0}, "`stops` must be"),
        ("replay", {}, "needs file"),
        ("report", {"file": hil.Result({"recording": None})}, "no recording"),
        ("sim", {"scenario": "line.csv"}, "with `route`.$"),
        ("sim", {"fault": "loss=5%"}, 'need `link="serial"` or `link="can"`.$'),
        ("sim", {"nominal": True, "envelope": "wide"}, "^`nominal=True` .* leave `envelope` out"),
        ("sim", {"headway": 90}, "`headway` is the time .* Add `trains=N`.$"),
        ("sim", {"route": "--seed.csv"}, "--seed.csv"),
        ("replay", {"file": "line.csv", "from": "x"}, "^`from_` must be"),
        (
            "sim",
            {"controller": Steady(ato.load_train("metro-dc"), ato.load_route("riverside"), 0.1)},
            "another train",
        ),
        ("read_recording", {"file": "line.csv"}, "not a recording"),
    ],
)
def test_bad_input_raises_input_error(name, keywords, words):
    with pytest.raises(ato.InputError, match=words):
        getattr(hil, name)(**keywords)


def test_a_campaign_says_what_a_driver_raised(line):
    class Broken(Driver):
        def choose(self, view):
            return 1 // 0

    (fault,) = hil.campaign(route=line, controller=Broken, stops=1, jobs=1).entries[0].faults
    assert fault.name == "driver_failed" and "ZeroDivisionError" in fault.detail


def test_a_route_of_ones_own_is_not_called_riverside(line):
    assert hil.sim(route=line).scenario == "default"
    assert hil.campaign(route=line, stops=1, jobs=1).entries[0].scenario == "default"
    assert hil.sim("riverside", route=line).scenario == "riverside"


def test_the_command_line_still_names_flags(capfd):
    assert main(["sim", "--nominal", "--envelope", "wide"]) == 2
    assert "--nominal draws no train, so leave --envelope out" in capfd.readouterr().err
    with pytest.raises(ato.InputError, match="`envelope`"):
        hil.sim(nominal=True, envelope="wide")


@pytest.mark.parametrize(
    "message",
    ["Try `ato rig run --mode shadow`.", "No stop is called 'A --seed'.", "a/--seed", "Use --bus."],
)
def test_quoted_text_paths_and_other_commands_flags_are_left_alone(message):
    assert as_typed(message, hil.sim) == message
