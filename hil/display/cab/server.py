"""The cab page's process.

Its parent sends a message as each run begins and ends, and the cycles as JSON datagrams. Pages get
them over a WebSocket. What the one driving page sends goes back to the parent as datagrams.
"""

import asyncio
import json
import os
import secrets
import socket
import sys
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import cast

from tornado import httpserver, netutil, web, websocket

from hil.display.cab import inputs
from hil.display.cab.state import PageState
from hil.loop.child import Parent

LOOPBACK = "127.0.0.1"
_FOLDER = Path(__file__).with_name("static")
# Some systems' own tables call JavaScript plain text.
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'"
_LINGER = 2.0
"""Seconds, at most, that a slow reader has to fetch the ending."""
_LEAST_NEWS = 0.5
"""Seconds between messages to a page, at most, so that it can tell a silent run."""
_REFUSED = 1008


class _Hub(asyncio.DatagramProtocol):
    """Between the parent and the pages."""

    def __init__(self, token: str | None) -> None:
        self.state, self.token = PageState(), token
        self.pages: set[_Socket] = set()
        self.driver: _Socket | None = None
        self.polled_at = -_LINGER
        """When `/state` last answered with no ending."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.parent = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, _: object) -> None:
        # Browsers take no NaN in JSON.
        self.state.add(json.loads(data, parse_constant=lambda _: None))
        self.changed()

    def changed(self) -> None:
        for page in list(self.pages):
            page.offer()


class _Handler(web.RequestHandler):
    def initialize(self, hub: _Hub) -> None:
        self.hub = hub

    def prepare(self) -> None:
        # Another site's page can point its own name at this computer, but cannot hide that name.
        if self.request.host_name not in (LOOPBACK, "localhost"):
            raise web.HTTPError(HTTPStatus.FORBIDDEN)
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", _POLICY)


class _File(_Handler):
    def get(self, name: str) -> None:
        files = {path.name: path for path in _FOLDER.rglob("*") if path.suffix in _KINDS}
        if not (path := files.get(name or "cab.html")):
            raise web.HTTPError(HTTPStatus.NOT_FOUND)
        self.set_header("Content-Type", f"{_KINDS[path.suffix]}; charset=utf-8")
        self.write(path.read_bytes())


class _State(_Handler):
    """The same news, for a program that polls."""

    def get(self) -> None:
        try:
            after = int(self.get_argument("after", "-1"))
        except ValueError:
            raise web.HTTPError(HTTPStatus.BAD_REQUEST) from None
        self.write(self.hub.state.read(self.get_argument("run", ""), after))
        self.hub.polled_at = -_LINGER if self.hub.state.ending else time.monotonic()


class _Socket(_Handler, websocket.WebSocketHandler):
    """A page asks for each message with "next", so that a slow one has no backlog."""

    def check_origin(self, origin: str) -> bool:
        return origin == f"http://{self.request.host}"

    def open(self, *_: str, **__: str) -> None:
        hub, token = self.hub, self.get_argument("token", "")
        fits = hub.token is not None and secrets.compare_digest(token.encode(), hub.token.encode())
        self._may_drive = fits and "Origin" in self.request.headers
        self._run, self._after, self._scores = "", -1, cast(object, None)
        self.unanswered, self._news = 0, False
        self.set_nodelay(True)
        hub.pages.add(self)
        self._claim()
        self.offer()

    def on_close(self) -> None:
        self.hub.pages.discard(self)
        if self.hub.driver is self:
            self.hub.driver = None

    def on_message(self, message: str | bytes) -> None:
        hub = self.hub
        if self not in hub.pages:
            return
        if not (given := inputs.parse(message, hub.state.notches)):
            self._refuse("malformed input")
        elif given.do == "next":
            self.unanswered = max(self.unanswered - 1, 0)
            if self._news:
                self.offer()
        elif given.do == "claim":
            self._claim()
        elif hub.driver is self:
            hub.parent.sendto(json.dumps(given).encode())
        else:
            self._refuse("this page does not drive")

    def offer(self, at_once: bool = False) -> None:
        hub, self._news = self.hub, bool(self.unanswered and not at_once)
        if self._news:
            return
        news = hub.state.read(self._run, self._after)
        if news["set_up"]:
            self._run, self._after = news["set_up"]["run"], -1
        if news["samples"]:
            self._after = news["samples"][-1]["cycle"]
        if hub.state.scores is not self._scores:
            news["scores"] = self._scores = hub.state.scores
        waits = "taken" if hub.driver else "free"
        news["seat"] = "yours" if hub.driver is self else waits if self._may_drive else None
        self.unanswered += 1
        with suppress(websocket.WebSocketClosedError):
            self.write_message(news).add_done_callback(lambda sent: sent.exception())

    def _claim(self) -> None:
        if self._may_drive and not self.hub.driver:
            self.hub.driver = self

    def _refuse(self, why: str) -> None:
        self.on_close()
        self.close(_REFUSED, why)


async def _serve(parent: Parent, port: int, parents_port: int, token: str | None) -> None:
    try:
        listening = netutil.bind_sockets(port, LOOPBACK, socket.AF_INET)
    except OSError as error:
        parent.send(error.strerror or str(error))
        return
    hub, loop = _Hub(token), asyncio.get_running_loop()
    routes = [("/state", _State), ("/socket", _Socket), ("/(.*)", _File)]
    app = web.Application(
        [(path, handler, {"hub": hub}) for path, handler in routes],
        websocket_max_message_size=inputs.LONGEST,
        log_function=lambda _: None,
    )
    httpserver.HTTPServer(app, max_body_size=inputs.LONGEST).add_sockets(listening)
    # It is connected, so that it hears no one else.
    feed, _ = await loop.create_datagram_endpoint(
        lambda: hub, (LOOPBACK, 0), (LOOPBACK, parents_port)
    )
    parent.send((listening[0].getsockname()[1], feed.get_extra_info("sockname")[1]))
    while True:
        hearing = loop.run_in_executor(None, next, parent, None)
        while not (await asyncio.wait([hearing], timeout=_LEAST_NEWS))[0]:
            hub.changed()
        if (news := hearing.result()) is None:
            break
        hub.state.announce(news)
        hub.changed()
    # Even a page that is frozen now finds the ending in its socket when it wakes.
    for page in list(hub.pages):
        page.offer(at_once=True)
    until = time.monotonic() + _LINGER
    while (now := time.monotonic()) < until:
        if now > hub.polled_at + _LINGER and not any(page.unanswered for page in hub.pages):
            break
        await asyncio.sleep(0.02)


def serve(parent: Parent) -> None:
    """It answers with its two ports, or why it has none."""
    port, parents_port, token = next(parent)
    if sys.platform != "win32" and not token:
        with suppress(OSError):
            os.nice(10)
    asyncio.run(_serve(parent, port, parents_port, token))
