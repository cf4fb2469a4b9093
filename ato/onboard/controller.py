"""One cycle: screen the sensors, estimate, drive, protect."""

from collections.abc import Callable
from dataclasses import replace

from ato.drivers.base import Driver, View
from ato.drivers.predictor import Predictor
from ato.estimation.estimator import Estimator
from ato.onboard.movement import MovementWatch
from ato.onboard.protection import Protection
from ato.onboard.screening import Screening
from ato.onboard.service import DriverError, Service
from ato.profile import Profile
from ato.route import Route
from ato.signals import Command, Estimate, Fault, Reason, Sensors, State
from ato.train import Train

# A passing fault stays in the command this long, so that a display cannot miss it.
_NOTICE_TIME = 2.0


class Controller:
    """The whole on-board stack. It is a pure function of the sensors that it has been given."""

    def __init__(
        self, train: Train, route: Route, period: float, driver: Callable[[Predictor], Driver]
    ) -> None:
        self._profile = profile = Profile(train, route)
        self._screening = Screening(train, period)
        self._estimator = estimator = Estimator(train, route, profile, period)
        self._protection = Protection(train, profile, period)
        self._watch = MovementWatch(train, estimator, period)
        self._predictor = Predictor(train, profile, estimator, self._protection.warning_delay)
        self._service = Service(train, route, profile, estimator, driver(self._predictor))
        # A user's driver may write to its view, so nothing is ever read back from it.
        self._view = View(self._predictor)
        self._notch = self._previous_notch = -train.normal_brake
        self._protection.limit = min(train.max_speed, route.limits[0].speed)
        self._emergency = False
        self._changed_at = -1e3
        self._authority: float | None = None
        self._authority_fall = 0.0
        self._notices: dict[Fault, float] = {}
        self._cause = ""

    def step(self, sensors: Sensors) -> Command:
        """Call once a period. It never raises on a sensor's value: it brakes and names a fault."""
        protection, service = self._protection, self._service
        estimate = self._sense(sensors)
        notch, reason = self._notch, None
        if not protection.latched:
            notch, reason = self._drive(estimate)
        verdict = protection.supervise(
            notch,
            estimate.position,
            estimate.uncertainty,
            estimate.speed * (1 + self._estimator.odometry.scale_uncertainty),
            estimate.acceleration,
            self._authority,
            self._authority_fall,
        )
        if verdict.emergency or reason is None:
            service.interrupt(estimate.position)
            reason = Reason("emergency brake", detail=self._cause or verdict.faults[0])
        elif verdict.notch != notch:
            reason = replace(reason, rule="service brake", detail=verdict.faults[0])
        self._apply(verdict.notch, verdict.emergency)
        return Command(
            verdict.notch,
            verdict.emergency,
            State.EMERGENCY if verdict.emergency else service.state,
            reason,
            self._with_notices(verdict.faults),
            estimate,
            service.stop,
            protection.limit,
        )

    def _sense(self, sensors: Sensors) -> Estimate:
        screening, estimator, protection = self._screening, self._estimator, self._protection
        usable, fault = screening.screen(sensors, estimator.fastest_speed)
        if screening.restarted:
            estimator.resynchronise()
        self._service.notices += estimator.update(screening.now, usable, screening.origin)
        if usable is not None:
            blind = estimator.tachometer_dead or self._watch.unproven
            if usable.reset and protection.latched and not (fault or blind):
                protection.reset(estimator.standstill)
                if not protection.latched:
                    self._watch.rearm()
                    self._cause = ""
            self._service.permission(usable.depart)
            if usable.authority != self._authority:
                self._authority = end = usable.authority
                self._authority_fall = 0.0 if end is None else self._profile.fall_before(end)
        if fault is not None:
            self._trip(fault, screening.detail)
        fault = self._watch.check(self._notch)
        if fault is not None:
            self._trip(fault, "")
        return estimator.estimate()

    def _drive(self, estimate: Estimate) -> tuple[int, Reason | None]:
        view = self._view
        view.t = self._screening.now
        view.estimate, view.position, view.speed = estimate, estimate.position, estimate.speed
        view.notch, view.previous_notch = self._notch, self._previous_notch
        view.limit = self._protection.limit
        view.notch_age = view.t - self._changed_at
        if self._service.wants_predictions:
            self._predictor.refresh(view.notch, self._authority, self._authority_fall)
        try:
            return self._service.drive(view, self._authority)
        except DriverError as error:
            self._trip(Fault.DRIVER_FAILED, str(error))
            return self._notch, None

    def _trip(self, fault: Fault, detail: str) -> None:
        if not self._protection.latched:
            self._cause = f"{fault}: {detail}" if detail else fault.value
        self._protection.trip(fault)

    def _apply(self, notch: int, emergency: bool) -> None:
        if notch != self._notch or emergency != self._emergency:
            self._previous_notch, self._notch, self._emergency = self._notch, notch, emergency
            self._changed_at = self._screening.now
            self._estimator.applied(notch, emergency)

    def _with_notices(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        service, notices, now = self._service, self._notices, self._screening.now
        if not (service.notices or notices):
            return faults
        notices.update((fault, now + _NOTICE_TIME) for fault in service.notices)
        service.notices.clear()
        # A bad stop stays on show for as long as the train stands there.
        kept = (Fault.OVERRUN, Fault.STOPPED_SHORT) if service.at_rest else ()
        self._notices = {f: end for f, end in notices.items() if end > now or f in kept}
        return (*faults, *self._notices)
