"""The station staff: they give the departure permission."""

from collections.abc import Callable

from ato.route import Route
from ato.signals import Command, Sensors, State

_UNDER_WAY = 0.5
"""Above this speed the train has clearly left, and the permission is dropped."""

Operator = Callable[[bool], bool]
"""Told each cycle whether the train waits for a permission; answers whether one is given now."""


class Dispatcher:
    """It needs only the controller's commands, so it works with no true state.

    Alone, it gives the permission after each dwell. With an operator, only a person does: the
    operator, or the cab's button going down while the train waits.
    """

    def __init__(self, route: Route, operator: Operator | None = None) -> None:
        self.depart = operator is None
        self.leg = 0
        """The stop that the latest permission was given at."""
        self.waiting = False
        """Whether the train stands until a person lets it go."""
        self._stops = route.stops
        self._operator = operator
        self._due: float | None = None
        self._begun = self.depart
        # A button that is already down, perhaps stuck, must come up first.
        self._button = True

    def observe(self, sensors: Sensors, command: Command) -> None:
        """Decide `depart` for the next cycle."""
        # A driver on the handle may have left without waiting.
        self.leg = max(self.leg, command.stop - 1)
        standing = command.state is State.STANDING
        arrived = standing and self.leg < command.stop < len(self._stops) - 1
        if self.depart:
            if arrived or (not standing and command.estimate.speed > _UNDER_WAY):
                self.depart = False
        elif self._operator:
            self.waiting = arrived or (standing and not self._begun)
            pressed = sensors.fresh and sensors.depart and not self._button
            if (self._operator(self.waiting) or pressed) and self.waiting:
                self._permit(command.stop)
        elif not arrived:
            self._due = None
        elif self._due is None:
            self._due = sensors.t + self._stops[command.stop].dwell
        elif sensors.t >= self._due - 1e-6:
            self._permit(command.stop)
        if sensors.fresh:
            self._button = sensors.depart

    def _permit(self, stop: int) -> None:
        self.depart, self.leg, self._due = True, stop, None
        self._begun, self.waiting = True, False
