"""A model in another process, which answers the plant's ZeroMQ messages."""

from collections.abc import Iterator
from contextlib import contextmanager

from ato.errors import LinkError
from ato.files.notes import note
from ato.route import Route
from ato.train import Train
from firmware_bridge.zeromq.link import MotionLink
from firmware_bridge.zeromq.wire import Moved
from hil.simulation.models.python_class import no_such
from plant.own_model import ModelError, OwnModel, Sample, UnfitModelError
from plant.track import Track

_TIMEOUT = 4.0
"""Below the limit on any model's call, since this message says more."""


class Remote:
    def __init__(
        self, model: OwnModel, train: Train, route: Route, seed: int, period: float
    ) -> None:
        self._track, self._front = Track(route, train.length), route.stops[0].position
        try:
            self._link = MotionLink(model.source, _TIMEOUT)
        except LinkError as error:
            raise UnfitModelError(f"{error}. Give an address like tcp://127.0.0.1:5555.") from None
        try:
            with _named_errors():
                self._last = self._link.restart(period, self._front, seed, model.parameters)
            _check_fit(model, self._last, train, route)
        except BaseException:
            self.close()
            raise
        self._origin = self._front - self._last.position

    def step(self, notch: int, emergency: bool, seconds: float) -> Sample:
        with _named_errors():
            moved = self._link.tick(notch, emergency, *self._track.under(self._front))
        if moved.t is not None and self._last.t is not None:
            took = moved.t - self._last.t
            if not abs(took - seconds) < seconds / 100:
                raise ModelError(
                    f"its period is {took:.6g} s, and 'restart' asked for {seconds:.6g} s."
                )
        self._last, self._front = moved, moved.position + self._origin
        return self._front, moved.speed, moved.energy

    def turn_back(self, front: float) -> None:
        with _named_errors():
            self._last = self._link.turn_back()
        self._front, self._origin = front, front - self._last.position

    def close(self) -> None:
        self._link.close()


def _check_fit(model: OwnModel, first: Moved, train: Train, route: Route) -> None:
    ours = train.power_notches, train.brake_notches, tuple(route.markers)
    if first.setup and first.setup != ours:
        other = "route" if first.setup[:2] == ours[:2] else "train"
        raise UnfitModelError(f"The plant {model.name} has another {other}. Give both the same.")
    if model.parameters and first.parameters is None:
        raise UnfitModelError(f"The plant {model.name} takes no parameters.")
    for name in model.parameters:
        if name not in (first.parameters or ()):
            raise no_such(model, "parameter", name, first.parameters or ())
    if first.has_sensors:
        note(model.name, "Only its motion is used. The sensors and their faults are this run's.")


@contextmanager
def _named_errors() -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        raise ModelError(f"{error}.") from None
