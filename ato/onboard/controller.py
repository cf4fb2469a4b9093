"""One cycle: check the sensors, estimate, drive, protect."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ato.drivers.base import Driver, View
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.drivers.predictor import Predictor
from ato.estimation.estimator import Estimator
from ato.onboard.advisor import Advisor
from ato.onboard.authority import Authority
from ato.onboard.cab import Cab
from ato.onboard.calls import Calls
from ato.onboard.driver_host import DriverError, DriverHost
from ato.onboard.low_adhesion import LowAdhesionZones
from ato.onboard.movement.monitor import MovementMonitor
from ato.onboard.neutral import NeutralSections
from ato.onboard.protection import Protection
from ato.onboard.sensor_checks import SensorChecks
from ato.onboard.service import Service
from ato.onboard.unit import UnitMonitor
from ato.onboard.unsupervised import Unsupervised
from ato.onboard.waiting import NoWaiting
from ato.profile import Profile
from ato.route import Route
from ato.signals import AUTHORITY_TIMEOUT, Command, Estimate, Fault, Mode, Reason, Sensors, State
from ato.train import Train

# A passing fault stays in the command this long, so that a display cannot miss it.
_NOTICE_TIME = 2.0
_BAD_STOP = (Fault.OVERRUN, Fault.STOPPED_SHORT, Fault.POSITION_UNCERTAIN)
# Under manual driving, protection ends the line this far past its last stop.
LAST_OVERLAP = 100.0
# Every cycle asks for these, and Python 3.11 is slow to look up an enum's member.
_AUTOMATIC, _MANUAL, _SHADOW = Mode.AUTOMATIC, Mode.MANUAL, Mode.SHADOW


class Controller:
    """The whole on-board stack. It is a pure function of the sensors that it has been given."""

    def __init__(
        self,
        train: Train,
        route: Route,
        period: float,
        driver: Callable[[Predictor, list[Fault]], Driver],
        max_jerk: float,
        mode: Mode = Mode.AUTOMATIC,
        readback_timeout: float = 0.5,
        run_times: Sequence[float] = (),
        authority_timeout: float = AUTHORITY_TIMEOUT,
        first_stop: int = 0,
        *,
        rules: RuleBase,
        coasting: float = 0.0,
        protected: bool = True,
    ) -> None:
        """`first_stop` is the number that commands give to the route's first stop.

        `rules` and `coasting` shape the advice.
        """
        self._calls = Calls(route, first_stop)
        self._neutral = NeutralSections(train, route, period)
        self._zones = LowAdhesionZones(train, route) if route.low_adhesion_zones else None
        self._profile = profile = Profile(train, route)
        self._checks = SensorChecks(train, period)
        self._estimator = estimator = Estimator(train, route, profile, period)
        self.protected = protected
        self._protection = (Protection if protected else Unsupervised)(train, profile, period)
        self._movement = MovementMonitor(train, estimator, period)
        self._predictor = Predictor(train, profile, estimator, self._protection.warning_delay)
        notices: list[Fault] = []
        self._cab = Cab(train, mode)
        self._authority = Authority(
            train, profile, period, authority_timeout, NoWaiting(train, route)
        )
        self._unit = UnitMonitor(-train.normal_brake, readback_timeout)
        drives = driver(self._predictor, notices)
        self._advisor = Advisor(train, route, self._predictor, drives, rules, mode, coasting)
        self._driver = DriverHost(drives, train)
        self._service = Service(
            train,
            self._calls,
            profile,
            estimator,
            self._driver,
            self._cab,
            self._authority,
            run_times,
            notices,
            max_jerk,
        )
        self._cycle = self._service.cycle
        # A user's driver may write to its view, so nothing is ever read back from it.
        self._view = View(self._predictor)
        self._notch = self._previous_notch = -train.normal_brake
        self._emergency = self._was_restrained = False
        self._changed_at = -1e3
        self._notices: dict[Fault, float] = {}
        self._cause = ""
        self._findings = estimator.odometry.findings
        self._warned = False

    @property
    def mode(self) -> Mode:
        """Who drives now, which a hand-over or the handle may have changed."""
        return self._cab.mode

    @property
    def kept_notch(self) -> int | None:
        """Of a train that was taken back: the notch that stays until the handle comes to it."""
        return None if self._cab.mode is _AUTOMATIC else self._cab.kept

    def driver_calls(self) -> int:
        """Odd while the driver is at work. Another thread may ask."""
        return self._driver.calls

    def step(self, sensors: Sensors) -> Command:
        """Call once a period. It never raises on a sensor's value: it brakes and names a fault."""
        protection, service, odometry = self._protection, self._service, self._estimator.odometry
        estimate = self._sense(sensors)
        end = self._authority.end
        downhill_acceleration = 0.0 if end is None else self._supervise_end(end, estimate)
        notch, reason = self._notch, None
        if not protection.latched:
            notch, reason = self._drive(estimate, downhill_acceleration)
        elif self._cab.offered:
            self._refuse("the emergency brake is on")
        position, cycle = estimate.position, self._cycle
        if cycle.doors_open:
            notch = protection.with_doors_open(notch, estimate.speed)
        allowed, emergency, faults = protection.supervise(
            notch,
            position,
            (position - odometry.behind, position + odometry.ahead),
            estimate.speed * (1.0 + odometry.scale_uncertainty),
            estimate.acceleration,
            end,
        )
        if emergency or reason is None:
            service.interrupt(position)
            reason = Reason("emergency brake", detail=self._cause or faults[0])
        elif allowed != notch:
            reason = replace(reason, rule="service brake", detail=faults[0])
        self._warned = bool(faults)
        service.work_station(position, emergency)
        if self._findings:
            reason = self._with_finding(reason)
        if self._cab.mode is not _SHADOW:
            self._apply(allowed, emergency)
        if self._cab.overridden:
            faults += (Fault.HANDLE_OVERRIDE,)
        if self._authority.expired:
            faults += (Fault.AUTHORITY_EXPIRED,)
        if service.notices or self._notices:
            faults = self._with_notices(faults)
        state, advisor = State.EMERGENCY if emergency else service.state, self._advisor
        if self._checks.now >= advisor.until or state is not advisor.state:
            self._advise(estimate, state, reason)
        return Command(
            allowed,
            emergency,
            state,
            reason,
            faults,
            estimate,
            self._calls.first + self._calls.stop,
            protection.limit,
            end is not None and not emergency and self._restrained(),
            cycle.released,
            cycle.holding,
            cycle.dwell_left,
            self._calls.skipped,
            advisor.advice,
        )

    def _advise(self, estimate: Estimate, state: State, reason: Reason) -> None:
        service, checks = self._service, self._checks
        self._advisor.update(
            checks.now,
            checks.origin,
            estimate,
            state,
            reason.rule,
            service.next_mark,
            service.next_due,
            self._cycle.dwell_left,
        )

    def _supervise_end(self, end: float, estimate: Estimate) -> float:
        """Trip if the end of authority has been passed. Returns the mean downhill acceleration."""
        rear, front = estimate.interval
        if estimate.speed > 0 and rear > end:
            self._trip(Fault.AUTHORITY_PASSED, "")
        return self._protection.target(end, None, front).downhill_acceleration

    def _restrained(self) -> bool:
        service = self._service
        running = service.state in (State.CRUISING, State.STOPPING, State.MANUAL)
        met = service.stopping_for_authority
        if running and not met:
            met = self._predictor.meets_authority(
                self._was_restrained, service.state is State.STOPPING
            )
        self._was_restrained = met
        self._authority.met = self._authority.met or met
        return met

    def _sense(self, sensors: Sensors) -> Estimate:
        checks, estimator = self._checks, self._estimator
        usable, fault = checks.check(sensors, estimator.fastest_speed())
        # This comes from the host, so it counts even in a cycle that has no frame.
        self._view.plan_late = sensors.plan_late is True
        felt = usable
        if self._zones and usable is not None and self._near_low_adhesion(self._zones):
            felt = replace(usable, low_adhesion=True)
        if checks.restarted:
            estimator.resynchronise()
        if found := estimator.update(checks.now, felt, checks.origin):
            self._service.notices += found
        if usable is not None and usable.turned is not self._calls.turned:
            self._change_ends(usable.turned)
        estimate = estimator.estimate()
        if usable is not None:
            # Advice brakes nothing, so there is nobody to reset it.
            if (usable.reset or self._cab.mode is _SHADOW) and fault is None:
                self._reset(usable)
            self._read_cab(usable)
            self._read_wayside(usable, estimate)
        if fault is not None:
            self._trip(fault, checks.detail)
        fault = self._movement.check(self._notch)
        if fault is not None:
            self._trip(fault, "")
        return estimate

    def _near_low_adhesion(self, zones: LowAdhesionZones) -> bool:
        odometry, speed = self._estimator.odometry, self._estimator.state.speed
        least, greatest = odometry.position - odometry.behind, odometry.position + odometry.ahead
        return zones.near(least, greatest, speed, self._calls.mark)

    def _change_ends(self, turned: bool) -> None:
        calls, estimator = self._calls, self._estimator
        if not turned:
            self._trip(Fault.WRONG_DIRECTION, "the train faces the way that it came again")
        elif calls.must_turn and self._service.at_a_stop and estimator.standstill:
            estimator.odometry.change_ends(calls.change_ends())
        else:
            self._trip(Fault.WRONG_DIRECTION, "the train changed ends where it does not turn back")

    def _reset(self, sensors: Sensors) -> None:
        estimator, protection = self._estimator, self._protection
        if not estimator.standstill or estimator.tachometer_dead or self._movement.start.unproven:
            return
        if protection.latched:
            protection.reset(True)
            self._movement.rearm()
            self._cycle.rearm(self._checks.now)
            self._cause = ""
        if self._cab.hand_back(sensors):
            self._service.interrupt(estimator.odometry.position)

    def _read_cab(self, sensors: Sensors) -> None:
        cab = self._cab
        if absent := cab.read(sensors, self._notch):
            self._trip(Fault.SENSORS_IMPLAUSIBLE, absent)
        if cab.mode is _SHADOW:
            # Nothing that is asked is sent, so the holding brake is not answering us.
            self._cycle.read(replace(sensors, holding_brake=None), self._checks.now)
            self._apply(cab.notch, sensors.readback_emergency)
            return
        if unanswered := self._cycle.read(sensors, self._checks.now):
            self._trip(Fault.HOLDING_BRAKE_FAILED, unanswered)
        if found := self._unit.check(sensors, self._checks.now):
            self._trip(*found)

    def _read_wayside(self, sensors: Sensors, estimate: Estimate) -> None:
        service = self._service
        service.permission(sensors.depart)
        service.due = None if sensors.due is None else sensors.due - self._checks.origin
        if sensors.passing or self._view.passing:
            origin = self._checks.origin
            self._view.passing = tuple(replace(p, t=p.t - origin) for p in sensors.passing)
        if sensors.temporary_limits != self._profile.temporary:
            self._profile.impose(sensors.temporary_limits)
            self._predictor.read_restrictions()
        self._calls.asked, slippery = sensors.skip, sensors.low_adhesion
        if self._zones:
            slippery = slippery or self._zones.on_the_way(estimate.interval[0], self._calls.mark)
        if slippery != self._profile.low_adhesion:
            self._profile.allow_for_rail(slippery)
            self._predictor.read_restrictions()
        end = sensors.authority
        if self._cab.mode is _MANUAL:
            end_of_line = self._calls.end + LAST_OVERLAP
            end = end_of_line if end is None else min(end, end_of_line)
        age = sensors.authority_age
        if end is None and age is None and self._authority.end is None:
            return
        if notice := self._authority.read(end, age, self._checks.now, estimate):
            service.notices.append(notice)

    def _drive(self, estimate: Estimate, downhill_acceleration: float) -> tuple[int, Reason | None]:
        view = self._view
        view.t = self._checks.now
        view.estimate, view.position, view.speed = estimate, estimate.position, estimate.speed
        view.notch, view.previous_notch = self._notch, self._previous_notch
        view.limit = self._protection.limit
        view.notch_age = view.t - self._changed_at
        if self._service.wants_predictions() or view.t >= self._advisor.until:
            authority = self._authority
            self._predictor.refresh(
                view.notch, authority.limit, downhill_acceleration, authority.covers_stop
            )
        try:
            if self._cab.offered:
                self._hand_over(view)
            if self._calls.asked != self._calls.answered:
                self._change_stops(view)
            notch, reason = self._service.drive(view)
        except DriverError as error:
            self._trip(Fault.DRIVER_FAILED, str(error))
            return self._notch, None
        if self._cab.mode is _MANUAL and self._service.state is State.MANUAL:
            self._advisor.follow(view, self._service.next_mark)
        if notch > 0 and self._neutral.sections:
            if why := self._neutral.stranded(view):
                self._trip(Fault.STRANDED, why)
                return self._notch, None
            notch, reason = self._neutral.limit(view, notch, reason)
        if notch > 0 and self._cab.mode is _AUTOMATIC:
            notch = self._movement.start.starting_notch(notch)
        if notch > (most := self._movement.start.most_power):
            notch, reason = most, Reason("await movement", detail="a tachometer pulse is overdue")
        if self._estimator.adhesion.poor and self._cab.mode is _AUTOMATIC and estimate.speed > 0.5:
            eased = max(self._predictor.lowest, min(notch, self._predictor.highest))
            if eased != notch:
                return eased, replace(reason, rule="ease off", detail="the rail will take no more")
        return notch, reason

    def _change_stops(self, view: View) -> None:
        before, service = self._calls.stop, self._service
        refusals = self._calls.answer(view, service.making_the_stop)
        self._findings += [(Fault.STOP_CHANGE_REFUSED, why) for why in refusals]
        if self._calls.stop != before:
            service.aim_afresh()

    def _hand_over(self, view: View) -> None:
        if self._cab.handle:
            self._refuse("the handle is not in neutral")
        elif self._cycle.doors_open:
            self._refuse("the doors are open")
        elif self._warned:
            self._refuse("protection is warning or braking")
        elif self._service.overshoots(view):
            self._refuse("it is too late to stop at the next mark")
        else:
            self._cab.offered = False
            self._cab.hand_over()
            self._service.take_over(view)

    def _refuse(self, why: str) -> None:
        self._cab.offered = False
        self._findings.append((Fault.HAND_OVER_REFUSED, why))

    def _trip(self, fault: Fault, detail: str) -> None:
        if not self._protection.latched:
            self._cause = f"{fault}: {detail}" if detail else fault.value
        self._protection.trip(fault)

    def _apply(self, notch: int, emergency: bool) -> None:
        if notch != self._notch or emergency != self._emergency:
            self._previous_notch, self._notch, self._emergency = self._notch, notch, emergency
            self._changed_at = self._checks.now
            self._estimator.applied(notch, emergency)
            self._unit.commanded(notch, emergency, self._changed_at)

    def _with_finding(self, reason: Reason) -> Reason:
        """Name what has been found. Its words go with the cycle that first shows it."""
        fault, words = self._findings.pop(0)
        self._service.notices.append(fault)
        return replace(reason, detail="; ".join(filter(None, (reason.detail, f"{fault}: {words}"))))

    def _with_notices(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        service, notices, now = self._service, self._notices, self._checks.now
        notices.update((fault, now + _NOTICE_TIME) for fault in service.notices)
        service.notices.clear()
        # A bad stop stays on show for as long as the train stands there.
        kept = _BAD_STOP if service.at_rest else ()
        self._notices = {f: end for f, end in notices.items() if end > now or f in kept}
        return (*faults, *self._notices)
