"""A plant that a user's model moves. Its sensors and its true state are made from that motion."""

import math
from bisect import bisect_right
from collections import deque
from typing import Any

from ato.route import Route
from ato.train import Train
from plant import physics
from plant.own_model import ModelError, Motion, Sample
from plant.sensing import SensedPlant
from plant.stray import Stray
from plant.truth import Truth

LONGEST_STEP = 0.02
_FASTEST = 200.0
_NEAR_START = 1.0
# Over each second, the distance may differ from the speed's integral by so many metres and a share.
_SLIP, _SLIP_SHARE = 1.0, 0.2
# A solver's friction chatters at rest. Movement counts once it has lasted so long, or gone so far.
_MOVING_OFF, _CREEP = 0.1, 0.002


class MovedPlant(SensedPlant):
    """Between two of the model's steps, the acceleration is taken to be steady."""

    def __init__(
        self, train: Train, route: Route, stray: Stray, period: float, motion: Motion
    ) -> None:
        super().__init__(train, route, stray, period)
        assert stray.own_model
        self._model, self._motion = stray.own_model, motion
        # Another process divides the period as it sees fit.
        whole = self._model.kind == "process"
        self._steps = 1 if whole else max(1, math.ceil(period / LONGEST_STEP - 1e-9))
        self._step = period / self._steps
        self._second = max(1, round(1 / self._step))
        self._demand = -train.normal_brake, False
        self._acting = self._demand[0]
        self._origin: float | None = None
        self._energy: float | None = None
        self._first_energy: float | None = None
        self._last = self._state.position, 0.0
        self._slip = self._covered = self._leaving = 0.0
        self._accelerations: deque[float] = deque(maxlen=self._second + 1)

    def command(self, notch: int, emergency: bool = False) -> None:
        if notch not in range(-self._train.brake_notches, self._train.power_notches + 1):
            raise self._no_such_notch(notch)
        self._demand = (-self._train.brake_notches, True) if emergency else (int(notch), False)

    def advance(self, periods: int = 1) -> Truth:
        s, (notch, emergency) = self._state, self._demand
        s.jerk, halts = 0.0, s.halts
        for _ in range(periods):
            in_neutral = bisect_right(self._supply_ends, s.position + s.speed * self._period / 2)
            self._acting = min(notch, 0) if in_neutral % 2 else notch
            try:
                for sample in self._motion.run(self._acting, emergency, self._step, self._steps):
                    self._move(*self._checked(sample), first_halt=s.halts == halts)
            except ModelError as error:
                raise ModelError(
                    f"The plant {self._model.name} failed {s.time:.2f} s into the run: {error}"
                ) from None
        motion: tuple[Any, ...] = physics.truth(s)
        return Truth(*motion)._replace(energy=self._energy)

    def _checked(self, sample: Sample) -> tuple[float, float]:
        position, speed, energy = sample
        if abs(speed) > _FASTEST:
            raise ModelError(f"it gave a speed of {speed:.6g} m/s.")
        if self._origin is None:
            self._origin = self._origin_of(position)
        if energy is not None:
            if self._first_energy is None:
                self._first_energy = energy
            self._energy = energy - self._first_energy
        elif self._energy is not None:
            raise ModelError("it has stopped giving its energy.")
        position += self._origin
        (before, was), self._last = self._last, (position, speed)
        if self._state.count % self._second == 0:
            self._slip = self._covered = 0.0
        expected = (was + speed) / 2 * self._step
        self._covered += expected
        self._slip += position - before - expected
        if abs(self._slip) > _SLIP + _SLIP_SHARE * abs(self._covered):
            raise ModelError(
                f"its position moved by {self._covered + self._slip:.6g} m while its speed made "
                f"{self._covered:.6g} m. Check their units."
            )
        return position, speed

    def _origin_of(self, position: float) -> float:
        start = self._state.position
        if abs(position - start) <= _NEAR_START:
            return 0.0
        if abs(position) <= _NEAR_START:
            return start
        raise ModelError(
            f"it starts at {position:.10g} m. It must start at the first stop, {start:.10g} m, "
            "or count from 0."
        )

    def _move(self, position: float, speed: float, first_halt: bool) -> None:
        s, step = self._state, self._step
        now, x, was = s.time, s.position, s.speed
        s.count += 1
        s.time = s.count * step
        moving = abs(speed) > self._model.standstill and speed * was >= 0
        if moving and not was:
            more = math.copysign(step, speed)
            self._leaving = self._leaving + more if self._leaving * speed > 0 else more
            moving = abs(self._leaving) >= _MOVING_OFF - 1e-9
        else:
            self._leaving = 0.0
        if not (was or moving or abs(position - x) > _CREEP):
            return
        s.position, lasts = position, step
        if moving:
            s.speed, s.acceleration = speed, (speed - was) / step if was else 0.0
            if was:
                self._accelerations.append(s.acceleration)
            if len(self._accelerations) > self._second:
                s.jerk = max(s.jerk, abs(s.acceleration - self._accelerations[0]))
        elif was:
            lasts = min(step, max(0.0, 2 * (position - x) / was))
            s.speed = s.acceleration = 0.0
            self._accelerations.clear()
            if was > 0 and first_halt:
                s.halts, s.halt_time, s.halt_position = s.halts + 1, now + lasts, position
        if moved := abs(position - x):
            # The speeds may not quite agree with the distance, and each edge must fall in the step.
            lasts = lasts or step
            first = min(abs(was), 2 * moved / lasts)
            way, gain = math.copysign(1.0, position - x), 2 * (moved / lasts - first) / lasts
            physics.count_edges(s, self._p, self._markers, now, x, way, first, gain)

    def _power(self) -> float:
        return self._train.traction.shares[self._acting - 1] if self._acting > 0 else 0.0

    def _shift(self, metres: float) -> None:
        self._last = self._last[0] + metres, self._last[1]
        try:
            self._motion.turn_back(self._last[0] - (self._origin or 0.0))
        except ModelError as error:
            raise ModelError(f"The plant {self._model.name} failed to turn back: {error}") from None
