import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from ato.signals import Fault, TemporaryLimit
from hil.cli import main
from hil.display.pages.run import charts
from hil.display.pages.run.page import run_page
from hil.display.pages.run.rule_base import drawings
from hil.loop.cycle import CycleTiming
from hil.studies.analysis import digest
from plant import Stray
from tests.hil.display.long_run import repeated
from tests.hil.recordings import run_cycles, short_route, write


@pytest.fixture(scope="module")
def run():
    route = short_route("ABC", leg=120.0)
    return run_cycles(route=route, stray=Stray(brake_force=0.8))


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    """Writing them out is much of a report's time, and only test_pages.py draws them."""
    monkeypatch.setattr("hil.display.pages.style.json_item", lambda *_, **__: {})


def report(capsys, *arguments):
    status = main(["report", *map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_the_command_keeps_what_exists(run, tmp_path, capsys):
    path = write(tmp_path / "run.mcap", run[0], run[1][:30])
    status, said = report(capsys, path)
    assert (status, said["report"]) == (0, str(tmp_path / "run.html"))
    assert "ends with the train moving" in said["recordings"][0]["warnings"][0]
    for arguments, cause in [
        ([path], "--overwrite"),
        ([path, "-o", path, "--overwrite"], "it is a recording"),
        ([path, "-o", tmp_path / "no" / "x.html"], "folder does not exist"),
        ([tmp_path / "absent.mcap"], "no such file"),
        ([write(tmp_path / "empty.mcap", run[0], [])], "no cycles"),
    ]:
        status, said = report(capsys, *arguments)
        assert status == 2 and cause in said["error"]["message"]


def test_an_estimate_never_stands_in_for_the_truth(run, tmp_path, capsys):
    path = write(tmp_path / "run.mcap", run[0], [replace(c, truth=None) for c in run[1]])
    stops = report(capsys, path)[1]["recordings"][0]["stops"]
    assert [stop["stop_error_m"] for stop in stops] == [None, None]
    assert all(abs(stop["estimated_stop_error_m"]) < 0.1 for stop in stops)
    page = path.with_suffix(".html").read_text("utf-8")
    assert "This recording has no true state" in page
    assert 'id="wear-chart"' in page and "It does not predict a life" in page


def test_a_temporary_limit_is_drawn_once(run, tmp_path):
    limit = TemporaryLimit(50.0, 120.0, 5.0)
    given = [(), (limit,), (limit, TemporaryLimit(0.0, 9.0, float("nan"))), None]
    cycles = [
        replace(cycle, sensors=replace(cycle.sensors, temporary_limits=limits))
        for cycle, limits in zip(run[1], given, strict=False)
    ]
    chart = charts.run_chart([digest.Digest(write(tmp_path / "run.mcap", run[0], cycles))])
    (line,) = chart.select({"name": "temporary-limit"})
    assert line.data_source.data == {"x": [50, 120], "y": pytest.approx([18, 18])}


def test_thinning_keeps_every_notch_change_fault_and_slow_step(run, tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "MOST_POINTS", 50)
    monkeypatch.setattr(digest, "_MOST_SPANS", 20)
    header, stream = repeated(*run, 3)
    cycles = list(stream)
    odd = cycles[777]
    command = replace(odd.command, faults=(Fault.MARKER_MISSED,))
    cycles[777] = replace(odd, command=command, timing=CycleTiming(9.0))
    found = digest.Digest(write(tmp_path / "long.mcap", header, cycles))
    changes = {b.t for a, b in pairwise(cycles) if a.notch != b.notch}
    assert changes | {odd.t} <= {point.t for point in found.points}
    assert len(found.points) <= 50 + len(changes) + 10
    assert [(fault.fault, fault.t) for fault in found.faults] == [("marker_missed", odd.t)]
    assert len(found.worst_times) <= 20 and max(s[1] for s in found.worst_times) == 9.0
    assert [stop.stop for stop in found.stops] == [1, 2, 3, 4, 5, 6]


def test_an_earlier_versions_verdict_is_shown(tmp_path, capsys):
    old = Path(__file__).parents[2] / "released/0.2.0/golden/can-dead-tachometer.mcap"
    (said,) = report(capsys, old, "-o", tmp_path / "old.html")[1]["recordings"]
    page = (tmp_path / "old.html").read_text("utf-8")
    assert said["verdict"] == "failed" and 'The run <b class="bad">failed</b>' in page
    assert "stopped the train: a dead tachometer." in page


def test_the_sets_drawn_are_those_that_ran(run, tmp_path):
    def digested(**changes):
        return digest.Digest(write(tmp_path / "r.mcap", replace(run[0], **changes), run[1][:2]))

    own = run[0].rules.replace("low = { zmf = [0.4, 0.6] }", "low = { trimf = [0.1, 0.3, 0.7] }")
    (drawing,) = (d for d in drawings(digested(rules=own).rules) if list(d.curves) == ["low"])
    places, grades = {text: x for x, text in drawing.ticks}, dict(drawing.curves["low"])
    assert [grades[places[corner]] for corner in ("0.1", "0.3", "0.7")] == [0, 1, 0]
    (tmp_path / "r.mcap").unlink()
    page = run_page([digested(controller="pid", rules=None)])
    assert "Membership functions" not in page and "no verdict" in page
