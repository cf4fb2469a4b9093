"""Scores each leg from the plant's true state, never from the controller's estimate."""

from collections.abc import Sequence
from math import inf, isnan

from ato.route import Route
from ato.signals import Command, Fault, State, TemporaryLimit
from ato.train import Engine, Train
from hil.loop.result import FaultEvent, Leg, Outcome
from hil.loop.scoring.limits import LimitsInForce
from hil.loop.scoring.logbook import cause
from hil.scenario.duty import NO_DUTY, Duty, next_stop
from plant import Truth

_DEPARTED = 0.05
"""A standstill within this distance of the last is a false start, not the end of a leg."""
_SETTLING = 3.0
"""How long a train must stand under the emergency brake before the run is over."""
_CRAWL = 5.0
_GRACE = 300.0
_HELD = 2.0
"""A halt this soon after the train was last held back is not its own choice."""
_SHORT = 0.3


class Scorer:
    def __init__(self, train: Train, route: Route, truth: Truth, duty: Duty = NO_DUTY) -> None:
        self.legs: list[Leg] = []
        self.faults: list[FaultEvent] = []
        self.emergency_brakes = 0
        self._stops = route.stops
        self._train, self._route, self._duty, self._zero = train, route, duty, truth.t
        self._limits = LimitsInForce(train, route)
        every = LimitsInForce(train, route, [notice.limit for notice in duty.notices])
        self._crawl = min(_CRAWL, every.lowest / 2)
        self._last = truth
        self._notch = -train.normal_brake
        self._emergency = False
        self._active: tuple[Fault, ...] = ()
        self._furthest = truth.position
        self._moved_at = truth.t
        self._stood_at: float | None = None
        self._deadline = 0.0
        self._held_at, self._excused = -inf, False
        self._skipped: tuple[int, ...] = ()
        self._begin(0, truth)

    def impose(self, limits: Sequence[TemporaryLimit]) -> None:
        """They count from now, even one that comes too late to brake for."""
        self._limits = LimitsInForce(self._train, self._route, limits)

    def start_late(self, truth: Truth, zero: float) -> None:
        """The first permission was held back until now, and the timetable by `zero` seconds."""
        self._departure = truth
        self._zero += zero

    def hold(self) -> None:
        """The train was held back in the latest cycle, which so counts towards no time-out."""
        t = self._last.t
        if t - self._held_at < _HELD:
            self._deadline += t - self._held_at
        self._held_at = t

    def resume(self) -> None:
        """The train is let go again from where it stands, so that halt was not its stop."""
        self._excused = self._leg.stop_error is not None

    def change_ends(self) -> None:
        """The front's position jumps, though the train does not move."""
        assert self._route.turn
        self._furthest = front = self._route.turn.new_front(self._last.position)
        self._last, self._stood_at = self._last._replace(position=front), None

    def give_up(self) -> None:
        """The leg will not be finished, so a halt that was forced on the train is no stop."""
        if self._excused:
            self._leg.stop_error = self._leg.run_time = self._leg.lateness = None

    def observe(self, leg_number: int, command: Command, truth: Truth) -> Outcome | None:
        """Take a command and the state that it answers. Returns the outcome once there is one."""
        leg, last = self._leg, self._last
        self._last = truth
        t, position, speed = truth.t, truth.position, truth.speed
        # A halt in a period's first instant may move the train by less than a float can show.
        halted = truth.halts != last.halts
        if self._train.engine:
            self._burn(self._train.engine, last, truth, moved=bool(speed or last.speed or halted))
        if speed or position != last.position or halted:
            if speed or last.speed or halted:  # A user's model may creep at a standstill.
                self._moved_at = t
                if truth.energy is not None:
                    leg.energy = truth.energy - (self._departure.energy or 0.0)
            if truth.jerk > leg.max_jerk:
                leg.max_jerk = truth.jerk
            if truth.tension is not None:
                self._coupler_forces(truth)
            excess = self._limits.excess(last.position, last.speed, position, speed)
            if excess > leg.max_overspeed:
                leg.max_overspeed = excess
            if halted:
                self._halt(truth)
            if position > self._furthest:
                self._furthest = position
                if position > self._target.position:
                    leg.overrun = max(leg.overrun, position - self._target.position)
            else:
                leg.rollback = max(leg.rollback, self._furthest - position)
            if self._stood_at is not None:
                leg.rollback = max(leg.rollback, position - self._stood_at)

        if command.skipped != self._skipped:
            self._skipped = command.skipped
            self._aim(self._number)
        if leg_number != self._number:
            if speed:  # It has run through the station.
                self.give_up()
            self._begin(leg_number, truth)
        elif self._stood_at is not None and (command.notch > 0 or command.state is State.INCHING):
            self._stood_at = None  # Driven on, which is not creep.
        leg, (rear, front) = self._leg, command.estimate.interval
        outside = rear - position if position < rear else position - front
        if outside > leg.outside_uncertainty or isnan(outside):
            leg.outside_uncertainty = outside
        # What is still shown at the platform belongs to the leg that has ended.
        if command.faults and (command.faults != self._active or speed):
            leg.faults += tuple(fault for fault in command.faults if fault not in leg.faults)
        if command.notch != self._notch:
            self._notch = command.notch
            self._leg.notch_changes += 1
        if command.faults != self._active:
            believed = command.estimate.position
            self.faults += [
                FaultEvent(fault, t, position, len(self.legs) - 1, believed, cause(command, fault))
                for fault in command.faults
                if fault not in self._active
            ]
            self._active = command.faults
        if command.emergency != self._emergency:
            self._emergency = command.emergency
            self.emergency_brakes += command.emergency
            self._moved_at = t

        if command.emergency:
            if t - self._moved_at >= _SETTLING:
                return Outcome.EMERGENCY
        elif not speed and command.state is State.FINISHED:
            return Outcome.FINISHED
        return Outcome.TIMED_OUT if t > self._deadline else None

    def _begin(self, number: int, truth: Truth) -> None:
        self._number = number
        self._leg = Leg(origin=self._stops[number].name, destination="")
        if truth.energy is None:
            self._leg.energy = None
        self.legs.append(self._leg)
        self._departure = truth
        self._furthest = truth.position
        self._stood_at, self._excused = None, False
        self._deadline = 0.0
        self._aim(number)

    def _aim(self, number: int) -> None:
        stop = next_stop(number, self._skipped)
        origin, self._target = self._stops[number], self._stops[stop]
        self._leg.destination, self._leg.stops = self._target.name, (number, stop)
        allowed = (self._target.position - origin.position) / self._crawl + self._target.dwell
        booked = [self._zero + leg.arrival for leg in self._duty.bookings[stop - 1 : stop]]
        booked += [self._zero + leg.departure for leg in self._duty.bookings[stop : stop + 1]]
        delays = sum(self._duty.delays.get(end, 0.0) for end in (number, stop))
        deadline = max([self._departure.t + allowed, *booked]) + delays + _GRACE
        self._deadline = max(self._deadline, deadline)

    def _burn(self, engine: Engine, last: Truth, truth: Truth, moved: bool) -> None:
        """Every moment belongs to one leg, so the legs' fuel adds up to the run's."""
        leg, seconds = self._leg, truth.t - last.t
        if truth.energy is None or last.energy is None or seconds <= 0:
            return
        power = (truth.energy - last.energy) / seconds - self._train.auxiliary_power
        litres = engine.fuel_rate(power) * seconds
        leg.fuel = (leg.fuel or 0.0) + litres
        leg.dwell_fuel = 0.0 if moved else (leg.dwell_fuel or 0.0) + litres

    def _coupler_forces(self, truth: Truth) -> None:
        leg = self._leg
        if leg.max_tension is None or (truth.tension or 0.0) > leg.max_tension:
            leg.max_tension, leg.tension_coupler = truth.tension, truth.tension_coupler
        if leg.max_compression is None or (truth.compression or 0.0) > leg.max_compression:
            leg.max_compression = truth.compression
            leg.compression_coupler = truth.compression_coupler

    def _halt(self, truth: Truth) -> None:
        leg = self._leg
        if leg.stop_error is None or self._excused:
            if truth.halt_position - self._departure.position <= _DEPARTED:
                return
            leg.stop_error = truth.halt_position - self._target.position
            leg.run_time = truth.halt_t - self._departure.t
            leg.lateness = self._duty.lateness(leg.stops[1] - 1, truth.halt_t - self._zero)
            # The next halt takes the place of one that was forced on the train.
            self._excused = truth.t - self._held_at < _HELD and leg.stop_error < -_SHORT
        self._furthest = max(self._furthest, truth.halt_position)
        if self._stood_at is None:
            self._stood_at = truth.halt_position
