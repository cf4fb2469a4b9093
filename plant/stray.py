"""How a real train differs from its data sheet, and the envelope it is drawn from."""

import random
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from ato.errors import InputError
from ato.units import KMH

if TYPE_CHECKING:
    from plant.equipment import Equipment

_RAIL_FACTORS = {"dry": 1.0, "wet": 0.6, "leaves": 0.3}


def rail_factor(rail: str) -> float:
    """The share of dry rail's adhesion that is left."""
    if rail not in _RAIL_FACTORS:
        raise InputError(f"the rail must be dry, wet or leaves, not {rail!r}")
    return _RAIL_FACTORS[rail]


class Fade(StrEnum):
    """How the brake's low-speed friction fades out as speed rises."""

    LINEAR = "linear"
    SMOOTH = "smooth"
    EXPONENTIAL = "exponential"


@dataclass(frozen=True, slots=True, kw_only=True)
class Stray:
    """The defaults are the data sheet. A field that defaults to 1 is a factor on its value."""

    brake_force: float = 1.0
    low_speed_friction: float = 0.0
    """Extra brake force at standstill, as a share of the force at speed."""
    fade_speed: float = 25 * KMH
    fade: Fade = Fade.LINEAR
    notch_spread: float = 0.0
    """Each brake notch has its own error, drawn uniformly within this share either way."""
    brake_dead_time: float = 1.0
    brake_lag: float = 1.0
    lag_split: float = 0.0
    """The share of the brake's lag that is in a second stage; 0 is a first-order brake."""
    brake_release: float = 1.0
    """The lag when releasing, over the lag when applying."""
    mass: float = 1.0
    resistance: float = 1.0
    wheel: float = 1.0
    marker_sd: float = 0.0
    seed: int = 0
    """Draws each notch's error and each marker's true place."""

    clock_origin: float = 0.0
    pulse_origin: int = 0
    pulse_phase: float = 0.5
    """How far between two pulse edges the wheel starts."""
    truncate_times: bool = False
    """Edge and marker times are cut to whole milliseconds, rather than rounded."""

    edge_times: bool = True
    marker_times: bool = True
    anonymous_markers: bool = False
    missing_markers: tuple[float, ...] = ()
    """Positions, as the route lists them, of markers that are never detected."""
    tachometer_dies_at: float | None = None
    """Seconds into the run after which no pulse comes."""

    equipment: "Equipment | None" = None
    """The train file's [plant] table."""
    rail: str | None = None
    """Dry, wet or leaves. With none, wheels slip only if `equipment` or `slippery` says so."""
    slippery: tuple[tuple[float, float, str], ...] = ()
    """The start, end and rail condition of stretches that are worse than the rest."""

    def notch_errors(self, count: int) -> list[float]:
        draw = random.Random(f"notches {self.seed}")
        return [draw.uniform(-self.notch_spread, self.notch_spread) for _ in range(count)]

    def marker_errors(self, count: int) -> list[float]:
        draw = random.Random(f"markers {self.seed}")
        return [draw.gauss(0.0, self.marker_sd) for _ in range(count)]


def draw_stray(seed: int) -> Stray:
    """One train from the envelope, with healthy sensors. Its structure is drawn too."""
    draw = random.Random(f"train {seed}")
    return Stray(
        brake_force=draw.uniform(0.7, 1.3),
        low_speed_friction=draw.uniform(-0.10, 0.15),
        fade_speed=draw.uniform(20, 30) * KMH,
        fade=draw.choice(list(Fade)),
        notch_spread=0.04,
        brake_dead_time=draw.uniform(2 / 3, 4 / 3),
        brake_lag=draw.uniform(0.75, 1.25),
        lag_split=draw.choice([0.0, draw.uniform(0.1, 0.5)]),
        brake_release=draw.uniform(1.0, 1.3),
        mass=draw.uniform(0.9, 1.25),
        resistance=draw.uniform(0.8, 1.3),
        wheel=draw.uniform(0.98, 1.02),
        marker_sd=0.02,
        seed=seed,
        clock_origin=draw.randrange(86_400_000) / 1000,
        pulse_origin=draw.randrange(1_000_000),
        pulse_phase=draw.random(),
        truncate_times=draw.random() < 0.5,
    )
