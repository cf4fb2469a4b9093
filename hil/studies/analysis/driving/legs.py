"""Cuts a run into legs, and measures each. A driver's and the ATO's go through the same code."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ato.model.forces import running_resistance
from ato.profile import Profile
from ato.record import Array
from ato.train import Train

MOVING = 0.1
"""In m/s."""
SHORTEST_LEG = 20.0
"""In m. A shorter movement is drawing up or shunting."""
# m/s. A leg that begins or ends more slowly than this does so at a standstill.
_ON_THE_MOVE = 1.0
# s. A shorter gap is bridged by a straight line.
_LONGEST_GAP = 10.0
_STEP = 0.2
# Speeds are smoothed, over this many seconds, until their noise is worth this many m/s².
_SMOOTHING, _QUIET = (0.4, 5.0), 0.015
# s. A satellite fix wanders for a second or two, which the noise between samples does not show.
_SATELLITE_SMOOTHING = 2.5


class Samples(NamedTuple):
    """A notch that is not known is NaN."""

    t: Array
    position: Array
    speed: Array
    notch: Array

    def part(self, start: int, end: int) -> "Samples":
        return Samples(*(column[start:end] for column in self))

    @property
    def entry_speed(self) -> float:
        """0 for a start from a standstill; likewise `exit_speed`."""
        return float(self.speed[0]) if self.speed[0] > _ON_THE_MOVE else 0.0

    @property
    def exit_speed(self) -> float:
        return float(self.speed[-1]) if self.speed[-1] > _ON_THE_MOVE else 0.0


@dataclass(frozen=True, slots=True)
class Figures:
    time: float
    energy: float
    top_speed: float
    shares: tuple[float, float, float] | None
    """Of the time under power, coasting and braking."""
    braking_rate: float | None
    """The mean deceleration while braking."""
    hardest_braking: float
    max_jerk: float


def leg_spans(run: Samples) -> list[tuple[int, int]]:
    """Each movement between standstills, gaps and the run's ends, as a range of samples."""
    steps = np.diff(run.t)
    if not len(steps):
        return []
    gaps = np.flatnonzero(steps > max(_LONGEST_GAP, 3 * float(np.median(steps)))) + 1
    spans = []
    for first, last in pairwise([0, *gaps.tolist(), len(run.t)]):
        moving = np.concatenate(([False], run.speed[first:last] > MOVING, [False]))
        for start, end in (first + np.flatnonzero(np.diff(moving)).reshape(-1, 2)).tolist():
            start, end = max(start - 1, first), min(end + 1, last)
            if run.position[end - 1] - run.position[start] >= SHORTEST_LEG:
                spans.append((start, end))
    return spans


def smoothing_for(run: Samples, by_satellite: bool) -> float:
    """In seconds. Noise in the speed would otherwise count as traction, and as jerk."""
    least = _SATELLITE_SMOOTHING if by_satellite else _SMOOTHING[0]
    rows = np.flatnonzero(run.speed[1:-1] > _ON_THE_MOVE) + 1
    if not len(rows):
        return least
    before, after = run.t[rows] - run.t[rows - 1], run.t[rows + 1] - run.t[rows]
    line = (run.speed[rows - 1] * after + run.speed[rows + 1] * before) / (before + after)
    noise = float(np.percentile(np.abs(run.speed[rows] - line), 75)) / 1.4
    cube = noise**2 * float(np.median(after)) / (4 * np.pi**0.5 * _QUIET**2)
    return float(np.clip(cube ** (1 / 3), least, _SMOOTHING[1]))


class Meter:
    """Works out the forces from the motion, with the data sheet and the route."""

    def __init__(self, train: Train, line: Profile, smoothing: float) -> None:
        self._train, self.smoothing = train, smoothing
        self._corners, self._drags = np.array(line.corners), np.array(line.drags)

    def measure(self, leg: Samples) -> Figures:
        # A standstill falls between two samples.
        start = leg.t[0] if leg.speed[0] > MOVING else np.interp(MOVING, leg.speed[:2], leg.t[:2])
        end = leg.t[-1]
        if leg.speed[-1] <= MOVING:
            end = np.interp(MOVING, leg.speed[:-3:-1], leg.t[:-3:-1])
        t = np.linspace(start, end, max(round((end - start) / _STEP), 2) + 1)
        step = float(t[1] - t[0])
        speed, acceleration = self._smoothed(np.interp(t, leg.t, leg.speed), step)
        notch = leg.notch[np.searchsorted(leg.t, t, side="right") - 1]
        known, braking, second = np.isfinite(notch).sum(), notch < 0, round(1 / _STEP)
        power, coast, brake = (float(np.sum(np.sign(notch) == way)) for way in (1, 0, -1))
        return Figures(
            time=float(end - start),
            energy=self._energy(np.interp(t, leg.t, leg.position), speed, acceleration, step),
            top_speed=float(speed.max()),
            shares=(power / known, coast / known, brake / known) if known else None,
            braking_rate=-float(acceleration[braking].mean()) if braking.any() else None,
            hardest_braking=max(-float(acceleration.min()), 0.0),
            max_jerk=float(np.abs(acceleration[second:] - acceleration[:-second]).max(initial=0)),
        )

    def kinetic_cost(self, speed: float) -> float:
        """The energy drawn to give the train that speed."""
        return self._train.inertia * speed * speed / 2 / self._train.traction.efficiency

    def _smoothed(self, speed: Array, step: float) -> tuple[Array, Array]:
        # Mirrored through its ends, a leg keeps its first and last speed and acceleration.
        width = self.smoothing / step
        pad = int(4 * width) + 2
        smooth = gaussian_filter1d(np.pad(speed, pad, "reflect", reflect_type="odd"), width)
        return np.maximum(smooth[pad:-pad], 0.0), np.gradient(smooth, step)[pad:-pad]

    def _energy(self, position: Array, speed: Array, acceleration: Array, step: float) -> float:
        train, brake = self._train, self._train.brake
        drag = np.interp(position, self._corners, self._drags)
        force = train.inertia * (acceleration + drag) + running_resistance(speed, *train.resistance)
        drawn = np.maximum(force, 0.0) * speed / train.traction.efficiency
        motors = np.minimum(np.clip(-force, 0.0, brake.regen_force) * speed, brake.regen_power)
        if blend := brake.blending:
            motors *= np.interp(speed, [blend.gone_speed, blend.full_speed], [0.0, 1.0])
        power = drawn - motors * brake.regen_efficiency + train.auxiliary_power
        return float(np.sum(power[1:] + power[:-1]) * step / 2)
