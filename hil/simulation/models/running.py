"""Starts a user's model, and turns whatever goes wrong in it into one message.

A model in a file gets a process of its own, so that no crash takes the run's recording with it. A
class or an instance that is given from Python runs in the caller's, where it can be looked at.
"""

import gc
import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ato.drivers.custom import describe
from ato.errors import AtoError, InputError, LinkError
from ato.files.notes import Note, note, notes_taken
from ato.route import Route
from ato.train import Train
from hil.loop.child import START_UP, Child, Parent
from hil.loop.watchdog import DriverTimeout, driver_watched
from plant.own_model import ModelError, Motion, OwnModel, Sample, UnfitModelError

_HERE = Path(__file__).parent


@contextmanager
def started(
    model: OwnModel, train: Train, route: Route, seed: int, period: float, realtime: bool = False
) -> Iterator[Motion]:
    with ExitStack() as stack:
        folder = ""
        end: Callable[[], None] = _nothing
        call: Callable[..., Any] = _Runner().call
        if model.kind == "fmu":
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        if model.file:
            child = stack.enter_context(Child("its process", _serve, heard=True))
            with child.within(START_UP):
                child.send_path()
                child.receive()
            call, end = _calls_to(child), child.kill
        motion = _Watched(call, model.name)
        stack.enter_context(driver_watched(lambda: motion.calls, realtime, end, _nothing))
        stack.callback(motion.close)
        try:
            notes = motion.call("start", model, train, route, seed, period, folder)
        except ModelError as error:
            kind = ModelError if model.kind == "process" else UnfitModelError
            raise kind(f"The plant {model.name} could not be started: {error}") from None
        except InputError as error:
            raise UnfitModelError(str(error)) from None
        for each in notes:
            note(*each)
        yield motion


def _nothing(*_: object) -> None:
    pass


class _Watched:
    def __init__(self, call: Callable[..., Any], name: str) -> None:
        self._call, self._name = call, name
        self._stuck = self._failed = False
        self.calls = 0
        """Odd while the model is at work."""

    def call(self, *request: object) -> Any:
        try:
            try:
                self.calls += 1
                return self._call(*request)
            finally:
                self.calls += 1
        except DriverTimeout as error:
            self._stuck = True
            raise ModelError(f"{error}.") from None
        except ModelError:
            self._failed = True
            raise
        except KeyboardInterrupt:
            self._stuck = True
            raise

    def run(self, notch: int, emergency: bool, seconds: float, steps: int) -> list[Sample]:
        samples: list[Sample] = self.call("run", notch, emergency, seconds, steps)
        return samples

    def turn_back(self, front: float) -> None:
        self.call("turn_back", front)

    def close(self) -> None:
        try:
            if not self._stuck:
                self.call("close")
        except ModelError as error:
            if not self._failed:
                note(self._name, f"It failed to close: {error}", True)


class _Runner:
    """The model's side of the calls."""

    _model: Any = None

    def call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self, f"_{method}")(*arguments)
        except (ModelError, DriverTimeout, KeyboardInterrupt):
            raise
        except BaseException as error:
            if method == "start" and isinstance(error, UnfitModelError):
                raise
            files = (frame.filename for frame in traceback.extract_tb(error.__traceback__))
            theirs = next((file for file in files if Path(file).parent != _HERE), "")
            raise ModelError(describe(error, theirs)) from None

    def _start(
        self, model: OwnModel, train: Train, route: Route, seed: int, period: float, folder: str
    ) -> list[Note]:
        with notes_taken() as notes:
            if model.kind == "fmu":
                from hil.simulation.models.fmu import Fmu

                self._model = Fmu(model, train, route, folder)
            elif model.kind == "process":
                from hil.simulation.models.remote import Remote

                self._model = Remote(model, train, route, seed, period)
            else:
                from hil.simulation.models.python_class import make_model

                self._model = make_model(model, train, route, seed)
        return notes

    def _run(self, notch: int, emergency: bool, seconds: float, steps: int) -> list[Sample]:
        return [_sample(self._model.step(notch, emergency, seconds)) for _ in range(steps)]

    def _turn_back(self, front: float) -> None:
        self._model.turn_back(front)

    def _close(self) -> None:
        model, self._model = self._model, None
        if callable(close := getattr(model, "close", None)):
            close()


def _sample(given: Any) -> Sample:
    try:
        if isinstance(given, str | bytes | dict | set):
            raise TypeError
        position, speed, *more = given
        (energy,) = more or [None]
        return (
            _number("position", position),
            _number("speed", speed),
            None if energy is None else _number("energy", energy),
        )
    except (TypeError, ValueError):
        shown = " ".join(f"{given!r:.80}".split())
        raise ModelError(f"step must return (position, speed), not {shown}.") from None


def _number(name: str, value: Any) -> float:
    if type(value) is not float:
        if isinstance(value, str | bytes | bool):
            raise TypeError
        value = float(value.item() if hasattr(value, "item") else value)
    if not math.isfinite(value):
        raise ModelError(f"its {name} is {'NaN' if math.isnan(value) else 'infinite'}.")
    return float(value)


def _calls_to(child: Child) -> Callable[..., Any]:
    def call(*request: object) -> Any:
        child.send(request)
        try:
            answer = child.receive()
        except LinkError as error:
            raise ModelError(f"{error}.") from None
        if isinstance(answer, AtoError):
            raise answer
        return answer

    return call


def _serve(parent: Parent) -> None:
    sys.stdout = sys.stderr  # Its lines are not held back, so a crash loses none.
    requests, runner, answer = parent.requests(), _Runner(), None
    while True:
        parent.send(answer)
        request = next(requests)
        try:
            answer = runner.call(*request)
        except AtoError as error:
            answer = error
        if request == ("close",):
            gc.collect()  # It flushes the files that the model has left open.
