"""Starts the plant as a child process, and makes sure that it ends."""

import pickle
import tempfile
import threading
from contextlib import ExitStack, suppress
from typing import Self

from ato.errors import LinkError
from ato.route import Route
from ato.train import Train
from firmware_bridge.zeromq.link import ZmqLink
from hil.loop.child import start_child
from hil.loop.drive import Tick
from plant import Stray, Truth

_START_UP = 120.0
"""Long enough for a slow machine to compile the physics, the first time."""


class PlantProcess:
    """Entering starts the child at once, so that it loads while the parent does other work."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._stderr = stack.enter_context(tempfile.TemporaryFile())
            try:
                self._child = start_child("hil.simulation.plant_main", stderr=self._stderr)
            except OSError as error:
                raise LinkError(f"cannot start the plant process: {error}") from None
            stack.callback(self._stop)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def pid(self) -> int:
        return self._child.pid

    def connect(
        self, train: Train, route: Route, stray: Stray, period: float, realtime: bool = False
    ) -> tuple[ZmqLink, Tick]:
        child = self._child
        assert child.stdin and child.stdout
        watchdog = threading.Timer(_START_UP, child.kill)
        watchdog.daemon = True
        watchdog.start()
        line = b""
        try:
            with suppress(OSError):
                pickle.dump((train, route, stray, period, realtime), child.stdin)
                child.stdin.flush()
                while (line := child.stdout.readline()) and not line.startswith(b"tcp://"):
                    pass
        finally:
            watchdog.cancel()
        if not line:
            child.wait()
            self._check()
        link = self._stack.enter_context(ZmqLink(line.decode().strip(), check=self._check))
        return link, lambda periods: Truth(**link.tick(periods))

    def _check(self) -> None:
        status = self._child.poll()
        if status is None:
            return
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        self._stderr.seek(0)
        last_words = self._stderr.read().decode(errors="replace").strip().splitlines()[-1:]
        raise LinkError(": ".join([f"the plant process {how}", *last_words]))

    def _stop(self) -> None:
        # The plant holds nothing worth saving, and a frozen one would ignore a polite request.
        self._child.kill()
        with suppress(OSError):
            self._child.__exit__(None, None, None)
        self._child.wait()
