"""Serves the stops in turn: waits for permission, starts, hands over to the driver, and holds."""

from collections.abc import Sequence
from enum import Enum, auto
from math import inf

from ato.drivers.base import View
from ato.estimation.estimator import Estimator
from ato.onboard.authority import Authority
from ato.onboard.cab import Cab
from ato.onboard.calls import Calls
from ato.onboard.driver_host import DriverHost
from ato.onboard.phases import TRANSITIONS, Event, Permission, Phase
from ato.onboard.station import StationNotches
from ato.onboard.station_cycle import StationCycle
from ato.profile import Profile
from ato.signals import Fault, Mode, Reason, State
from ato.train import Train

# In m. From further away, the driver makes the stop afresh.
_LONGEST_INCH = 10.0
_MOST_INCHES = 3
# In m. A train that is held goes on once it has this much room.
_WORTH_MOVING = 20.0
# In s. An authority that is extended this soon before a standstill did not prevent it.
_TOO_LATE_TO_GO_ON = 5.0
# In m/s. Above this the start is over.
_UNDER_WAY = 0.15
# In m. A driver who is this far past a mark is not going to stop there.
_RUN_THROUGH = 50.0

_STANDING = (Phase.AT_STOP, Phase.BETWEEN_STOPS)
_AT_REST = (*_STANDING, Phase.FINISHED)
_AT_A_STOP = (Phase.AT_STOP, Phase.FINISHED)
_YET_TO_MOVE = (Phase.LEAVING, Phase.RESUMING)
_WAITING = (*_YET_TO_MOVE, Phase.HELD)
_HELD_STILL = (*_AT_REST, *_WAITING)
_INCHING = (Phase.STARTING_TO_INCH, Phase.INCHING)
_HANDLE_BRAKES = (Mode.MANUAL, Mode.STOP_ONLY)
_STOPS_BY_ITSELF = (Mode.AUTOMATIC, Mode.STOP_ONLY)
# What is reported on entering a phase. Under way, whoever drives decides that.
_STATES = {
    **dict.fromkeys(_STANDING, State.STANDING),
    **dict.fromkeys(_WAITING, State.HELD),
    Phase.STARTING: State.CRUISING,
    Phase.STARTING_TO_INCH: State.INCHING,
    Phase.FINISHED: State.FINISHED,
}

_HOLD = Reason("hold")
_START = Reason("start")
_INCH = Reason("inch")
_HANDLE = Reason("handle")
_AWAIT_AUTHORITY = Reason("hold", detail="waiting for a movement authority")
_AWAIT_DOORS = Reason("hold", detail="waiting for the doors to close")
_AWAIT_TURN = Reason("hold", detail="waiting for the train to change ends")
_AWAIT_RELEASE = Reason("hold", detail="waiting for the holding brake to release")


class _Aim(Enum):
    MARK = auto()
    END_OF_AUTHORITY = auto()
    MOVING_END = auto()
    """No place to stop at. The ceiling keeps the train from it."""


# Every cycle asks for these, and Python 3.11 is slow to look up an enum's member.
_AUTOMATIC, _MANUAL, _SHADOW = Mode.AUTOMATIC, Mode.MANUAL, Mode.SHADOW
_CRUISING, _STOPPING, _RUNNING = State.CRUISING, State.STOPPING, Phase.RUNNING
_NO_PERMISSION, _MARK = Permission.NONE, _Aim.MARK


class Service:
    def __init__(
        self,
        train: Train,
        calls: Calls,
        profile: Profile,
        estimator: Estimator,
        driver: DriverHost,
        cab: Cab,
        authority: Authority,
        run_times: Sequence[float],
        notices: list[Fault],
        max_jerk: float,
    ) -> None:
        self._cab, self._authority, self._run_times = cab, authority, run_times
        self.due: float | None = None
        self._train, self._calls = train, calls
        self._estimator, self._driver = estimator, driver
        self._notches = StationNotches(train, profile, max_jerk)
        self.cycle = StationCycle()
        self._starting = self._doors_were_open = False
        self.state = State.STANDING
        self.permitted_at = 0.0
        self.notices = notices
        self._phase, self._permission, self._aim = Phase.AT_STOP, _NO_PERMISSION, _MARK
        self._cut_short_at = -inf
        self._inches = 0
        self._hold = self._notches.holding(calls.mark)

    @property
    def at_rest(self) -> bool:
        return self._phase in _AT_REST

    @property
    def at_a_stop(self) -> bool:
        return self._phase in _AT_A_STOP

    @property
    def making_the_stop(self) -> bool:
        """Whether the train has begun to stop at the next mark, or stands there."""
        if self._phase is _RUNNING:
            return self.state is _STOPPING and self._aim is _MARK
        arriving = self._phase is Phase.HALTING and self._aim is _MARK
        return arriving or self._phase in (*_AT_A_STOP, *_INCHING)

    @property
    def stopping_for_authority(self) -> bool:
        if self._phase in _WAITING:
            return self._aim is not _MARK
        return self._aim is _Aim.END_OF_AUTHORITY and self.state is _STOPPING

    @property
    def next_mark(self) -> float:
        """Of the stop that the train is running to, or will run to from this one."""
        return self._calls.mark_after if self._phase is Phase.AT_STOP else self._calls.mark

    @property
    def next_due(self) -> float | None:
        """When it is due there. A run time counts only from the permission."""
        if self.due is None and self._run_times and self._phase not in _AT_A_STOP:
            return self.permitted_at + sum(self._run_times[self._calls.origin : self._calls.stop])
        return self.due

    def wants_predictions(self) -> bool:
        return self._phase not in _AT_REST or self._permission.valid or self._cab.mode is _SHADOW

    def permission(self, depart: bool) -> None:
        phase, before = self._phase, self._permission
        if not depart and phase in _YET_TO_MOVE:
            # Withdrawn before there was authority to move: the doors may be open again.
            self._withdraw()
        if depart or before is not _NO_PERMISSION:
            self._permission = now = before.read(depart, phase in (*_STANDING, Phase.HALTING))
            if now is Permission.GIVEN and now is not before and phase is not Phase.BETWEEN_STOPS:
                self.permitted_at = self._estimator.now
            if self.cycle.doors_open or self._doors_were_open:
                self._permission = now.forget()
            self._doors_were_open = self.cycle.doors_open

    def interrupt(self, position: float) -> None:
        """The emergency brake is on. Whatever follows needs a permission given after it."""
        self._permission = self._permission.spend()
        self._hold = self._notches.holding(position)
        if self._phase in _AT_A_STOP:
            return
        reached = position > self._calls.mark - self._calls.surely_off
        if reached and self._estimator.standstill:
            self._arrive(position)
        else:
            self._on(Event.INTERRUPTED_AT_MARK if reached else Event.INTERRUPTED)

    def drive(self, view: View) -> tuple[int, Reason]:
        mode, handle = self._cab.mode, self._cab.notch
        if self.cycle.doors_open:
            self._stand_for_doors(view.position)
        notch, reason = self._serve(view, mode, handle)
        if handle < 0 and handle < notch and mode in _HANDLE_BRAKES:
            return handle, _HANDLE
        return notch, reason

    def work_station(self, position: float, emergency: bool) -> None:
        """After the notch is chosen: the holding brake, the doors' release and the dwell."""
        cycle, phase = self.cycle, self._phase
        if phase is _RUNNING:
            cycle.holding = False
            return
        still, starting, self._starting = self._estimator.standstill, self._starting, False
        # Once asked for, it stays on a train that rolls away.
        cycle.holding = phase in _HELD_STILL and not starting and (still or cycle.holding)
        if phase in _AT_A_STOP:
            at_mark = abs(position - self._calls.mark) <= self._calls.maybe_off
            cycle.dwell(self._estimator.now, still and at_mark and not emergency)
        else:
            cycle.leave()

    def overshoots(self, view: View) -> bool:
        """Whether it is too late to stop at the next mark with the normal brake."""
        if self._phase is not _RUNNING:
            return False
        mark = self._calls.mark
        return view.predict_stop(-self._train.normal_brake) > mark + self._calls.surely_off

    def take_over(self, view: View) -> None:
        """From the handle. A train that stands needs a new permission."""
        if self._phase in _HELD_STILL or not view.speed:
            self.interrupt(view.position)
        else:
            self._driver.start()

    def aim_afresh(self) -> None:
        """The next stop is now another."""
        if self._phase is _RUNNING:
            self._driver.start()

    def _withdraw(self) -> None:
        if self._phase is Phase.LEAVING:
            self._calls.stay()
        self._on(Event.WITHDRAWN)

    def _stand_for_doors(self, position: float) -> None:
        """Doors that open after a permission was taken cancel it."""
        phase = self._phase
        settling = phase is Phase.HALTING and not self._estimator.standstill
        if phase in _YET_TO_MOVE:
            self._withdraw()
        elif phase not in _AT_REST and not settling:
            self.interrupt(position)

    def _on(self, event: Event) -> None:
        self._phase = TRANSITIONS[self._phase][event]
        self.state = _STATES.get(self._phase, self.state)

    def _serve(self, view: View, mode: Mode, handle: int) -> tuple[int, Reason]:
        # Whoever drives a shadowed train does not ask us, and may just let it roll.
        going = handle > 0 or (view.speed > _UNDER_WAY and mode is _SHADOW)
        if self._phase in _AT_REST:
            if self._calls.must_turn and self._phase is Phase.AT_STOP:
                return self._hold, _AWAIT_TURN
            permitted = going if mode is _SHADOW else self._permission.valid
            if not permitted or self._phase is Phase.FINISHED:
                return self._hold, _HOLD
            self.cycle.end_dwell()
            if not self.cycle.doors_secured(view.t) and (mode is not _SHADOW or not view.speed):
                return self._hold, _AWAIT_DOORS
            self._depart()
        room = self._take_aim(view)
        if self._phase in _WAITING:
            if room < _WORTH_MOVING and self._aim is not _MARK:
                return self._hold, _AWAIT_AUTHORITY
            if mode is not _AUTOMATIC and not going:
                return self._hold, _HOLD
            # The notch holds the train meanwhile, so that it cannot roll back.
            if not self.cycle.release_brake():
                self._starting = True
                return self._hold, _AWAIT_RELEASE
            self._set_off(view)
        if self._notches.about_to_stand(view) and self._phase in (_RUNNING, Phase.INCHING):
            self._on(Event.ABOUT_TO_STAND)
            self._hold = min(self._notches.holding(view.position), view.notch)
        if self._phase is _RUNNING:
            return self._run(view, mode, handle)
        if self._phase is Phase.HALTING:
            return self._halt(view)
        if mode is _AUTOMATIC and self._notches.too_soon_to_start(view):
            return self._hold, _HOLD
        if self._phase in _INCHING:
            return self._inch(view, mode, handle)
        return self._start(view, mode, handle)

    def _depart(self) -> None:
        if self._phase is Phase.AT_STOP:
            self._calls.leave()
            self._authority.met = False
        self._permission, self._inches = self._permission.spend(), 0
        self._on(Event.PERMITTED)

    def _take_aim(self, view: View) -> float:
        """Set the view's target. Returns the room to run before the authority stops the train."""
        odometry, authority = self._estimator.odometry, self._authority
        mark = self._calls.mark
        view.leg, view.due = self._calls.stop - 1, self.next_due if self._run_times else self.due
        view.target = view.mark = mark - (odometry.cautious_position(mark) - odometry.position)
        end = authority.end
        short_of_end = mark if end is None else authority.place_to_wait(view, end, mark)
        authority.covers_stop = short_of_end >= mark
        if authority.covers_stop:
            self._aim = _MARK
        elif authority.moves_on:
            self._aim, self._cut_short_at = _Aim.MOVING_END, view.t
        else:
            self._aim, self._cut_short_at = _Aim.END_OF_AUTHORITY, view.t
            view.target = min(view.target, short_of_end)
        return short_of_end - view.position

    def _set_off(self, view: View) -> None:
        near = self._calls.mark - view.position < _LONGEST_INCH
        self._on(Event.INCH if near and self._cab.mode in _STOPS_BY_ITSELF else Event.SET_OFF)
        self._driver.start()

    def _start(self, view: View, mode: Mode, handle: int) -> tuple[int, Reason]:
        by_hand = mode is not _AUTOMATIC
        moving = view.speed >= _UNDER_WAY and self._seen_to_move(view)
        started = moving and (by_hand or not self._notches.still_releasing(view))
        if started or (by_hand and handle <= 0):
            self._on(Event.UNDER_WAY)
            return self._run(view, mode, handle)
        if mode in (_AUTOMATIC, _SHADOW):
            # A notch that was cut back while a pulse was overdue is not kept.
            kept = view.notch > max(view.previous_notch, 0) and view.previous_notch != 0
            return view.notch if kept else self._notches.starting(view), _START
        self.state = State.MANUAL
        return handle, _HANDLE

    def _seen_to_move(self, view: View) -> bool:
        """The model sets off on time, even where the train is slow to."""
        return self._estimator.silent_for < view.notch_age

    def _run(self, view: View, mode: Mode, handle: int) -> tuple[int, Reason]:
        beyond = view.position - self._estimator.odometry.behind - self._calls.mark
        if beyond > self._calls.surely_off:
            self.notices.append(Fault.OVERRUN)
        if mode is not _MANUAL:
            answer = self._driver.choose(view)
            self.state = _STOPPING if self._driver.stopping else _CRUISING
            if mode is _AUTOMATIC or (mode is Mode.STOP_ONLY and self.state is _STOPPING):
                return answer
        if beyond > _RUN_THROUGH and not self._calls.at_end:
            self._calls.leave()
            self._set_off(view)
        if mode is _SHADOW:
            return answer
        self.state = State.MANUAL
        return handle, _HANDLE

    def _inch(self, view: View, mode: Mode, handle: int) -> tuple[int, Reason]:
        if mode not in _STOPS_BY_ITSELF:
            self._on(Event.TAKEN_OVER)
            return self._serve(view, mode, handle)
        notch = self._notches.inching(view)
        braked = notch < 0 or (mode is Mode.STOP_ONLY and handle < 0)
        if self._phase is Phase.STARTING_TO_INCH and (
            braked or (view.speed > 0 and self._seen_to_move(view))
        ):
            self._on(Event.UNDER_WAY)
        return notch, _INCH

    def _halt(self, view: View) -> tuple[int, Reason]:
        if self._estimator.standstill:
            # Where the markers leave a doubt, the foremost place counts: nothing sets back.
            short = view.mark - view.position
            mode = self._cab.mode
            by_choice = short > _LONGEST_INCH and mode is not _AUTOMATIC
            may_inch = mode in _STOPS_BY_ITSELF and self._inches < _MOST_INCHES
            cut_short = view.t - self._cut_short_at < _TOO_LATE_TO_GO_ON
            if by_choice or (short > self._calls.surely_off and cut_short):
                self._on(Event.STOOD_SHORT)
            elif short > self._calls.surely_off and may_inch:
                self.notices.append(Fault.STOPPED_SHORT)
                self._inches += short < _LONGEST_INCH
                self._set_off(view)
            else:
                self._arrive(view.position)
            if self._permission.valid and not self.at_rest:
                self._permission = self._permission.defer()
        return self._hold, _HOLD

    def _arrive(self, position: float) -> None:
        error = position - self._calls.mark
        if abs(error) > self._calls.maybe_off:
            self.notices.append(Fault.OVERRUN if error > 0 else Fault.STOPPED_SHORT)
        if in_doubt := self._estimator.odometry.in_doubt:
            self.notices.append(Fault.POSITION_UNCERTAIN)
        self.cycle.arrive(self._estimator.now, self._calls.dwell, not in_doubt)
        self._on(Event.ARRIVED_AT_LAST if self._calls.at_last else Event.ARRIVED)
