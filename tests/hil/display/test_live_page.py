"""The live page, in a real browser, and with none."""

import json
import os
import signal
import socket
import sys
from dataclasses import replace
from http.client import HTTPConnection
from itertools import count
from urllib.parse import urlsplit

import pytest

from ato.signals import Fault, Sensors, State, notch_label
from hil.cli import main
from hil.commands.evidence import Evidence
from hil.commands.series import Series
from hil.display.cab.ending import ending
from hil.display.cab.page import LivePage
from hil.display.exit_status import exit_status
from hil.display.terminal.observer import BesideJson
from hil.loop.connection import Connection
from hil.loop.cycle import CycleTiming
from hil.loop.timing.keeper import WallClock
from hil.run.assembly import describe
from hil.scenario.criteria import Criteria
from hil.scenario.file import load_scenario
from hil.scenario.incidents import Incident, Kind
from hil.scenario.tables.signalling import LineFlags
from hil.simulation import hosting
from hil.simulation.line.run import run_line
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.display.signalled import DUE, signalled_run
from tests.hil.recordings import run_cycles, short_route

NASTY = "<script>alert(1)</script><img src=x>"
TWO = "[signalling]\ntrains = 2\n[[incidents]]\ntrain = 1\n"
COVERED = """() => {
    const alarm = faults.getBoundingClientRect();
    return [...document.querySelectorAll("section")].filter((section) => {
        const { top, bottom, right } = section.getBoundingClientRect();
        return right > innerWidth || (top < alarm.bottom && bottom > alarm.top);
    }).map((section) => section.id);
}"""


@pytest.fixture(scope="module")
def run():
    route = replace(short_route(("A", NASTY)), name=NASTY)
    return replace(load_scenario("chapter"), route=route), run_cycles(route=route)[1]


def feeder(page, scenario, counts=dict):
    connection = Connection(None, lambda _: None, name="serial", counts=counts)
    return page.begin(describe(scenario, connection), connection)


def follow_an_authority(live, page, scenario):
    header, cycles = signalled_run()
    feed = feeder(live, replace(scenario, route=header.route))
    held = [c for c in cycles if c.command.state is State.HELD and c.sensors.authority == 200][-1]
    feed(held)
    page.wait_for_selector("#restraint:text-is('Held')")
    room = 200 - held.command.estimate.position
    assert float(page.text_content("#room")) == pytest.approx(room, abs=0.5)
    assert 0 < float(page.text_content("#warning")) < float(page.text_content("#emergency")) < 25
    assert page.text_content("#due") == f"Due in {DUE - held.t:.0f} s"
    page.wait_for_selector("#ahead :text-is('End of authority')")
    late = held.command.advice.arrival - held.sensors.due
    sense = "late" if late > 0 else "early"
    assert page.text_content("#forecast") == f"· forecast {abs(late):.0f} s {sense}"

    # With no frame, the last authority stands and grows older.
    feed(replace(held, index=held.index + 1, t=held.t + 2, sensors=Sensors(t=0.0, fresh=False)))
    page.wait_for_selector("#age:text-is('2.5')")
    feed(next(c for c in cycles if Fault.AUTHORITY_EXPIRED in c.command.faults))
    page.wait_for_selector("#restraint:text-is('Expired')")
    for cycle in cycles[-60:]:
        feed(cycle)
    late = float(page.wait_for_selector("#due:has-text('s late')").text_content().split()[1])
    assert late == pytest.approx(cycles[-1].truth.halt_t - DUE, abs=0.5)


def test_the_page_follows_a_run_and_names_stay_text(run, open_page):  # noqa: F811
    scenario, cycles = run
    counts = {"accepted": 9, "lost": 0}
    with LivePage() as live:
        feed = feeder(live, scenario, lambda: counts)
        feed(cycles[99])
        cycle = cycles[100]
        feed(replace(cycle, sensors=replace(cycle.sensors, readback=-2)))
        visit = open_page(live.url)
        page, command = visit.page, cycle.command
        page.wait_for_selector("#readback:text-is('B2')")
        expected = {
            "speed": f"{command.estimate.speed * 3.6:.1f}",
            "limit": "60",
            "notch": notch_label(command.notch),
            "to-go": f"{250 - command.estimate.position:.0f}",
            "rule": command.reason.rule,
            "health": "Healthy",
            "warning": "62.0",
            "service": "63.5",
            "emergency": "65.0",
            "room": "Clear",
            "stop": NASTY,
            "title": f"metro-190t on {NASTY}",
        }
        assert {name: page.text_content(f"#{name}") for name in expected} == expected
        assert page.locator("body script, img").count() == 0
        chart = "document.querySelector('#speeds canvas').toDataURL()"
        drawn = page.evaluate(chart)

        counts["lost"] = 3
        alarm = replace(command, emergency=True, faults=(Fault.ROLLBACK,))
        feed(replace(cycles[130], command=alarm))
        page.wait_for_selector("#faults:text-is('EMERGENCY BRAKE · Rolling back')")
        assert page.text_content("#health") == "Losing frames"
        assert page.evaluate(chart) != drawn
        for width, height in ((768, 1024), (1280, 800)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate(COVERED) == []
        page.wait_for_selector(".stale #status:has-text('No data')")

        feed = feeder(live, load_scenario("brake-lost", route="riverside"))
        page.wait_for_selector("#subtitle:has-text('brake-lost')")
        assert page.is_hidden("#faults")
        page.set_viewport_size({"width": 768, "height": 1024})
        feed(cycles[0])
        page.wait_for_selector("#health:text-is('Faults injected')")
        assert "a loss of brake force" in page.text_content("#injected")
        assert page.locator("#line text").count() == 6
        feed(replace(cycles[1], timing=CycleTiming(missed=52)))
        feed(cycles[100])
        page.wait_for_selector("#health:text-is('52 missed deadlines')")
        follow_an_authority(live, page, scenario)
        assert visit.errors == []
        live.conclude(*ending([{"checks": [], "passed": True}]))
    page.wait_for_selector("#ending:text-is('Ended: passed')")
    assert all(address.startswith(live.url) for address in visit.requests)


@pytest.mark.parametrize(
    ("scenarios", "status", "words"),
    [
        (["[must_hold]\nmax_notch_changes = 1", ""], 1, "Failed: 1 of 2 scenarios. 0: most notch"),
        ([f"{TWO}kind = 'withdraw'\nto_m = 40"], 1, "Stopped: Train 1 cannot enter the line"),
        ([""], 130, "Stopped: the run was interrupted"),
    ],
    ids=["an earlier scenario", "a blocked line", "Ctrl-C"],
)
def test_the_verdict_is_the_exit_status_also_after_a_reload(
    scenarios,
    status,
    words,
    tmp_path,
    monkeypatch,
    open_page,  # noqa: F811
):
    (tmp_path / "line.csv").write_text("stop,position_m,speed_kmh\nA,0,40\nB,80,\n")
    files = [tmp_path / f"{number}.toml" for number in range(len(scenarios))]
    for file, text in zip(files, scenarios, strict=True):
        file.write_text(f"route = 'line.csv'\n{text}")
    pages, cycles, reloads = [], count(), len(scenarios) > 1

    def note(_, text):
        if text.startswith("Live page: "):
            pages.append(open_page(text.split()[-1]).page)
            if reloads:
                pages[0].evaluate("navigator.serviceWorker.ready.then(() => {})")

    def sleep_until(*_):
        if status == 130 and next(cycles) == 30:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(BesideJson, "note", note)
    monkeypatch.setattr(WallClock, "sleep_until", sleep_until)
    monkeypatch.setattr(hosting, "plant_process", hosting.in_process)
    monkeypatch.setattr(
        Series, "_recordings", lambda _, jobs, __: [[None] * j.scenario.trains for j in jobs]
    )
    monkeypatch.setattr(Evidence, "_save", lambda _: None)
    monkeypatch.chdir(tmp_path)
    assert main(["sim", *map(str, files), "--watch", "--json"]) == status
    (page,) = pages
    for reloaded in range(1 + reloads):
        if reloaded:
            page.reload()
        assert page.wait_for_selector("#ending.bad").text_content().startswith(words)
        assert page.locator("body.stale").count() == words.startswith("Stopped")


def test_an_earlier_train_that_fails_is_named():
    scenario = load_scenario(route=short_route(leg=80.0), line=LineFlags(trains=2))
    alarm = Incident(Kind.BRAKE, train=1, position=30.0, duration=1.0)
    criteria = Criteria(max_faults=0)
    line = run_line(replace(scenario, incidents=(alarm,), criteria=criteria)).summary
    assert [train["passed"] for train in line["trains"]] == [False, True]
    text, passed = ending([line])
    assert text.startswith("Failed: train 1: ") and not passed and exit_status(line) == 1


def test_the_server_only_reads_and_only_under_its_own_name():
    def ask(method, path, **headers):
        connection = HTTPConnection(urlsplit(live.url).netloc, timeout=5)
        connection.request(method, path, headers=headers)
        status = connection.getresponse().status
        connection.close()
        return status

    with LivePage() as live:
        assert ask("GET", "/state") == 200
        assert ask("POST", "/state") == 405
        assert ask("GET", "/server.py") == 404
        assert ask("GET", "/state?after=x") == 400
        assert ask("GET", "/state", Host="elsewhere.invalid") == 403


@pytest.mark.skipif(sys.platform == "win32", reason="it freezes the server with SIGSTOP")
def test_a_frozen_or_dead_server_does_not_hold_the_loop(run, capsys):
    scenario, cycles = run
    with LivePage(warn=print) as live:
        feed = feeder(live, scenario)
        for start, number in ((0, signal.SIGSTOP), (2000, signal.SIGKILL)):
            os.kill(live.child.pid, number)
            for i in range(start, start + 2000):  # Far more than the system will queue.
                feed(replace(cycles[100], index=i, t=i))
        live.child.wait()
        live.conclude("Ended", passed=True)
    assert "The live page stopped early" in capsys.readouterr().out


def test_a_port_that_is_taken_is_one_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["sim", "chapter", "--watch-port", str(port), "--json"]) == 2
    assert f"live page on port {port}" in json.loads(capsys.readouterr().out)["error"]["message"]
