"""Faults that are injected into the train during a run. The controller is told of none of them."""

import math
import random
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias

from ato.errors import InputError
from ato.route import Route
from ato.signals import Sensors
from ato.train import Train
from plant.stray import Stray
from plant.truth import Truth

if TYPE_CHECKING:
    from plant.sensing import SensedPlant

AnyPlant: TypeAlias = "SensedPlant | FaultyPlant"


class Failure(StrEnum):
    BRAKE_LOST = "brake_lost"
    TRACTION_LOST = "traction_lost"
    STUCK_NOTCH = "stuck_notch"
    DEAD_TACHOMETER = "dead_tachometer"
    NOISY_TACHOMETER = "noisy_tachometer"
    DOORS_OPEN = "doors_open"


@dataclass(frozen=True, slots=True)
class Onset:
    """A failure begins with the first period by which its time and its place have both come."""

    failure: Failure
    time: float = 0.0
    position: float = -math.inf
    lasts: float = math.inf
    share: float = 0.0
    """Of the force that is lost, or of the pulses that are miscounted."""
    notch: int | None = None
    """The notch that sticks, or None for the one that was acting."""


@dataclass(frozen=True, slots=True, kw_only=True)
class FaultyStray(Stray):
    """Its onsets act only in a plant from `make_plant`."""

    onsets: tuple[Onset, ...] = ()
    marker_shifts: tuple[tuple[int, float], ...] = ()
    """A marker's number in the route, and how far beyond its listed place it lies."""

    def marker_errors(self, count: int) -> list[float]:
        errors = Stray.marker_errors(self, count)
        for number, shift in self.marker_shifts:
            errors[number] += shift
        return errors


def with_faults(
    stray: Stray, onsets: tuple[Onset, ...], marker_shifts: tuple[tuple[int, float], ...] = ()
) -> FaultyStray:
    healthy = {field.name: getattr(stray, field.name) for field in fields(Stray)}
    return FaultyStray(**healthy, onsets=onsets, marker_shifts=marker_shifts)


def make_plant(train: Train, route: Route, stray: Stray, period: float) -> "AnyPlant":
    from plant.model import Plant  # Reading a scenario must not load the compiled physics.

    if stray.own_model:
        raise InputError(f"this command cannot run a plant of your own, {stray.own_model.name}.")
    return with_onsets(Plant(train, route, stray, period), train, stray)


def with_onsets(plant: "SensedPlant", train: Train, stray: Stray) -> "AnyPlant":
    if isinstance(stray, FaultyStray) and stray.onsets:
        return FaultyPlant(plant, stray, -train.normal_brake)
    return plant


class FaultyPlant:
    """Stands between a plant and whoever drives it."""

    def __init__(self, plant: "SensedPlant", stray: FaultyStray, notch: int) -> None:
        self._plant = plant
        self._waiting = list(stray.onsets)
        self._active: list[tuple[float, Onset]] = []
        self._wanted, self._emergency = notch, False
        self._acting = notch
        self._stuck: int | None = None
        self._forces = 1.0, 1.0
        self._noise, self._dead = 0.0, False
        self._draw = random.Random(f"tachometer {stray.seed}")
        self._turned = self._counted = stray.pulse_origin
        self._edge: float | None = None
        self._truth = plant.advance(0)
        self._doors_forced = False
        self.station = plant.station
        if any(onset.failure is Failure.DOORS_OPEN for onset in stray.onsets):
            plant.station(False, False)
            self._activate(self._truth.t + 1e-9, self._truth.position)

    def command(self, notch: int, emergency: bool = False) -> None:
        self._plant.command(notch, emergency)  # It refuses a notch that the train does not have.
        self._wanted, self._emergency = notch, emergency

    def turn_back(self) -> None:
        self._plant.turn_back()
        self._truth = self._plant.advance(0)

    def advance(self, periods: int = 1) -> Truth:
        jerk = 0.0
        for _ in range(periods):
            self._activate(self._truth.t + 1e-9, self._truth.position)
            self._acting = self._wanted if self._stuck is None else self._stuck
            # The emergency brake has a wire of its own, and cuts traction.
            self._plant.command(self._acting, self._emergency)
            self._truth = self._plant.advance(1)
            jerk = max(jerk, self._truth.jerk)
        return self._truth._replace(jerk=jerk)

    def sense(self) -> Sensors:
        sensors = self._plant.sense()
        assert sensors.pulses is not None
        new, self._turned = sensors.pulses - self._turned, sensors.pulses
        if self._dead:
            new = 0
        elif self._noise:
            chances = (self._noise / 2, 1 - self._noise, self._noise / 2)
            new = sum(self._draw.choices((0, 1, 2), chances, k=new))
        if new:
            self._counted += new
            self._edge = sensors.pulse_t
        closed = False if self._doors_forced else sensors.doors_closed
        return replace(sensors, pulses=self._counted, pulse_t=self._edge, doors_closed=closed)

    def _activate(self, t: float, position: float) -> None:
        come = [each for each in self._waiting if t >= each.time and position >= each.position]
        active = [(end, onset) for end, onset in self._active if t < end]
        if not come and len(active) == len(self._active):
            return
        for onset in come:
            self._waiting.remove(onset)
            notch = self._acting if onset.notch is None else onset.notch
            active.append((t + onset.lasts - 1e-6, replace(onset, notch=notch)))
        self._active = active

        def now(failure: Failure) -> list[Onset]:
            return [onset for _, onset in active if onset.failure is failure]

        def left(failure: Failure) -> float:
            return math.prod((1 - onset.share for onset in now(failure)), start=1.0)

        forces = left(Failure.BRAKE_LOST), left(Failure.TRACTION_LOST)
        if forces != self._forces:
            self._forces = forces
            self._plant.scale_brake(forces[0])
            self._plant.scale_traction(forces[1])
        self._noise = 1 - left(Failure.NOISY_TACHOMETER)
        self._doors_forced = bool(now(Failure.DOORS_OPEN))
        self._dead = bool(now(Failure.DEAD_TACHOMETER))
        self._stuck = next((onset.notch for onset in reversed(now(Failure.STUCK_NOTCH))), None)
