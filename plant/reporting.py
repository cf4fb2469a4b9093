"""Sensors beyond a timed count: a speed, a direction, frames with no clock, and a wrong clock."""

import math
import random
from dataclasses import replace

from ato.signals import Marker, Sensors
from plant.stray import SpeedSignal, Stray

# In m/s: the standard deviation of each reading's noise.
_PLAIN_NOISE, _SENSORLESS_NOISE = 0.01, 0.05
_SPEED_STEP = 0.01
_WORKING = 0.02
"""The share of full power above which the motors' current tells their speed."""


class Reporter:
    """Turns the ideal sensors into those that the stray describes."""

    def __init__(self, stray: Stray, pulse_length: float, pulse_zero: float) -> None:
        self._stray, self._pulse, self._zero = stray, pulse_length, pulse_zero
        self._draw = random.Random(f"reports {stray.seed}")
        self._frame_at = -self._draw.random() * stray.frame_period
        self._frames, self._first_frame = 0, self._frame_at
        self._next_frame = self._frame_at
        self._pulses = stray.pulse_origin
        self._speed: float | None = None if stray.speed_signal is SpeedSignal.SENSORLESS else 0.0
        self._direction: int | None = None
        self._waiting: list[tuple[float, Marker]] = []

    def report(
        self,
        sensors: Sensors,
        passed_at: list[float],
        motion: tuple[float, float, float, float],
        power: float,
    ) -> Sensors:
        """`motion` is the true time, position, speed and acceleration; `passed_at` the markers'."""
        stray = self._stray
        time, position, speed, acceleration = motion
        age, new = 0.0, True
        if stray.frame_period:
            new = self._next_frame <= time
            age = time - self._latest_frame(time)
            then = position - age * (speed - age * acceleration / 2)
            sensors = self._framed(sensors, passed_at, age, new, self._edges(then, position))
        if new and stray.speed_signal is not SpeedSignal.NONE:
            self._measure(abs(speed - age * acceleration), power)
        if stray.direction_signal and speed:
            self._direction = 1 if speed > 0 else -1
        if stray.clock_rate != 1:
            sensors = self._on_its_clock(sensors)
        shown = None if stray.speed_signal is SpeedSignal.NONE else self._speed
        return replace(sensors, speed=shown, direction=self._direction)

    def shift(self, metres: float) -> None:
        """Positions jump by this much, and the wheel does not turn."""
        self._zero += metres

    def _latest_frame(self, time: float) -> float:
        stray = self._stray
        while self._next_frame <= time:
            self._frame_at, self._frames = self._next_frame, self._frames + 1
            jitter = self._draw.uniform(-stray.frame_jitter, stray.frame_jitter)
            self._next_frame = self._first_frame + self._frames * stray.frame_period + jitter
        return self._frame_at

    def _edges(self, start: float, end: float) -> int:
        first, last = (math.floor((x - self._zero) / self._pulse) for x in (start, end))
        return abs(last - first)

    def _framed(
        self, sensors: Sensors, passed_at: list[float], age: float, new: bool, unsent: int
    ) -> Sensors:
        """The receiver stamps the newest frame with its own time, and so all that is in it."""
        assert sensors.pulses is not None
        if new:
            self._pulses = max(self._pulses, sensors.pulses - unsent)
        self._waiting += zip(passed_at, sensors.markers, strict=True)
        markers = []
        while self._waiting and self._waiting[0][0] <= self._frame_at:
            marker = self._waiting.pop(0)[1]
            t = None if marker.t is None else min(marker.t + age, sensors.t)
            markers.append(Marker(marker.position, t))
        return replace(sensors, pulses=self._pulses, pulse_t=None, markers=tuple(markers))

    def _measure(self, speed: float, power: float) -> None:
        stray = self._stray
        plain = stray.speed_signal is SpeedSignal.PLAIN
        if plain or (power > _WORKING and speed > stray.sensorless_speed):
            noise = self._draw.gauss(0.0, _PLAIN_NOISE if plain else _SENSORLESS_NOISE)
            reading = max(speed * stray.speed_scale + noise, 0.0) if speed else 0.0
            self._speed = round(reading / _SPEED_STEP) * _SPEED_STEP
        elif stray.speed_signal is SpeedSignal.SENSORLESS:
            self._speed = None

    def _on_its_clock(self, sensors: Sensors) -> Sensors:
        origin, rate = self._stray.clock_origin, self._stray.clock_rate

        def read(t: float | None) -> float | None:
            return None if t is None else origin + (t - origin) * rate

        markers = tuple(Marker(marker.position, read(marker.t)) for marker in sensors.markers)
        t = origin + (sensors.t - origin) * rate
        return replace(sensors, t=t, pulse_t=read(sensors.pulse_t), markers=markers)
