"""The station staff: they give the departure permission after each dwell."""

from ato.route import Route
from ato.signals import Command, State

_UNDER_WAY = 0.5
"""Above this speed the train has clearly left, and the permission is dropped."""


class Dispatcher:
    """It needs only the controller's commands, so it works with no true state."""

    def __init__(self, route: Route) -> None:
        self.depart = True
        self.leg = 0
        """The stop that the latest permission was given at."""
        self._stops = route.stops
        self._due: float | None = None

    def observe(self, t: float, command: Command) -> None:
        """Decide `depart` for the next cycle."""
        standing = command.state is State.STANDING
        arrived = standing and self.leg < command.stop < len(self._stops) - 1
        if self.depart:
            if arrived or (not standing and command.estimate.speed > _UNDER_WAY):
                self.depart = False
        elif not arrived:
            self._due = None
        elif self._due is None:
            self._due = t + self._stops[command.stop].dwell
        elif t >= self._due - 1e-6:
            self.depart, self.leg, self._due = True, command.stop, None
