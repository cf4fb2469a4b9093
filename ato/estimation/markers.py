"""Matches each marker's report to the wheel's travel, and hands it to the odometry."""

from collections import deque
from math import sqrt

from ato.estimation.motion_filter import MotionFilter
from ato.estimation.odometry import Odometry
from ato.estimation.position_filter import Sighting
from ato.estimation.slip_slide import SlipSlideCompensator
from ato.estimation.tachometer import AT_REST, EDGE_TIME_SD, Tachometer
from ato.signals import FURTHEST_MARKER_COUNT, Fault, Marker, Sensors, sent_again

# How far back a marker's time can be matched to the wheel's travel.
RECENT_TIME = 2.0
# In m: the standard deviation of a marker's count that has a fraction.
_FINE_COUNT_SD = 0.005
# The front, which passes the markers, strays from the filter by this share of the couplers' play.
_PLAY_SHARE = 0.3


class MarkerReader:
    def __init__(
        self,
        pitch: float,
        motion: MotionFilter,
        odometry: Odometry,
        tachometer: Tachometer,
        slip_slide: SlipSlideCompensator,
        recent_motion: deque[tuple[float, float, float, float]],
    ) -> None:
        self._pitch, self._motion, self._odometry = pitch, motion, odometry
        self._tachometer, self._slip_slide = tachometer, slip_slide
        self._recent_motion = recent_motion
        self._last: Marker | None = None

    def read(
        self, sensors: Sensors, origin: float, sampled_before: float, drag: float
    ) -> list[Fault | None]:
        """`origin` is the sender's clock reading at the controller's time 0."""
        found = []
        for marker in dict.fromkeys(sensors.markers):
            if not sent_again(marker, self._last):
                found.append(self._observe(marker, sensors, sampled_before, origin, drag))
            self._last = marker
        return found

    def _observe(
        self, marker: Marker, sensors: Sensors, sampled_before: float, origin: float, drag: float
    ) -> Fault | None:
        if marker.pulses is None or sensors.pulses is None:
            return self._by_time(marker, sensors.t - origin, sampled_before, origin, drag)
        behind = (sensors.pulses - marker.pulses) * self._pitch
        if abs(behind) > FURTHEST_MARKER_COUNT:
            return Fault.MARKER_UNEXPECTED
        travel = self._tachometer.travel_at(marker.pulses)
        age = min(max(behind, 0.0) / max(self._motion.speed, AT_REST), RECENT_TIME)
        if travel is None:
            # The wheel is slipping, so its count gives only a rough time.
            earliest = min(sampled_before, sensors.t - origin - 2 * age)
            return self._by_time(marker, sensors.t - origin, earliest, origin, drag)
        now, travel_now, *_ = self._recent_motion[-1]
        count_sd = _FINE_COUNT_SD if marker.pulses % 1 else self._pitch / sqrt(12)
        return self._fix(marker, now - age, Sighting(travel_now - travel, count_sd, 0.0), drag)

    def _by_time(
        self, marker: Marker, sampled: float, sampled_before: float, origin: float, drag: float
    ) -> Fault | None:
        speed = self._motion.speed
        if marker.t is None:
            window = min(sampled - sampled_before, RECENT_TIME)
            passed, timing_sd, stretch = sampled - window / 2, 0.0, speed * window
        else:
            # Markers are likely to be stamped by the timer that stamps the edges.
            stretch = 2 * speed * self._tachometer.timer.tick
            passed, timing_sd = marker.t - origin, speed * EDGE_TIME_SD
        if not self._tachometer.has_edges:
            timing_sd = sqrt(timing_sd * timing_sd + 0.03 * self._pitch * self._pitch)
        then = self._recent_motion[-1]
        travel_now = then[1]
        for entry in reversed(self._recent_motion):
            if entry[0] < passed:
                break
            then = entry
        time, travel, speed, acceleration = then
        age = time - passed
        since = travel_now - travel + age * (speed - age * acceleration / 2)
        return self._fix(marker, passed, Sighting(since, timing_sd, stretch), drag)

    def _fix(self, marker: Marker, passed: float, seen: Sighting, drag: float) -> Fault | None:
        motion, odometry = self._motion, self._odometry
        scale, creep = odometry.scale, odometry.creep(motion.adhesion_demand)
        before = odometry.braking_creep[0]
        if motion.play:
            play = _PLAY_SHARE * motion.play
            seen = seen._replace(timing_sd=sqrt(seen.timing_sd * seen.timing_sd + play * play))
        fault = odometry.fix(marker.position, *seen)
        if fault is not Fault.MARKER_UNEXPECTED:
            self._slip_slide.fixed_at = passed
        after, variance = odometry.braking_creep
        motion.recalibrate(
            after - before,
            variance,
            1 + creep - odometry.creep(motion.adhesion_demand),
            # What was learnt as a share of gravity holds for the old scale only.
            drag * (1 / scale - 1 / odometry.scale),
        )
        return fault
