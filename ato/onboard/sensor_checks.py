"""Checks each cycle's sensors for age and plausibility, and keeps the controller's clock."""

from ato.estimation.frame_jitter import OLDEST_FRAME
from ato.estimation.tachometer import FASTEST_REVERSAL
from ato.onboard.frames import MalformedError, flag, plain
from ato.signals import Fault, Sensors
from ato.train import Train

_STALE_CYCLES = 3
# A sender's clock may run this much faster or slower than the calls without being noticed.
_SLEW = 0.02
_MOST_LEAD, _LEAD_PERIODS = 0.5, 5
"""A fast clock is named once it has gained both so many s and so many periods on the calls."""
_SHORT_STEPS = 3
"""So many short steps in a row are a slow clock, rather than frames that were held up."""
_LONGEST_GAP = 5.0
_HARDEST_START = _HARDEST_STOP = 5.0


class SensorChecks:
    def __init__(self, train: Train, period: float) -> None:
        self._period, self.pitch = period, train.metres_per_pulse
        self._fastest = 1.5 * train.max_speed + 5
        self.now = -period
        """Seconds since the first cycle. It moves on even when no frame comes."""
        self.origin = 0.0
        """The sender's clock at `now` = 0."""
        self.detail = ""
        self.restarted = False
        """Whether the sender's clock or count began afresh in this cycle."""
        self._last: Sensors | None = None
        self._missed = 0
        self._speed = self._lead = self._excess = 0.0
        self._short_steps = 0
        self._most_lag = max(_STALE_CYCLES * period, 0.3) + 1e-6
        self._most_lead = max(_MOST_LEAD, _LEAD_PERIODS * period)

    def check(self, sensors: Sensors, speed: float) -> tuple[Sensors | None, Fault | None]:
        """The sensors if they can be used, and the fault that must stop the train, if any."""
        self.now += self._period
        self.restarted = False
        last = self._last
        try:
            fresh = sensors.fresh is True or flag("fresh", sensors.fresh)
            if fresh:
                sensors = plain(sensors, self._fastest)
        except MalformedError as error:
            self.detail = str(error)
            return None, Fault.SENSORS_IMPLAUSIBLE
        if not fresh or (last is not None and sensors.t == last.t and not sensors.markers):
            self._missed += 1
            self.detail = f"no valid sensor frame for {self._missed} cycles"
            return None, Fault.SENSORS_STALE if self._missed >= _STALE_CYCLES else None
        calls, self._missed = self._missed + 1, 0
        self.detail = "" if last is None else self._discontinuous(last, sensors, speed)
        # The estimate is no measure of the count while the count stands still.
        counting = last is None or sensors.pulses != last.pulses
        self._last, self._speed = sensors, speed if counting else 0.0
        if last is None or self.detail:
            # Follow the sender from here, so that standstill can be seen and the brake reset.
            self.origin, self.restarted = sensors.t - self.now, last is not None
            return sensors, Fault.SENSORS_IMPLAUSIBLE if self.detail else None
        # A frame that was held up must not turn the clock back: commands go out on time.
        sampled, earliest = sensors.t - self.origin, self.now - _SLEW * self._period
        self.now = earliest if earliest > sampled else sampled
        excess = (sensors.t - last.t) / self._period - calls
        if abs(excess) >= _SLEW or self._lead or self._short_steps:
            self._follow_clock(excess)
            if self._lead >= self._most_lead:
                self.detail = "the sender's clock runs ahead of the calls; is the period right?"
                return sensors, Fault.CLOCK_DRIFT
        if self.now - sampled > self._most_lag:
            self.detail = "the sender's clock falls behind the calls; is the period right?"
            self.origin = sensors.t - self.now
            self.restarted = slow = self._short_steps >= _SHORT_STEPS
            return sensors, Fault.CLOCK_DRIFT if slow else Fault.SENSORS_STALE
        if sensors.direction == -1 and speed > FASTEST_REVERSAL:
            self.detail = "the direction turned backwards at speed"
            return sensors, Fault.SENSORS_IMPLAUSIBLE
        return sensors, None

    def start_afresh(self) -> None:
        """The next frame is not compared with the last."""
        self._last = None

    def _follow_clock(self, excess: float) -> None:
        """`excess` is how many periods more than the calls the sender's clock has just made."""
        self._short_steps = self._short_steps + 1 if excess < -_SLEW else 0
        steady, self._excess = abs(excess - self._excess) < _SLEW, excess
        # A loop that misses deadlines skips whole periods, and what it is late it makes up.
        gained = excess - max(round(excess), 0)
        if steady and excess > 0:
            gained = abs(gained)
        # Losses count double, so that lateness that comes and goes cannot add up by chance.
        lead = self._lead + (gained * (1 if gained > 0 else 2) - _SLEW) * self._period
        self._lead = min(max(lead, 0.0), self._most_lead + self._period)

    def _discontinuous(self, last: Sensors, sensors: Sensors, speed: float) -> str:
        elapsed = sensors.t - last.t
        if elapsed < 0.0:
            return "the clock went backwards"
        if sensors.t - self.origin > self.now + _LONGEST_GAP:
            return "the clock jumped forwards"
        if (sensors.pulses is None) != (last.pulses is None):
            return "the pulse count came or went"
        most = speed + _HARDEST_START * elapsed + 2.0
        if sensors.pulses is not None and last.pulses is not None:
            if sensors.pulses < last.pulses and sensors.direction != -1:
                return "the pulse count went backwards"
            counted = abs(sensors.pulses - last.pulses)
            longest = elapsed if sensors.pulse_t is not None else elapsed + OLDEST_FRAME
            if (counted - 2) * self.pitch > most * longest:
                return "the pulse count jumped"
            # Too few pulses in an ordinary cycle are the estimator's to judge.
            if counted and elapsed > 2.5 * self._period:
                slowing = min(2 * elapsed - longest, self._speed / _HARDEST_STOP)
                least = 0.75 * slowing * (self._speed - _HARDEST_STOP * slowing / 2)
                if (counted + 2) * self.pitch < least:
                    return "the clock jumped forwards, and the pulse count did not"
        elif sensors.speed is not None and abs(sensors.speed) > most:
            return "the speed jumped"
        return ""
