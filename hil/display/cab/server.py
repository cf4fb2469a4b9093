"""The live page's process.

Its parent sends a message as each run begins and ends, and the cycles as JSON datagrams.
"""

import json
import os
import socket
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from hil.display.cab.curves import Arrivals, CabCurves
from hil.loop.child import Parent

LOOPBACK = "127.0.0.1"
_KEPT = 2400
"""Samples: two minutes at the feed's highest rate."""
_LINGER = 0.5
_FILES = {
    "/": ("cab.html", "text/html"),
    "/cab.css": ("cab.css", "text/css"),
    "/desk.js": ("desk.js", "text/javascript"),
    "/cab.js": ("cab.js", "text/javascript"),
}
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'"


class PageState:
    """What there is to show. Browsers read it from their own threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._set_up: dict[str, Any] = {"run": ""}
        self._samples: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self._ending: dict[str, Any] | None = None
        self._curves: CabCurves | None = None
        self._arrivals = Arrivals()
        self._heard_at = time.monotonic()
        self.read_at = float("-inf")

    def announce(self, news: dict[str, Any]) -> None:
        with self._lock:
            self._set_up, self._ending = news.get("set_up", self._set_up), news.get("ending")
            if "line" in news:
                self._curves = CabCurves(*news["line"])

    def add(self, sample: dict[str, Any]) -> None:
        with self._lock:
            self._samples.append(sample)
            self._arrivals.add(sample)
            self._heard_at = time.monotonic()

    def read(self, run: str, after: int) -> dict[str, Any]:
        """What is new to a browser that has this run up to that cycle."""
        with self._lock:
            self.read_at, current = time.monotonic(), self._set_up["run"]
            new = []
            for sample in reversed(self._samples):
                if sample["run"] == current:
                    if run == current and sample["cycle"] <= after:
                        break
                    new.append(sample)
            ahead = None
            # Worked out only on demand, so that a page which nobody watches costs nothing.
            if self._curves and new:
                for sample in reversed(new):
                    self._curves.mark(sample)
                ahead = self._curves.ahead(new[0])
            return {
                "set_up": None if run == current else self._set_up,
                "samples": new[::-1],
                "ahead": ahead,
                "lateness_s": dict(
                    self._arrivals.lateness if self._arrivals.run == current else {}
                ),
                "silent_s": self.read_at - self._heard_at,
                "ending": self._ending,
            }


class _Server(ThreadingTCPServer):
    daemon_threads = True
    # On Windows this would let two programs share the port.
    allow_reuse_address = sys.platform != "win32"
    page: PageState

    def handle_error(self, *_: object) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser may leave at any moment.
            super().handle_error(*_)  # type: ignore[arg-type]


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        # Another site's page can point its own name at this computer, but cannot hide that name.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif url.path in _FILES:
            name, kind = _FILES[url.path]
            self._answer(Path(__file__).with_name(name).read_bytes(), kind)
        elif url.path == "/state":
            query = {key: values[0] for key, values in parse_qs(url.query).items()}
            try:
                after = int(query.get("after", -1))
            except ValueError:
                self.send_error(HTTPStatus.BAD_REQUEST)
                return
            state = self.server.page.read(query.get("run", ""), after)
            self._answer(json.dumps(state).encode(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _answer(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass


def _listen(feed: socket.socket, page: PageState) -> None:
    while True:
        # Browsers take no NaN in JSON.
        page.add(json.loads(feed.recv(65_535), parse_constant=lambda _: None))


def serve(parent: Parent) -> None:
    """It answers with its two ports, or why it has none."""
    port, parents_port = next(parent)
    if sys.platform != "win32":
        with suppress(OSError):
            os.nice(10)
    try:
        server = _Server((LOOPBACK, port), _Handler)
    except OSError as error:
        parent.send(error.strerror or str(error))
        return
    page = server.page = PageState()
    feed = socket.socket(type=socket.SOCK_DGRAM)
    feed.bind((LOOPBACK, 0))
    feed.connect((LOOPBACK, parents_port))  # So that it hears no one else.
    threading.Thread(target=_listen, args=(feed, page), daemon=True).start()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    parent.send((server.server_address[1], feed.getsockname()[1]))
    for news in parent:
        page.announce(news)
    if time.monotonic() - page.read_at < 2:
        time.sleep(_LINGER)  # An open page has yet to hear how the run ended.
