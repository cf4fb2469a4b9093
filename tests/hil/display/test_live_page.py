"""The cab page, watching a run and driving one: in a real browser, and with none."""

import asyncio
import json
import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from http.client import HTTPConnection
from itertools import count
from queue import SimpleQueue
from urllib.parse import urlsplit

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import hil
from ato.signals import Fault, Sensors, State, notch_label
from hil.cli import main
from hil.commands.evidence import Evidence
from hil.commands.series import Series
from hil.display.cab import driver
from hil.display.cab.ending import ending
from hil.display.cab.inputs import Input
from hil.display.cab.page import LivePage
from hil.display.observer import Observer
from hil.display.terminal.observer import BesideJson
from hil.loop.connection import Connection
from hil.loop.cycle import CycleTiming
from hil.loop.solver import WorkerSolver
from hil.loop.timing.keeper import WallClock
from hil.loop.timing.pace import Pace
from hil.run.assembly import describe
from hil.scenario.file import load_scenario
from hil.simulation import hosting
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.display.signalled import DUE, signalled_run
from tests.hil.display.threaded import ThreadedChild
from tests.hil.recordings import run_cycles, short_route

NASTY = "<script>alert(1)</script><img src=x>"
TWO = "[signalling]\ntrains = 2\n[[incidents]]\ntrain = 1\n"
ALARM = f"{TWO}kind = 'brake'\nat_m = 10\n"
PAD = """() => {
    window.pad = { buttons: { 5: { pressed: true } }, axes: [0, 0] };
    navigator.getGamepads = () => [pad];
    dispatchEvent(new Event("gamepadconnected"));
}"""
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


@pytest.fixture
def threaded(monkeypatch):
    monkeypatch.setattr("hil.display.cab.page.Child", ThreadedChild)
    monkeypatch.setattr(os, "nice", lambda _: 0, raising=False)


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


@pytest.mark.usefixtures("threaded")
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
        (
            [f"{ALARM}for_s = 1\n[must_hold]\nmax_faults = 0", ""],
            1,
            "Failed: 1 of 2 scenarios. 0: train 1: ",
        ),
        ([ALARM], 1, "Failed: Train 2 cannot enter the line: train 1 stands for good"),
        ([f"{TWO}kind = 'withdraw'\nto_m = 30"], 1, "Stopped: Train 1 cannot enter the line"),
        ([""], 130, "Stopped: the run was interrupted"),
    ],
    ids=["an earlier train and scenario", "a blocked line", "no train enters", "Ctrl-C"],
)
def test_the_verdict_is_the_exit_status_also_after_a_reload(
    scenarios,
    status,
    words,
    request,
    tmp_path,
    monkeypatch,
    open_page,  # noqa: F811
):
    (tmp_path / "line.csv").write_text("stop,position_m,speed_kmh\nA,0,40\nB,50,\n")
    files = [tmp_path / f"{number}.toml" for number in range(len(scenarios))]
    for file, text in zip(files, scenarios, strict=True):
        file.write_text(f"route = 'line.csv'\nperiod_s = 0.2\n{text}")
    pages, cycles, reloads = [], count(), len(scenarios) > 1
    if not reloads:  # For a reload, the server must really have gone.
        request.getfixturevalue("threaded")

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
        # It is dimmed if the run was cut short, or its train never came.
        assert page.locator("body.stale").count() == (not reloads)


@pytest.mark.usefixtures("threaded")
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


@pytest.mark.usefixtures("threaded")
def test_a_port_that_is_taken_is_one_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["sim", "chapter", "--watch-port", str(port), "--json"]) == 2
    assert f"live page on port {port}" in json.loads(capsys.readouterr().out)["error"]["message"]


@pytest.fixture
def pausing(monkeypatch):
    """The run goes flat out, and pauses at two places, so that a slow computer drives the same."""
    places, show = [8.0, 42.0], driver.PageDriver._show

    def show_and_pause(person, cycle):
        if places and cycle.truth.position > places[0]:
            person._paused = bool(places.pop(0))
        show(person, cycle)

    monkeypatch.setattr(driver.PageDriver, "_show", show_and_pause)
    monkeypatch.setattr(WorkerSolver, "in_worker", lambda _: nullcontext())
    monkeypatch.setattr(driver, "SILENCE", 30.0)
    monkeypatch.setattr(Pace, "wait", lambda _, listen: listen(0.002))


@pytest.mark.usefixtures("pausing")
def test_a_leg_by_keyboard_gets_the_score_that_its_script_gets(tmp_path, open_page):  # noqa: F811
    notes, observer = SimpleQueue(), Observer()
    observer.note = notes.put
    same = {"route": short_route(leg=60.0), "seed": 3}
    with ThreadPoolExecutor(1) as pool:
        record = tmp_path / "run.mcap"
        running = pool.submit(hil.drive, record=record, no_browser=True, observer=observer, **same)
        visit = open_page(notes.get(timeout=120).split()[-1], 1280, 800)
        page, press = visit.page, visit.page.keyboard.press
        try:
            page.wait_for_selector("#advice:text-is('Press Enter to depart')")
            assert page.evaluate("document.documentElement.scrollHeight") == 800
            press("p")
            page.wait_for_selector("#advice:text-is('Paused')")
            page.click("#lever :text-is('B3')")
            page.wait_for_selector("#lever .at:has-text('B3')")
            page.evaluate(PAD)
            page.wait_for_selector("#lever .at:has-text('N')")
            for key in ("4", "Enter", *["ArrowUp"] * 4, "p"):
                press(key)
            page.wait_for_selector("#to-go:text-matches('^5[12]$')")
            page.wait_for_selector("#ahead .plan.brake", state="attached")
            for key in ("n", *["ArrowDown"] * 5, "p"):
                press(key)
            # It stands well short, and must be able to go on.
            page.wait_for_selector("#advice:text-is('Press ↑ for power')")
            for key in "nww":
                press(key)
            page.wait_for_selector("#advice:text-is('Paused')")
            for key in "nsssp":
                press(key)
            shown = page.wait_for_selector("#figures").inner_text().split("\n")
            assert page.locator("#costs li").count() >= 2
            page.wait_for_selector("#both canvas")
        finally:
            page.click("text=Finish")
        driven = running.result(120)
    assert visit.requests and all(url.startswith(page.url.split("#")[0]) for url in visit.requests)
    assert [error for error in visit.errors if "WebSocket" not in error] == []
    own, ato = driven.driver.legs[0], driven.ato.legs[0]
    assert shown[1] == f"Time, s\t{own.run_time_s:.1f}\t{ato.run_time_s:.1f}"
    assert abs(own.stop_error_m) < 10 and abs(ato.stop_error_m) < 0.3 and driven.advised
    assert page.text_content("#status") == ("Ended" if driven.passed else "Failed")

    again = hil.drive(handle=driven.script, **same)
    assert (again.legs, again.driver.legs) == (driven.legs, driven.driver.legs)
    assert hil.replay(record).mismatches == 0
    # The halt well short is listed, but it is not the stop.
    assert ">Before B<" in (tmp_path / "run.html").read_text()


@pytest.mark.usefixtures("threaded")
def test_only_one_page_with_the_token_and_the_origin_reaches_the_loop():
    async def connect(token, origin=None, **headers):
        headers = {"Origin": origin or home, **headers}
        url = f"{home.replace('http', 'ws')}/socket?token={token}"
        socket = await websocket_connect(HTTPRequest(url, headers=headers))
        return socket, json.loads(await socket.read_message())["seat"]

    async def refusal(socket, text):
        await socket.write_message(text)
        while await socket.read_message() is not None:
            pass
        return socket.close_reason

    async def session():
        for wrong in ({"origin": "http://elsewhere.invalid"}, {"Host": "elsewhere.invalid"}):
            with pytest.raises(HTTPClientError, match="403"):
                await connect(token, **wrong)
        (guess, none), (first, yours) = await connect("%C3%A9"), await connect(token)
        second, taken = await connect(token)
        assert (none, yours, taken) == (None, "yours", "taken")
        for other in (guess, second):
            await other.write_message('{"do": "claim"}')
            assert await refusal(other, '{"do": "depart"}') == "this page does not drive"
        await first.write_message('{"do": "reset"}')
        assert await refusal(first, '{"do": "handle", "value": 99}') == "malformed input"

    with LivePage(drives=True) as live, ThreadPoolExecutor(1) as pool:
        home, token = live.url.split("/#")
        # Playwright's own event loop may be running in this thread.
        pool.submit(asyncio.run, asyncio.wait_for(session(), 30)).result()
        assert live.inputs(5) == [Input("reset")]
