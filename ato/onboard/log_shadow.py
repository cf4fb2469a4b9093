"""The controller as the shadow of a log, which may start on the move and have gaps."""

from dataclasses import replace
from math import inf

from ato.onboard.controller import Controller
from ato.signals import Estimate, Fault, Sensors
from ato.train import Train

_WHEEL = 1e-4
"""The share by which a log's distance is taken to be out. The odometry needs more than none."""
_GAP_CYCLES = 3
_SPEED_SD = 0.1
"""In m/s: of a logged speed."""
_ASTRAY = 1.0
"""In m/s. An estimate this far from the logged speed follows a model that is not the train's."""
_OFF_PLACE, _UNSURE = 0.1, 0.5
"""In m. With no markers, the estimate is put back on the logged distance when it is this far out,
beyond a pulse, or this unsure."""
_SETTLING = 5.0
"""In s. The model takes this long to find the forces on a train that was picked up on the move."""
_HEALTH = (
    Fault.BRAKE_WEAK,
    Fault.BRAKE_FAILED,
    Fault.NO_MOVEMENT,
    Fault.ROLLAWAY,
    Fault.ROLLBACK,
    Fault.SPEED_MISMATCH,
    Fault.TACHOMETER_DEAD,
    Fault.WHEEL_SLIDE,
    Fault.WHEEL_SLIP,
)
"""These come of comparing the motion with what the train's data sheet gives for the notch."""


def with_true_distance(train: Train) -> Train:
    """With no marker to narrow it, a wheel's tolerance would put every limit too early."""
    return replace(train, tolerances=replace(train.tolerances, wheel=_WHEEL))


class LogShadow(Controller):
    """A fault lasts only as long as its cause, since the logged train was not braked for it."""

    _last: Sensors | None = None
    _position = 0.0
    """Where the log had the train at that frame."""
    _missed = 0
    _speed_unknown = False
    _judges_from = -inf
    """When the train's health may be judged."""

    def _sense(self, sensors: Sensors) -> Estimate:
        estimator, odometry = self._estimator, self._estimator.odometry
        if not sensors.fresh:
            self._missed += 1
            return super()._sense(sensors)
        if self._protection.latched:
            self._protection.reset(True)
            self._movement.rearm(under_way=estimator.state.speed > 0)
            self._cause = ""
        travel = self._travel(self._last or sensors, sensors)
        self._position = self._position + travel if self._last else odometry.position
        unseen = self._last is None or self._missed >= _GAP_CYCLES
        doubted = estimator.adhesion.lost is not None and self._checks.now < self._judges_from
        astray = (
            estimator.tachometer.dead
            or doubted
            or (
                sensors.speed is not None
                and abs(abs(sensors.speed) - estimator.state.speed) > _ASTRAY * (1 + self._missed)
            )
        )
        if picked_up := unseen or astray or self._speed_unknown:
            self._pick_up(sensors, travel)
        if (unseen or self._speed_unknown) and estimator.state.speed:
            self._judges_from = max(self._judges_from, self._checks.now + _SETTLING)
        # A count gives a speed only with its second frame.
        self._speed_unknown = unseen and sensors.speed is None
        estimate = super()._sense(sensors)
        self._last, self._missed = sensors, 0
        off = self._position - odometry.position
        if odometry.has_markers:
            if picked_up and abs(off) > _UNSURE:
                odometry.advance(off / odometry.scale, 0.0)
            self._position = odometry.position
        elif abs(off) > _OFF_PLACE + self._checks.pitch or odometry.uncertainty > _UNSURE:
            odometry.place(self._position)
        return estimate if estimate.position == odometry.position else estimator.estimate()

    def _travel(self, last: Sensors, sensors: Sensors) -> float:
        if sensors.pulses is not None and last.pulses is not None:
            return max(sensors.pulses - last.pulses, 0) * self._checks.pitch
        return (abs(last.speed or 0.0) + abs(sensors.speed or 0.0)) / 2 * (sensors.t - last.t)

    def _pick_up(self, sensors: Sensors, travel: float) -> None:
        estimator = self._estimator
        elapsed = max(sensors.t - (self._last or sensors).t, estimator.period)
        speed, sd = travel / elapsed, _SPEED_SD + self._checks.pitch / elapsed
        if sensors.speed is not None:
            speed, sd = abs(sensors.speed), _SPEED_SD
        if speed or estimator.state.speed or estimator.tachometer.dead or travel:
            self._checks.start_afresh()
            self._read_cab(sensors)
            estimator.pick_up(speed, sd)
            self._movement.rearm(under_way=speed > 0)

    def _with_notices(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        if self._checks.now < self._judges_from:
            self._service.notices[:] = [f for f in self._service.notices if f not in _HEALTH]
        return super()._with_notices(faults)

    def _trip(self, fault: Fault, detail: str) -> None:
        if fault not in _HEALTH or self._checks.now >= self._judges_from:
            super()._trip(fault, detail)


class GuessedShadow(LogShadow):
    """Of a log whose train or notches are a guess, so that its health cannot be judged."""

    _judges_from = inf
