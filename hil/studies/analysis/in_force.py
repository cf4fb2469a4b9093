"""What the wayside has told the controller, followed from outside for the pages."""

from contextlib import suppress
from math import inf, isnan
from typing import TYPE_CHECKING

from ato.onboard.curves import Situation
from ato.onboard.frames import MalformedError, flag, plain
from ato.onboard.low_adhesion import LowAdhesionZones
from ato.profile import Profile
from ato.route import Route
from ato.signals import Command, Estimate, Fault, Sensors, TemporaryLimit
from ato.train import Train
from plant.truth import Truth

if TYPE_CHECKING:
    from ato.onboard.authority import Authority


class InForce:
    """As in the controller, a stale or malformed frame changes nothing. Times are the run's."""

    def __init__(self, train: Train, route: Route, period: float, manual: bool) -> None:
        self._manual = manual
        self._line = train, Profile(train, route), period
        self._route = route
        self._zones = LowAdhesionZones(train, route) if route.low_adhesion_zones else None
        self._expiry: Authority | None = None
        self.authority: float | None = None
        self.due: float | None = None
        self._issued: float | None = None
        self._limits: tuple[TemporaryLimit, ...] = ()
        self._low_adhesion = False

    def read(self, sensors: Sensors, t: float) -> None:
        with suppress(MalformedError):
            if flag("fresh", sensors.fresh):
                s = plain(sensors, inf)
                self.authority, self._limits = s.authority, tuple(s.temporary_limits)
                self._low_adhesion = s.low_adhesion
                self._issued = None if s.authority_age is None else t - s.authority_age
                self.due = None if s.due is None else t + s.due - s.t

    def age(self, t: float) -> float | None:
        return None if self.authority is None or self._issued is None else t - self._issued

    def situation(self, command: Command, truth: Truth | None = None) -> Situation:
        """Call it in each cycle whose faults differ from the last's, at least.

        `truth` serves where a controller of the user's own gives no estimate.
        """
        end, belief = self.authority, command.estimate
        if truth and isnan(belief.position + belief.uncertainty + belief.acceleration):
            belief = Estimate(truth.position, 0.0, truth.speed, truth.acceleration)
        slippery = self._low_adhesion
        if self._zones and not slippery:
            mark = self._route.stops[min(command.stop, len(self._route.stops) - 1)].position
            slippery = self._zones.on_the_way(belief.interval[0], mark)
        # The late imports bring in numba, which most reports need not wait for.
        if self._manual or Fault.HANDLE_OVERRIDE in command.faults:
            from ato.onboard.controller import LAST_OVERLAP

            turn, last = self._route.turn, self._route.stops[-1].position
            last = turn.position if turn and belief.position < turn.boundary else last
            end = min(inf if end is None else end, last + LAST_OVERLAP)
        # An expired authority is supervised to a nearer end, which is fixed as it expires.
        if Fault.AUTHORITY_EXPIRED in command.faults:
            from ato.onboard.authority import Authority

            if slippery != self._line[1].low_adhesion:
                self._line[1].allow_for_rail(slippery)
            self._expiry = self._expiry or Authority(*self._line, timeout=0.0)
            self._expiry.read(end, 1.0, 0.0, belief)
            end = self._expiry.end
        else:
            self._expiry = None
        return Situation(
            belief.position,
            belief.uncertainty if belief.ahead is None else belief.ahead,
            belief.acceleration,
            end,
            self._limits,
            slippery,
            belief.behind,
        )
