"""How long the stop will take under each brake notch that it may be made with."""

from bisect import bisect_right
from collections.abc import Sequence
from math import sqrt

from ato.drivers.base import View
from ato.drivers.schedule import Schedule
from ato.estimation.odometry import CAUTION
from ato.train import Train

# A stop is followed in this many steps of speed.
_STEPS = 6
# m/s². A notch that slows the train less than this is not used to keep time.
_LEAST_RATE = 0.15
# The rates that may put the time right lie this share of the normal brake's from the planned one,
# and leave at least this share of the full brake for corrections.
_RANGE, _RESERVE = 0.2, 0.2
# s. A brake that is slower than this cannot correct a firm stop, so it keeps to the normal notch.
_SLOWEST_BRAKE = 3.5
# Such a brake is aimed short and eased slowly. Each further second of its delay costs this
# many, on average for `freight`. Its single stops lie some 15 s either side.
_CREEPING = 2.3
# s. A shorter stop leaves no time to correct a firm notch, which would gain little.
_SHORTEST_FIRM_STOP = 5.0
# s. Another notch is taken only for a train this far off, and if it gains this much.
_OFF_TIME, _WORTH_CHANGING = 0.45, 0.25
# s. A lighter notch must go on sooner, and needs this long before it must.
_NOTICE = 3.0
# The notch is chosen from this many times the distance that the lightest needs.
_EARLIEST = 1.3
# m/s. About how fast a train rolls on while it looks for a marker.
_SEARCHING = 5.0
# s. The rules bear a small overrun, and put it right with more brake near the mark, gaining this.
_LATE_CORRECTION = 0.2


def notch_for(train: Train, share: float) -> int:
    """The brake notch nearest to that share of the normal rate, among those with a reserve."""
    rates = train.brake.rates
    most = max((1 - _RESERVE) * rates[-1], train.normal_rate)
    usable = (notch for notch, rate in enumerate(rates, 1) if rate <= most)
    return min(usable, key=lambda notch: abs(rates[notch - 1] - share * train.normal_rate))


class StopTimes:
    """`planned` is the rate that timed stops are planned for, over the normal brake's."""

    def __init__(self, train: Train, planned: float, markers: Sequence[float]) -> None:
        self._markers, self._normal = markers, -train.normal_brake
        self._planned = -notch_for(train, planned)
        shares = (1 - _RANGE, 1, planned, planned + _RANGE)
        self._notches = sorted({-notch_for(train, share) for share in shares})
        self.forget()

    def forget(self) -> None:
        self.planned = self._normal
        self.excess = {self._normal: 0.0}
        """By notch: how much later than the plan the train comes to rest."""
        self._rate: float | None = None
        """The planned notch's mean deceleration."""
        self._added = 0.0
        self._needs: dict[int, float] = {}
        """By notch: the distance from the mark at which it must be decided on."""

    def predict(self, view: View, schedule: Schedule, scale_error: float) -> None:
        """From the speed at which the plan brakes. The odometry may be `scale_error` out."""
        self.forget()
        first, mark = schedule.stop_begins, schedule.places[-1]
        speed = schedule.speeds[first]
        if speed <= 0:
            return
        doubt = self._doubt(view, schedule.places[first], mark, speed, scale_error)
        creeping = _CREEPING * max(view.estimate.brake_delay - _SLOWEST_BRAKE, 0.0)
        free = view.brake_known == 1 and not view.poor_adhesion
        free = free and view.estimate.brake_delay < _SLOWEST_BRAKE
        self._added, rates = doubt + creeping - _LATE_CORRECTION, {}
        for notch in self._notches if free else (self._normal,):
            # A poor rail, or a brake that may surprise, gets less than the normal notch.
            if stop := _stop(view, notch if free else max(notch, view.planned_brake), mark, speed):
                time, distance = stop
                if notch < self._normal and time < _SHORTEST_FIRM_STOP:
                    continue
                # What the notch does not need of the plan's distance is run at that speed.
                time += (mark - schedule.places[first] - distance) / speed
                rates[notch] = speed * speed / (2 * distance)
                self.excess[notch] = time + self._added - schedule.to_go[first]
                self._needs[notch] = distance + speed * (view.estimate.brake_delay + _NOTICE)
        if self._planned in self.excess:
            self.planned = self._planned
        self._rate = rates.get(self.planned)

    def _doubt(
        self, view: View, braking_at: float, mark: float, speed: float, scale_error: float
    ) -> float:
        """The time lost by braking for a place short of the mark, until a marker is found."""
        found = bisect_right(self._markers, view.position)
        marker = min(self._markers[found], mark) if found < len(self._markers) else mark
        if marker < braking_at:
            return 0.0
        short = mark - view.mark + CAUTION * scale_error * (marker - view.position)
        square = speed * speed * max(mark - marker - short, 0.0) / (mark - braking_at)
        return max(short / max(sqrt(square), _SEARCHING) - short / speed, 0.0)

    @property
    def reach(self) -> float:
        """The distance from the mark within which the notch is chosen."""
        return _EARLIEST * max(self._needs.values(), default=0.0)

    def time_from(self, speed: float, distance: float) -> float | None:
        """To rest, holding that speed until the planned notch is due. None if it is not known."""
        if self._rate is None or speed * speed <= _LEAST_RATE * max(distance, 0.0):
            return None
        return distance / speed + speed / (2 * self._rate) + self._added

    def best(self, delay: float, present: int, distance: float) -> int:
        """The notch for a train that would be `delay` late with the planned one."""
        delay -= self.excess[self.planned]
        best = present if present in self.excess else self.planned
        # Further out there is time to put it right by coasting.
        if distance > self.reach:
            return self.planned
        if abs(delay + self.excess[best]) < _OFF_TIME:
            return best
        for notch, excess in self.excess.items():
            in_time = notch < best or distance > self._needs.get(notch, 0.0)
            if in_time and abs(delay + excess) < abs(delay + self.excess[best]) - _WORTH_CHANGING:
                best = notch
        return best


def _stop(view: View, notch: int, mark: float, speed: float) -> tuple[float, float] | None:
    """Its time and distance, backwards from the mark, on the real gradient and the learnt brake."""
    time = distance = last = 0.0
    step = speed / _STEPS
    for i in range(_STEPS):
        mean = (i + 0.5) * step
        rate = -view.acceleration(notch, mark - distance - mean * last / 2, mean)
        if rate < _LEAST_RATE:
            return None
        last = step / rate
        time, distance = time + last, distance + mean * last
    return time, distance
