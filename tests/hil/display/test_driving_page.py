"""`ato drive` in a real browser: one session, from the first key to the script that repeats it."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import hil
from hil.display.cab import driver
from hil.display.cab.inputs import Input
from hil.display.cab.page import LivePage
from hil.display.observer import Observer
from hil.loop.timing.pace import Pace
from tests.browser import chromium, open_page  # noqa: F401
from tests.hil.recordings import short_route

PAD = """() => {
    window.pad = { buttons: { 5: { pressed: true } }, axes: [0, 0] };
    navigator.getGamepads = () => [pad];
    dispatchEvent(new Event("gamepadconnected"));
}"""


@pytest.fixture
def pausing(monkeypatch):
    """The run goes flat out, and pauses at two places, so that a slow computer drives the same."""
    places, show = [8.0, 42.0], driver.PageDriver._show

    def show_and_pause(person, cycle):
        if places and cycle.truth.position > places[0]:
            person._paused = bool(places.pop(0))
        show(person, cycle)

    monkeypatch.setattr(driver.PageDriver, "_show", show_and_pause)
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
    assert "<html" in (tmp_path / "run.html").read_text()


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
