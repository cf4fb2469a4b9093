"""Serves the stops in turn: waits for permission, starts, hands over to the driver, and holds."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, cast

from ato.drivers.base import Driver, View
from ato.drivers.custom import describe
from ato.estimation.estimator import Estimator
from ato.onboard.authority import STANDOFF, Authority
from ato.onboard.cab import Cab
from ato.onboard.station import StationNotches
from ato.profile import Profile
from ato.route import Route
from ato.signals import Fault, Mode, Reason, State
from ato.train import Train

# A stop that may be outside the doors' 0.3 m is reported. One that surely is short is inched up.
_REPORTED, _DOOR_TOLERANCE = 0.26, 0.35
_LONGEST_INCH = 10.0
_MOST_INCHES = 3
# A train that is held goes on once it has this much room.
_WORTH_MOVING = 20.0
# An authority that is extended this soon before a standstill did not prevent it.
_TOO_LATE_TO_GO_ON = 5.0
_UNDER_WAY = 0.15
# A driver who is this far past a mark is not going to stop there.
_RUN_THROUGH = 50.0

_HOLD = Reason("hold")
_START = Reason("start")
_INCH = Reason("inch")
_HANDLE = Reason("handle")
_AWAIT_AUTHORITY = Reason("hold", detail="waiting for a movement authority")


class DriverError(Exception):
    """The driver raised, or answered with something that is not a notch."""


class Service:
    def __init__(
        self,
        train: Train,
        route: Route,
        profile: Profile,
        estimator: Estimator,
        driver: Driver,
        cab: Cab,
        authority: Authority,
        run_times: Sequence[float],
        notices: list[Fault],
    ) -> None:
        self._cab, self._authority, self._run_times = cab, authority, run_times
        self.due: float | None = None
        self._release_time = train.brake.release_time(train.normal_brake)
        self._train, self._stops = train, route.stops
        self._estimator, self._driver = estimator, driver
        self._notches = StationNotches(train, profile)
        self.state = State.STANDING
        self.stop = 0
        self.permitted_at = 0.0
        self.notices = notices
        self._at_stop = True
        self._may_ask = True
        self._permitted = self._starting = self._halting = self._mark_is_stop = False
        self._asked = self._unused = self._was_at_stop = self._stops_short = False
        self._cut_short_at = -1e9
        self._inches = 0
        self._hold = self._notches.holding(route.stops[0].position)

    @property
    def at_rest(self) -> bool:
        return self.state in (State.STANDING, State.FINISHED)

    @property
    def stopping_for_authority(self) -> bool:
        if self.state is State.HELD:
            return not self._mark_is_stop
        return self._stops_short and self.state is State.STOPPING

    @property
    def wants_predictions(self) -> bool:
        return self._permitted or not self.at_rest or self._cab.mode is Mode.SHADOW

    def permission(self, depart: bool) -> None:
        """A permission counts once, and is kept if it comes while the train is still settling."""
        self._asked = depart
        if not depart:
            self._may_ask = True
            if self._unused and self.state is State.HELD:
                # Withdrawn before there was authority to move: the doors may be open again.
                self.state, self._at_stop = State.STANDING, self._was_at_stop
                self.stop -= self._at_stop
        elif self._may_ask and (self.state is State.STANDING or self._halting):
            self._permitted, self._may_ask = True, False
            if self._at_stop or self._halting:
                self.permitted_at = self._estimator.now

    def interrupt(self, position: float) -> None:
        """The emergency brake is on. Whatever follows needs a permission given after it."""
        self._permitted = self._starting = self._halting = False
        self._may_ask = not self._asked
        self._hold = self._notches.holding(position)
        if not self._at_stop and position > self._stops[self.stop].position - _DOOR_TOLERANCE:
            if self._estimator.standstill:
                self._arrive(position)
        elif self.state is not State.FINISHED:
            self.state = State.STANDING

    def drive(self, view: View) -> tuple[int, Reason]:
        mode, handle = self._cab.mode, self._cab.notch
        notch, reason = self._serve(view, mode, handle)
        if mode in (Mode.MANUAL, Mode.STOP_ONLY) and handle < min(notch, 0):
            return handle, _HANDLE
        return notch, reason

    def _serve(self, view: View, mode: Mode, handle: int) -> tuple[int, Reason]:
        if self.state is State.FINISHED:
            return self._hold, _HOLD
        by_hand = mode is not Mode.AUTOMATIC
        # Whoever drives a shadowed train does not ask us, and may just let it roll.
        going = handle > 0 or (mode is Mode.SHADOW and view.speed > _UNDER_WAY)
        if self.state is State.STANDING:
            if not (going if mode is Mode.SHADOW else self._permitted):
                return self._hold, _HOLD
            self._permitted, self._unused, self._was_at_stop = False, True, self._at_stop
            self.stop += self._at_stop
            self._at_stop, self._inches, self.state = False, 0, State.HELD
            self._authority.met = self._authority.met and not self._was_at_stop
        room = self._aim(view)
        if self.state is State.HELD:
            if room < _WORTH_MOVING and not self._mark_is_stop:
                return self._hold, _AWAIT_AUTHORITY
            if by_hand and not going:
                return self._hold, _HOLD
            self._set_off(view)
        if self._halting or self._about_to_stand(view):
            return self._halt(view)
        if self.state is State.INCHING and mode in (Mode.AUTOMATIC, Mode.STOP_ONLY):
            self._starting = self._starting and view.speed == 0 and not (by_hand and handle < 0)
            return self._notches.inching(view), _INCH
        if self._starting:
            # More power while a slow brake is still releasing would add the two jolts together.
            releasing = view.notch_age < self._release_time and not by_hand
            self._starting = (view.speed < _UNDER_WAY or releasing) and (handle > 0 or not by_hand)
            if self._starting and mode in (Mode.AUTOMATIC, Mode.SHADOW):
                return view.notch if view.notch > 0 else self._notches.starting(view), _START
        beyond = view.position - view.estimate.uncertainty - self._stops[self.stop].position
        if beyond > _DOOR_TOLERANCE:
            self.notices.append(Fault.OVERRUN)
        if mode is not Mode.MANUAL and not self._starting:
            answer = self._ask_driver(view)
            if mode is Mode.AUTOMATIC or (mode is Mode.STOP_ONLY and self.state is State.STOPPING):
                return answer
        if beyond > _RUN_THROUGH and self.stop < len(self._stops) - 1:
            self.stop += 1
            self._set_off(view)
        if mode is Mode.SHADOW:
            return answer
        self.state = State.MANUAL
        return handle, _HANDLE

    def _aim(self, view: View) -> float:
        """Set the view's target. Returns the room to run before the authority stops the train."""
        odometry = self._estimator.odometry
        mark = self._stops[self.stop].position
        view.leg, view.due = self.stop - 1, self.due
        if self.due is None and self._run_times:
            view.due = self.permitted_at + self._run_times[view.leg]
        view.target = view.mark = mark - (odometry.cautious_position(mark) - odometry.position)
        end = self._authority.end
        short_of_end = mark if end is None else end - STANDOFF - odometry.uncertainty
        self._mark_is_stop = short_of_end >= mark
        self._authority.covers_stop = self._mark_is_stop
        if not self._mark_is_stop:
            self._cut_short_at = view.t
        # An end that is moving on is no place to stop at. The ceiling keeps the train from it.
        self._stops_short = not self._mark_is_stop and not self._authority.limit.end_speed
        if self._stops_short:
            view.target = min(view.target, short_of_end)
        return short_of_end - view.position

    def _set_off(self, view: View) -> None:
        short = self._stops[self.stop].position - view.position
        self.state = State.INCHING if short < _LONGEST_INCH else State.CRUISING
        self._starting, self._halting, self._unused = True, False, False
        try:
            getattr(self._driver, "start", lambda: None)()
        except (Exception, SystemExit) as error:
            raise DriverError(describe(error)) from error

    def _about_to_stand(self, view: View) -> bool:
        """Whether the holding brake, asked for now, would act only once the train is at rest."""
        early = 0.4 * self._train.brake.dead_time
        return not self._starting and view.speed <= -view.estimate.acceleration * early

    def _halt(self, view: View) -> tuple[int, Reason]:
        if not self._halting:
            self._halting = True
            self._hold = min(self._notches.holding(view.position), view.notch)
        if self._estimator.standstill:
            self._halting = False
            short = self._stops[self.stop].position - view.position
            mode = self._cab.mode
            by_choice = short > _LONGEST_INCH and mode is not Mode.AUTOMATIC
            may_inch = mode in (Mode.AUTOMATIC, Mode.STOP_ONLY) and self._inches < _MOST_INCHES
            cut_short = view.t - self._cut_short_at < _TOO_LATE_TO_GO_ON
            if by_choice or (short > _DOOR_TOLERANCE and cut_short):
                self.state = State.HELD
            elif short > _DOOR_TOLERANCE and may_inch:
                self.notices.append(Fault.STOPPED_SHORT)
                self._inches += short < _LONGEST_INCH
                self._set_off(view)
            else:
                self._arrive(view.position)
            if self._permitted and not self._at_stop:
                # It was meant for the stop, and counts there if it is still held.
                self._permitted, self._may_ask = False, True
        return self._hold, _HOLD

    def _arrive(self, position: float) -> None:
        error = position - self._stops[self.stop].position
        if abs(error) > _REPORTED:
            self.notices.append(Fault.OVERRUN if error > 0 else Fault.STOPPED_SHORT)
        self._at_stop = True
        self.state = State.FINISHED if self.stop == len(self._stops) - 1 else State.STANDING

    def _ask_driver(self, view: View) -> tuple[int, Reason]:
        low, high = -self._train.brake_notches, self._train.power_notches
        # Even showing the answer runs the user's code.
        try:
            answer = self._driver.choose(view)
            stopping = getattr(self._driver, "stopping", False)
            self.state = State.STOPPING if stopping else State.CRUISING
            paired = isinstance(answer, tuple) and len(answer) == 2
            notch, why = cast("tuple[Any, Any]", answer if paired else (answer, None))
            if not isinstance(why, Reason):
                why = Reason(type(self._driver).__name__ if why is None else str(why))
            whole = type(notch) is int or isinstance(notch, Integral)
            if whole and not isinstance(notch, bool) and low <= notch <= high:
                return int(notch), why
            shown = f"{notch!r:.80}"
        except (Exception, SystemExit) as error:
            raise DriverError(describe(error)) from error
        raise DriverError(f"it chose {shown}; notches are whole numbers from {low} to {high}")
