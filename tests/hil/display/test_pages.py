"""Every page in one browser: under the mouse, on a narrow screen and on paper."""

import re
from dataclasses import replace

import pytest

import hil
from ato.signals import notch_label
from hil.cli import main
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.display.signalled import signalled_run
from tests.hil.recordings import write
from tests.paper import check_on_paper

NASTY = "</script><img src=x>$$@x"
LINE = f"position (m),stop,limit (km/h)\n0,A,50\n50,{NASTY},\n250,C,\n"
LOST_BRAKE = '[[faults]]\nkind = "brake_lost"\npercent = 55\nat_m = 190\n'
DEAD = """period_s = 0.2
faults = [{ kind = "dead_tachometer", at_m = 20 }]
must_hold = { safe_stop_faults = ["tachometer_dead"], required_faults = ["tachometer_dead"] }
"""
# The notch chart's range, and where its frame is in the window.
FRAME = """async (range) => {
  await new Promise(requestAnimationFrame);  // A scroll is reported late, and clears the tooltip.
  const view = [...Bokeh.index.all_views()].find((v) => v.model.left?.[0]?.axis_label == "Notch");
  if (range) view.model.x_range.setv({start: range[0], end: range[1]});
  const {start, end} = view.model.x_range, {x, y} = view.el.getBoundingClientRect();
  const {left, width, vcenter} = view.frame.bbox;
  return view.ready.then(() => [start, end, x + left, width, y + vcenter]);
}"""
CHANGES = """() => [...why.children].map(
  (run) => [...run.querySelectorAll(".change")].map((line) => line.textContent))"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    (folder / "line.csv").write_text(LINE)
    for name, text in (("lost", LOST_BRAKE), ("dead", DEAD)):
        (folder / f"{name}.toml").write_text(f'route = "line.csv"\n{text}')
    return folder


@pytest.fixture
def shown(open_page):  # noqa: F811
    """Opens a page, which must draw every chart unasked, fetch nothing and give no raw name."""
    visits = []

    def show(path, width=1280):
        visits.append(open_page(path, width))
        page = visits[-1].page
        page.wait_for_function("() => !document.querySelector('.chart:not(.drawn)')", polling=100)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        prose = page.inner_text("main")
        for typed in page.locator("code, #files").all_inner_texts():
            prose = prose.replace(typed, "")
        assert not re.findall(r"(?<![\w/])[a-z]+_[a-z_]+\b|\bdefault:", prose)
        return page

    yield show
    assert [(visit.errors, visit.requests) for visit in visits] == [([], [])] * len(visits)


def point_at_every_change(page, logs, zoom=None):
    start, end, left, width, y = page.evaluate(FRAME, zoom)
    pixels = {}
    for run, log in enumerate(logs):
        for change in (c for c in log if start < c["position_m"] < end):
            pixel = round(left + width * (change["position_m"] - start) / (end - start))
            pixels.setdefault(pixel, []).append((run, change))
    assert {run for changes in pixels.values() for run, _ in changes} == {0, 1}
    for pixel, changes in pixels.items():
        page.mouse.move(pixel, y)
        tips = page.evaluate(CHANGES)
        for run, change in changes:
            notch = notch_label(change["notch"], change["emergency"])
            line = f"{notch} from {change['t_s']:.1f} s: {change['reason']}"
            assert line in tips[run]
            gaps = sorted(abs(c["position_m"] - change["position_m"]) for c in logs[run])
            if gaps[1] > 2 * (end - start) / width:
                assert line == tips[run][0]


def test_a_passed_and_a_failed_run(folder, shown):
    files = folder / "a.mcap", folder / "b.mcap"
    runs = (
        hil.sim(route=folder / "line.csv", seed=3, explain=True, record=files[0]).to_dict(),
        hil.sim(folder / "lost.toml", explain=True, record=files[1]).to_dict(),
    )
    said = hil.report(*files, out=folder / "two.html").to_dict()["recordings"]
    assert [run["passed"] for run in runs] == [True, False]
    assert [each["verdict"] for each in said] == ["passed", "failed"]
    assert [each["checks"] for each in said] == [run["checks"] for run in runs]
    first, last = said[1]["stops"]
    assert first["cause"] == "none" and "good" not in first["account"]
    assert [name for name, f in last["findings"].items() if f["notable"]] == ["brake_strength"]
    assert int(re.match(r"The brake lost (\d+)%", last["account"])[1]) == pytest.approx(55, abs=5)

    page = shown(folder / "two.html")
    assert page.locator(".verdict h2").all_inner_texts() == ["A The run passed", "B The run failed"]
    assert page.inner_text(".verdict.failed tr:has(.bad)").startswith("Worst stop error")
    assert page.locator("#account table").nth(2).locator("tbody td").first.inner_text() == (
        "Brake strength"
    )
    assert page.locator(".membership svg:has-text('danger') polyline").count() == 2
    assert (
        "Keep the notch if" in page.locator(".rules tr:has(td:text-is('wait'))").first.inner_text()
    )
    check_on_paper(page, folder, last_name="C")

    page.locator("#run-chart").scroll_into_view_if_needed()
    logs = [run["notch_log"] for run in runs]
    point_at_every_change(page, logs)
    point_at_every_change(page, logs, zoom=(40, 55))
    page.locator("tr[data-stop]").first.click()
    assert f"{NASTY}: " in page.locator("#account h2").first.inner_text()


def test_an_authority_beside_a_cut_recording_on_a_narrow_screen(tmp_path, shown):
    header, cycles = signalled_run()
    reason = replace(cycles[0].command.reason, rule=NASTY, weights={NASTY: 0.5})
    cut = [replace(c, truth=None, command=replace(c.command, reason=reason)) for c in cycles[:150]]
    paths = write(tmp_path / "a.mcap", header, cycles), write(tmp_path / "b.mcap", header, cut)
    hil.report(*paths, out=tmp_path / "page.html")
    page = shown(tmp_path / "page.html", 380)
    assert "held it at a stand" in page.text_content("#authority table")
    assert page.locator("#stops th:text-is('Late')").count() == 1
    assert page.inner_text("tr.chosen a") == "S1"
    drawn = """() => Bokeh.documents.flatMap((doc) => [0, 1].filter(
        (run) => doc.get_model_by_name(`close-up-${run}`)?.data.t.length))"""
    assert page.evaluate(drawn) == [0]
    page.locator("#run-chart").scroll_into_view_if_needed()
    start, end, left, width, y = page.evaluate(FRAME, None)
    page.mouse.move(left + width * (20 - start) / (end - start), y)
    assert f"Weights: {NASTY} 0.50" in page.inner_text("#why")


def test_a_plan_of_many_stops(tmp_path, shown):
    names = [NASTY, *(f"Station {i}" for i in range(1, 18))]
    rows = "".join(f"{40 * i},{name},30\n" for i, name in enumerate(names))
    (tmp_path / "line.csv").write_text(f"position (m),stop,limit (km/h)\n{rows}")
    assert main(["plan", f"--route={tmp_path}/line.csv", f"--html={tmp_path}/plan.html"]) == 0
    page = shown(tmp_path / "plan.html")
    assert page.inner_text("h1").startswith(f"{NASTY} to Station 17: ")
    check_on_paper(page, tmp_path, last_name="Station 17")
    page.evaluate("canvasText.clear()")
    page.get_by_role("link", name="Station 8 to Station 9").click()
    page.wait_for_function("() => canvasText.get('Station 8') && canvasText.get('Station 9')")


def test_a_campaign_that_misses_every_stop(folder, shown, capsys):
    flags = f"--stops=4 --jobs=1 --report={folder}/odds.html --state={folder}/state.jsonl".split()
    assert main(["campaign", str(folder / "dead.toml"), *flags]) == 0
    assert "But 4 of 4 stops missed the mark." in capsys.readouterr().out
    page = shown(folder / "odds.html")
    assert page.inner_text("h1").endswith("4 of 4 stops missed the mark, which the criteria excuse")
    assert "Every stop missed the mark (4 not made at all)." in page.inner_text("main")
    shares = "[...Bokeh.documents[0].get_model_by_name('tail').data_source.data.y]"
    assert page.evaluate(shares) == [1, 1]
    check_on_paper(page, folder)


def test_evidence(folder, shown):
    hil.sim(folder / "dead.toml", evidence=folder / "day")
    page = shown(folder / "day" / "summary.html")
    assert "Injected: a dead tachometer, at 20 m." in page.inner_text("main")
    check_on_paper(page, folder)


def test_capacity(folder, shown):
    hil.capacity(report=folder / "capacity.html")
    check_on_paper(shown(folder / "capacity.html"), folder)


def test_a_line_on_a_narrow_screen(tmp_path, shown):
    (tmp_path / "r.csv").write_text(f"position_m,stop,limit_kmh\n0,A,30\n200,{NASTY},\n")
    hil.sim(route=tmp_path / "r.csv", trains=2, headway=60, period=0.2, report=tmp_path / "l.html")
    page = shown(tmp_path / "l.html", 380)
    assert NASTY in page.inner_text("#delay-table")
    assert page.inner_text(".verdict h2") == "The run passed"
    check_on_paper(page, tmp_path, last_name=NASTY)
