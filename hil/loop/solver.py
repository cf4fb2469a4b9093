"""Works out the controller's plans in another process, so that no cycle waits for one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from ato.errors import LinkError
from ato.planning.plan import Plan, Stretch
from ato.planning.requests import InlineSolver, Request, answer
from ato.planning.vehicle import vehicle_of
from ato.route import Route
from ato.train import Train
from hil.loop.child import START_UP, Child, Parent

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
        with Child("the planner's process", _solve) as self.child:
            # Pipes can block, so only this thread touches them.
            thread = threading.Thread(target=self._exchange, daemon=True)
            self._inline = None
            thread.start()
            try:
                self._warm_up()
                yield
            finally:
                self._requests.put(None)
                problem = self.problem
                self.child.kill()
                thread.join()
                self.problem = problem

    def _warm_up(self) -> None:
        start, end = (stop.position for stop in self._route.stops[:2])
        stretch = Stretch(start=start, end=end)
        self.submit(Request(vehicle_of(self._train), stretch, (end - start) / _WARM_UP_SPEED + 60))
        self._heard.wait(START_UP)
        if self.late():
            raise LinkError(self.problem or "the planner's process did not start in time")

    def _exchange(self) -> None:
        try:
            self.child.send(self._route)
            while asked := self._requests.get():
                if asked[0] == self._asked:
                    self.child.send(asked[1])
                    self._answer = asked[0], self.child.receive()
                    self._heard.set()
        except LinkError as error:
            self.problem = str(error)
        finally:
            self._heard.set()


def _solve(parent: Parent) -> None:
    route = next(parent)
    for request in parent:
        parent.send(answer(route, request))
