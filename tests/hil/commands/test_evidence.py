"""A day on the emulated rig, as each of its reports gives it."""

import hashlib
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from ato.errors import InputError
from ato.files import presets
from ato.files.text import files_read
from hil.commands.evidence import inputs
from hil.commands.series import rig_may_go_on
from hil.display.criteria import failures
from hil.display.junit import runs_junit
from hil.rig.file import load_rig
from hil.scenario.file import load_scenario
from tests.hil.rig.mock import ROUTE

DOORS = '[[faults]]\nkind = "doors_open"\nat_s = 5\n'
SAFE = '[must_hold]\nsafe_stop_faults = ["doors_open"]\n'
SCENARIOS = {
    "expected": 'description = "<b>&\\u0001"\nrequirements = ["R-10", "R-2"]\n'
    f'{DOORS}{SAFE}required_faults = ["doors_open"]\nmax_time_to_brake_s = 0.4',
    "slow": f'requirements = ["R-2"]\n{DOORS}{SAFE}required_faults = ["rollback"]\n'
    "max_time_to_brake_s = 0.1",
    "unexpected": DOORS,
    "late": f'requirements = ["R-11"]\n{DOORS.replace("5", "500")}{SAFE}max_time_to_brake_s = 1',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    (folder / "line.toml").write_text((ROUTE % "").replace("250", "40"))
    for name, text in SCENARIOS.items():
        (folder / f"{name}.toml").write_text(f'route = "line.toml"\n{text}')
    return folder


@pytest.fixture(scope="module")
def day(folder):
    files = [folder / f"{name}.toml" for name in SCENARIOS]
    outputs = {"evidence": folder / "day", "junit": folder / "day" / "day.xml"}
    return hil.rig_run("emulated", *files, yes=True, tester="<T>", serial_number=7, **outputs)


def test_only_an_unexpected_emergency_brake_or_a_real_train_ends_the_day(day):
    assert [run.verdict for run in day.runs] == ["passed", "failed", "failed", "not_run"]
    assert rig_may_go_on(day.runs[0]) and not rig_may_go_on(day.runs[0] | {"true_state": False})


def test_an_expected_outcome_keeps_its_measured_figures(day, folder):
    run = day.runs[0]
    expected = {check.name: check.measured for check in run.checks if check.expected}
    short = -run.legs[0].stop_error_m
    assert short > 30
    assert expected == {"unfinished_legs": 1, "emergency_brakes": 1, "max_stop_error_m": short}
    hil.report(folder / "day" / run.file, out=folder / "run.html")
    for report in ("day/summary.html", "day/day.xml", "run.html"):
        text = (folder / report).read_text("utf-8")
        assert f"emergency brakes 1, worst stop error {short:.4g} m" in text
        injected = "doors_open" if report.endswith("xml") else "open doors on the move"
        assert f"0.200 s after {injected}" in text and "&lt;b&gt;&amp;" in text


def test_a_missing_fault_and_a_slow_brake_fail(day):
    slow, missing = failures(day.runs[1])
    assert "0.2 s, where the limit is 0.1" in slow and missing.startswith("rollback never came")


def test_a_fault_that_is_never_injected_fails_its_time_limit(folder):
    assert failures(hil.sim(folder / "late.toml")) == ["the fault was never injected"]
    (folder / "none.toml").write_text("[must_hold]\nmax_time_to_brake_s = 1")
    with pytest.raises(InputError, match=r"line 2.*needs a fault"):
        hil.sim(folder / "none.toml")


@pytest.mark.parametrize(("link", "timed"), [(None, "command"), ("serial", "output")])
def test_a_simulation_times_what_the_train_got(folder, link, timed):
    run = hil.sim(folder / "expected.toml", link=link, junit=folder / "sim.xml")
    brake = run.time_to_brake
    assert (brake.timed, brake.injected_at_s) == (timed, pytest.approx(5))
    assert (run.first_cycle_s > 0) == (link is not None)
    assert brake.braked_at_s == pytest.approx(run.faults[0].t_s) and 0 < brake.seconds < 0.2
    assert ElementTree.parse(folder / "sim.xml").getroot().get("tests") == "1"


def test_a_requirement_has_the_worst_verdict_of_its_runs(day):
    found = [(each.id, each.verdict, each.runs) for each in day.requirements]
    assert found == [("R-2", "failed", [0, 1]), ("R-10", "passed", [0]), ("R-11", "not_run", [3])]


def test_every_file_is_hashed(day, folder):
    page = (folder / "day" / "summary.html").read_text("utf-8")
    assert "&lt;T&gt;" in page and (day.serial_number, day.runs[0].emulated) == ("7", True)
    for each in day.runs[3].inputs:
        assert each.sha256 == hashlib.sha256(Path(each.file).read_bytes()).hexdigest()
        assert each.sha256 in page
    with files_read() as read:
        rig = load_rig("percent-drive", "riverside", timetable="riverside", rules="predictive")
    roles = {each["role"] for each in inputs(read, rig.scenario, rig)}
    assert roles == {"rig", "dbc", "scenario", "train", "route", "rules", "timetable"}


def test_junit_has_a_case_for_each_scenario_and_a_killed_day_is_not_green(day, folder):
    root = ElementTree.parse(folder / "day" / "day.xml").getroot()
    assert [(case.get("name"), case[0].tag) for case in root.iter("testcase")] == [
        ("01 expected [R-10, R-2]", "system-out"),
        ("02 slow [R-2]", "failure"),
        ("03 unexpected", "failure"),
        ("04 late [R-11]", "skipped"),
    ]
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["4", "2", "0"]
    killed = runs_junit(day | {"runs": [day.runs[0], day.runs[3]]})
    assert ElementTree.fromstring(killed).get("errors") == "1"


def test_the_example_day_loads():
    files = (presets.CONFIGS.parent / "examples" / "evidence" / "scenarios").glob("*.toml")
    scenarios = [load_scenario(file) for file in files]
    assert (len(scenarios), sum(bool(each.injections) for each in scenarios)) == (10, 3)
