"""What can be said of a run with no true state: the commands, and the controller's beliefs."""

from ato.route import Route
from ato.signals import Command, Fault, State
from ato.train import Train
from hil.loop.result import FaultEvent, LoggedLeg, Outcome
from hil.scenario.duty import NO_DUTY, Duty, next_stop

_SETTLING = 3.0
"""How long the train must seem to stand under the emergency brake before the run is over."""
_MARGIN = 3.0
"""A train whose sensors are lost is given this many times its stopping time."""


class Logbook:
    """A real train may wait at a platform for any length of time, so nothing times out."""

    def __init__(self, train: Train, route: Route, duty: Duty = NO_DUTY) -> None:
        self.legs: list[LoggedLeg] = []
        self.faults: list[FaultEvent] = []
        self.emergency_brakes = 0
        self._stops, self._duty = route.stops, duty
        self._rate = train.brake.emergency_rate
        self._notch = -train.normal_brake
        self._active: tuple[Fault, ...] = ()
        self._emergency = False
        self._departed: float | None = None
        self._moved_at = self._stopped_by = 0.0

    def observe(self, leg_number: int, command: Command, t: float, zero: float) -> Outcome | None:
        """`zero` is the first booked departure, on the clock of `t`."""
        stop = next_stop(leg_number, command.skipped)
        if not self.legs or self.legs[-1].stops[0] != leg_number:
            self.legs.append(LoggedLeg(origin=self._stops[leg_number].name, destination=""))
            self._departed = None
        leg, estimate, number = self.legs[-1], command.estimate, len(self.legs) - 1
        leg.destination, leg.stops = self._stops[stop].name, (leg_number, stop)
        leg.notch_changes += command.notch != self._notch
        self._notch = command.notch
        self.faults += [
            FaultEvent(fault, t, None, number, estimate.position, cause(command, fault))
            for fault in command.faults
            if fault not in self._active
        ]
        self._active = command.faults

        if command.state not in (State.STANDING, State.FINISHED):
            self._departed = t if self._departed is None else self._departed
        elif command.stop > leg_number and self._departed is not None and not leg.arrived:
            leg.estimated_stop_error = estimate.position - self._stops[command.stop].position
            leg.estimated_run_time = t - self._departed
            leg.estimated_lateness = self._duty.lateness(stop - 1, t - zero)

        if command.emergency and not self._emergency:
            self.emergency_brakes += 1
            self._moved_at = t
            self._stopped_by = t + _SETTLING + _MARGIN * abs(estimate.speed) / self._rate
        self._emergency = command.emergency
        if estimate.speed:
            self._moved_at = t
        if command.emergency and (t - self._moved_at >= _SETTLING or t >= self._stopped_by):
            return Outcome.EMERGENCY
        return Outcome.FINISHED if command.state is State.FINISHED else None


def cause(command: Command, fault: Fault) -> str:
    """The controller's own words for an emergency brake, or for what it has found."""
    if fault is Fault.DOORS_OPEN:
        return "a door is open, or the doors' signal is lost"
    _, named, words = command.reason.detail.partition(f"{fault}: ")
    if named and not command.emergency:
        return named + words
    return command.reason.detail if command.emergency else ""
