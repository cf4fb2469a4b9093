"""Works out the controller's plans in another process, so that no cycle waits for one."""

import pickle
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import IO

from ato.errors import LinkError
from ato.planning.plan import Plan, Stretch
from ato.planning.requests import InlineSolver, Request
from ato.planning.vehicle import vehicle_of
from ato.route import Route
from ato.train import Train
from hil.loop.child import start_child

_START_UP = 120.0
"""Long enough for a slow machine to compile the planner, the first time."""
_WARM_UP_SPEED = 5.0


class WorkerSolver:
    """A `Solver` that works inline, except within `in_worker`. It serves one run."""

    def __init__(self, train: Train, route: Route) -> None:
        self.problem: str | None = None
        """Why the worker ended before the run did. Every plan after that is late."""
        self._train, self._route = train, route
        self._inline: InlineSolver | None = InlineSolver(route)
        self._requests: SimpleQueue[tuple[int, Request] | None] = SimpleQueue()
        self._asked = 0
        self._answer: tuple[int, Plan | None] = (0, None)
        self._heard = threading.Event()

    def submit(self, request: Request) -> None:
        if self._inline:
            self._inline.submit(request)
        else:
            self._asked += 1
            self._requests.put((self._asked, request))

    def late(self) -> bool:
        """For `Sensors.plan_late`. Once false, it stays so until the next request."""
        return self._answer[0] != self._asked

    def result(self) -> Plan | None:
        return self._inline.result() if self._inline else self._answer[1]

    @contextmanager
    def in_worker(self) -> Iterator[None]:
        """Entering waits for a first plan, so it comes before arming and real-time priority."""
        with tempfile.TemporaryFile() as stderr:
            try:
                self._child = child = start_child("hil.loop.solver_main", stderr=stderr)
            except OSError as error:
                raise LinkError(f"cannot start the planner's process: {error}") from None
            # Pipes can block, so only this thread touches them.
            courier = threading.Thread(target=self._carry, args=(stderr,), daemon=True)
            self._inline = None
            courier.start()
            try:
                self._warm_up()
                yield
            finally:
                self._requests.put(None)
                problem = self.problem
                child.kill()
                courier.join()
                self.problem = problem
                with suppress(OSError):
                    child.__exit__(None, None, None)
                child.wait()

    @property
    def pid(self) -> int:
        return self._child.pid

    def _warm_up(self) -> None:
        start, end = (stop.position for stop in self._route.stops[:2])
        stretch = Stretch(start=start, end=end)
        self.submit(Request(vehicle_of(self._train), stretch, (end - start) / _WARM_UP_SPEED + 60))
        self._heard.wait(_START_UP)
        if self.late():
            raise LinkError(self.problem or "the planner's process did not start in time")

    def _carry(self, stderr: IO[bytes]) -> None:
        child = self._child
        assert child.stdin and child.stdout
        try:
            pickle.dump(self._route, child.stdin)
            while asked := self._requests.get():
                if asked[0] == self._asked:
                    pickle.dump(asked[1], child.stdin)
                    child.stdin.flush()
                    self._answer = asked[0], pickle.load(child.stdout)
                    self._heard.set()
        except (OSError, EOFError, pickle.UnpicklingError):
            child.kill()
            ending = f"the planner's process ended with status {child.wait()}"
            stderr.seek(0)
            last_words = stderr.read().decode(errors="replace").strip().splitlines()[-1:]
            self.problem = ": ".join([ending, *last_words])
        finally:
            self._heard.set()
