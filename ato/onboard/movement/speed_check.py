"""Checks a speed signal and the pulse count against each other.

The speed may be a drive's sensorless estimate, which means something only while the motors work
and the train is well under way. So only then is it judged, until it has followed the count through
a spell of coasting: no such estimate can.
"""

from ato.train import Train
from ato.units import KMH

_MOTORS_WORK_AFTER = 3.0
"""In s from a power command, on top of traction's dead time. It covers a wait after the brake."""
_VALID_ABOVE = 10 * KMH
_MARGIN = 0.45
"""In m/s: a reading in whole km/h, and 0.3 s late. The wheels' tolerance comes on top."""
_LONGEST_MISMATCH = 1.0
"""In s. Agreement counts against it, so that a signal which comes and goes is caught too."""
_FORGIVEN = 0.25
_COASTS_AFTER, _FOLLOWED = 2.0, 0.5
"""Once so many s into coasting, a plain signal proves itself by following so many m/s."""


class SpeedCheck:
    def __init__(self, train: Train, period: float) -> None:
        self._period = period
        self._works_after = _MOTORS_WORK_AFTER + train.traction.dead_time
        # The two may come from different wheels.
        self._share = 2 * train.tolerances.wheel + 0.01
        self._plain = False
        self._sign, self._since = -1, 0.0
        self._coasted_from: float | None = None
        self._mismatched_for = 0.0
        self.excess = 0.0
        """In m/s: how far the two disagreed in the latest cycle, if they did."""

    def failed(self, now: float, notch: int, signal: float | None, counted: float) -> bool:
        """`counted` is the speed that the count gives."""
        sign = (notch > 0) - (notch < 0)
        if sign != self._sign:
            self._sign, self._since, self._coasted_from = sign, now, None
        self.excess = 0.0
        if signal is None:
            return False
        gap = abs(signal - counted)
        agree = gap <= _MARGIN + self._share * counted
        if sign == 0 and not self._plain and now - self._since > _COASTS_AFTER:
            if not agree or self._coasted_from is None:
                self._coasted_from = signal if agree else None
            elif abs(signal - self._coasted_from) > _FOLLOWED and counted > _VALID_ABOVE:
                self._plain = True
        working = sign > 0 and now - self._since > self._works_after and counted > _VALID_ABOVE
        if agree or not (working or self._plain):
            self._mismatched_for = max(self._mismatched_for - _FORGIVEN * self._period, 0.0)
            return False
        self.excess = gap
        self._mismatched_for = min(self._mismatched_for + self._period, _LONGEST_MISMATCH)
        return self._mismatched_for >= _LONGEST_MISMATCH
