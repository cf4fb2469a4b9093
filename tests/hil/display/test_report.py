import json
from dataclasses import replace
from itertools import pairwise

import pytest

import hil
from ato.signals import Fault, TemporaryLimit
from hil.cli import main
from hil.display.pages.run import charts
from hil.loop.cycle import CycleTiming
from hil.studies.analysis import digest
from plant import Stray
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.display.long_run import repeated
from tests.hil.display.signalled import signalled_run
from tests.hil.recordings import run_cycles, short_route, write

NASTY = "</script><script>alert(1)</script><img src=x>$$a$$@x"


@pytest.fixture(scope="module")
def run():
    route = replace(short_route(("A", NASTY, "C"), leg=200.0), name=NASTY)
    return run_cycles(route=route, stray=Stray(brake_force=0.8))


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
    assert "This recording has no true state" in path.with_suffix(".html").read_text("utf-8")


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


def test_an_overlay_in_the_browser(run, tmp_path, open_page):  # noqa: F811
    header, cycles = run
    reason = replace(cycles[0].command.reason, rule=NASTY, weights={NASTY: 0.5})
    cut = [
        replace(c, truth=None, command=replace(c.command, reason=reason))
        for c in cycles[: len(cycles) * 3 // 4]
    ]
    paths = [write(tmp_path / "a.mcap", header, cycles), write(tmp_path / "b.mcap", header, cut)]
    hil.report(*paths, out=tmp_path / "page.html")
    visit = open_page(tmp_path / "page.html")
    page = visit.page
    assert page.title() == f"{NASTY}: run report"

    box = page.wait_for_selector("#run-chart.drawn").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.2, box["y"] + 150, steps=2)
    page.get_by_text(f"0.50  {NASTY}").wait_for()
    page.get_by_text("would reach").wait_for()

    lengths = """() => Bokeh.documents.flatMap((doc) => [0, 1]
        .map((run) => doc.get_model_by_name(`close-up-${run}`)?.data.t.length > 0))"""
    for row, name, drawn in [(0, NASTY, 2), (2, "C", 1)]:
        page.locator("tr[data-stop]").nth(row).click()
        page.wait_for_selector("#stop-chart.drawn")
        assert f"{name}: " in page.locator("#account h2").first.inner_text()
        assert sum(page.evaluate(lengths)) == drawn
    page.set_viewport_size({"width": 380, "height": 800})
    page.locator("#timing").scroll_into_view_if_needed()
    page.wait_for_selector("#timing-chart.drawn")
    page.wait_for_function("() => document.documentElement.scrollWidth <= 380")
    assert (visit.errors, visit.requests) == ([], [])


def test_an_authority_in_the_browser(tmp_path, open_page):  # noqa: F811
    hil.report(write(tmp_path / "a.mcap", *signalled_run()), out=tmp_path / "page.html")
    visit = open_page(tmp_path / "page.html", 380, 2000)
    visit.page.wait_for_selector("#authority-chart-0.drawn")
    assert "held it at a stand" in visit.page.text_content("#authority table")
    assert visit.page.locator("#stops th:text-is('Late')").count() == 1
    assert visit.page.inner_text("tr.chosen a") == "S1"
    assert visit.page.evaluate("document.documentElement.scrollWidth") <= 380
    assert (visit.errors, visit.requests) == ([], [])


def test_a_plan_in_the_same_browser(tmp_path, open_page):  # noqa: F811
    line, out = tmp_path / "line.csv", tmp_path / "plan.html"
    line.write_text(f"position (m),stop,limit (km/h)\n0,{NASTY},50\n300,Mill,\n540,Quay,\n")
    assert main(["plan", f"--route={line}", "--time=100", f"--html={out}"]) == 0
    visit = open_page(out)
    page = visit.page
    assert page.locator("h1").inner_text().startswith(f"{NASTY} to Quay: 100.0 s")
    page.wait_for_selector("#run.drawn")
    page.get_by_role("link", name="Mill to Quay").click()
    start = "() => Bokeh.documents.map((doc) => doc.get_model_by_name('line')).find(Boolean).start"
    assert page.evaluate(start) == 280
    page.locator("#curve").scroll_into_view_if_needed()
    page.wait_for_selector("#curve.drawn")
    assert (visit.errors, visit.requests) == ([], [])
