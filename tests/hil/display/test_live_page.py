"""The live page, in a real browser, and with none."""

import json
import os
import signal
import socket
import sys
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from ato.signals import Fault, Sensors, State, notch_label
from hil.cli import main
from hil.display.cab.page import LivePage
from hil.loop.connection import Connection
from hil.run.assembly import describe
from hil.scenario.file import load_scenario
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.display.signalled import DUE, signalled_run
from tests.hil.recordings import run_cycles, short_route

NASTY = "<script>alert(1)</script><img src=x>"


@pytest.fixture(scope="module")
def run():
    route = replace(short_route(("A", NASTY)), name=NASTY)
    return replace(load_scenario("chapter"), route=route), run_cycles(route=route)[1]


def feeder(page, scenario, counts=dict):
    connection = Connection(None, None, name="serial", counts=counts)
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
    assert page.evaluate("ahead.at(-1)") == [250, 0, 0, 0]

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
        chart = "document.getElementById('speeds').toDataURL()"
        drawn = page.evaluate(chart)

        counts["lost"] = 3
        alarm = replace(command, emergency=True, faults=(Fault.ROLLBACK,))
        feed(replace(cycles[130], command=alarm))
        page.wait_for_selector("#faults:text-is('EMERGENCY BRAKE · rollback')")
        assert page.text_content("#health") == "Losing frames"
        assert page.evaluate(chart) != drawn
        page.wait_for_selector(".stale #status:has-text('No data')")

        feeder(live, replace(scenario, name="second"))(cycles[0])
        page.wait_for_selector("#speed:text-is('0.0')")
        assert page.text_content("#subtitle").startswith("second")
        assert page.is_hidden("#faults")
        follow_an_authority(live, page, scenario)
        assert visit.errors == []
        live.end({"checks": [], "passed": True})
    page.wait_for_selector("#status:text-is('Ended: passed')")
    assert all(address.startswith(live.url) for address in visit.requests)


def test_the_server_only_reads_and_only_under_its_own_name():
    def ask(method, path, **headers):
        connection = HTTPConnection(urlsplit(live.url).netloc, timeout=5)
        connection.request(method, path, headers=headers)
        status = connection.getresponse().status
        connection.close()
        return status

    with LivePage() as live:
        assert ask("GET", "/state") == 200
        assert ask("POST", "/state") == 501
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
        live.end({"checks": [], "passed": True})
    assert "The live page stopped early" in capsys.readouterr().out


def test_a_port_that_is_taken_is_one_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["sim", "chapter", "--watch-port", str(port), "--json"]) == 2
    assert f"live page on port {port}" in json.loads(capsys.readouterr().out)["error"]["message"]
