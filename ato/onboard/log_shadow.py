"""The controller as the shadow of a log, which may start on the move and have gaps."""

from dataclasses import replace

from ato.onboard.controller import Controller
from ato.signals import Estimate, Sensors
from ato.train import Train

_WHEEL = 1e-4
"""The share by which a log's distance is taken to be out. The odometry needs more than none."""
_GAP_CYCLES = 3
_SPEED_SD = 0.1
"""In m/s: of a logged speed."""
_ASTRAY = 1.0
"""In m/s. An estimate this far from the logged speed follows a model that is not the train's."""


def with_true_distance(train: Train) -> Train:
    """With no marker to narrow it, a wheel's tolerance would put every limit too early."""
    return replace(train, tolerances=replace(train.tolerances, wheel=_WHEEL))


class LogShadow(Controller):
    """A fault lasts only as long as its cause, since the logged train was not braked for it."""

    _last: Sensors | None = None
    _last_position: float | None = None
    _missed = 0
    _speed_unknown = False

    def _sense(self, sensors: Sensors) -> Estimate:
        if not sensors.fresh:
            self._missed += 1
            return super()._sense(sensors)
        if self._protection.latched:
            self._protection.reset(True)
            self._movement.rearm()
            self._cause = ""
        estimator = self._estimator
        unseen = self._last is None or self._missed >= _GAP_CYCLES
        astray = estimator.tachometer.dead or (
            sensors.speed is not None
            and abs(abs(sensors.speed) - estimator.state.speed) > _ASTRAY * (1 + self._missed)
        )
        if unseen or astray or self._speed_unknown:
            self._pick_up(sensors)
        # A count gives a speed only with its second frame.
        self._speed_unknown = unseen and sensors.speed is None
        estimate = super()._sense(sensors)
        self._last, self._last_position, self._missed = sensors, estimate.position, 0
        return estimate

    def _pick_up(self, sensors: Sensors) -> None:
        estimator, last, pitch = self._estimator, self._last or sensors, self._checks.pitch
        elapsed = max(sensors.t - last.t, estimator.period)
        if sensors.pulses is not None and last.pulses is not None:
            travel = max(sensors.pulses - last.pulses, 0) * pitch
        else:
            travel = (abs(last.speed or 0.0) + abs(sensors.speed or 0.0)) / 2 * (sensors.t - last.t)
        speed, sd = travel / elapsed, _SPEED_SD + pitch / elapsed
        if sensors.speed is not None:
            speed, sd = abs(sensors.speed), _SPEED_SD
        if not (speed or travel or estimator.state.speed or estimator.tachometer.dead):
            return
        before = estimator.odometry.position if self._last_position is None else self._last_position
        self._checks.start_afresh()
        self._read_cab(sensors)
        # The estimator has this cycle yet to run.
        estimator.pick_up(before + travel - speed * estimator.period, speed, sd)
        self._movement.rearm()
