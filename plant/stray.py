"""How a real train differs from its data sheet, and the envelope it is drawn from."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING

from ato.errors import InputError
from ato.train import DEFAULT_TOLERANCES, Tolerances, Train
from ato.units import KMH
from plant.own_model import OwnModel

if TYPE_CHECKING:
    from plant.equipment import Equipment

NOT_RIGID = (
    "the wide envelope and its traits need a plain data sheet on a good rail. Leave out the "
    "train's [plant], ramps, series_motor and blending, and the scenario's rail and slippery."
)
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


class SpeedSignal(StrEnum):
    NONE = "none"
    PLAIN = "plain"
    SENSORLESS = "sensorless"
    """A drive's estimate. There is none unless the motors pull."""
    SENSORLESS_HELD = "sensorless-held"
    """The same, but the last one goes on being sent."""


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

    brake_notches: int | None = None
    power_notches: int | None = None
    """Both replace the data sheet's counts, for the controller too: see `data_sheet`."""
    uneven_notches: float = 0.0
    """Like `notch_spread`, but for power too, and the notches are then put in rising order."""
    brake_notch_factors: tuple[float, ...] = ()
    power_notch_factors: tuple[float, ...] = ()
    cut_out_speed: float = 0.0
    """Above this speed the brake is electric. Below it the air brake starts from nothing."""
    air_dead_time: float = 0.0
    air_lag: float = 0.0
    air_release_lag: float = 0.0
    """These three are seconds on top of the electric brake's."""
    fill_time: float = 0.0
    """The least time in which the cylinders go from empty to full service."""
    traction_delay: float = 1.0
    changeover_wait: float = 0.0
    """Neither power nor brake is obeyed until the other has been off for this long."""
    load_change: float = 0.0
    """The share by which the mass rises or falls at each stop."""
    load_weighing: bool = True
    """Without it the brake's force stays as it was at the first stop, whatever the load."""
    door_closing: float = 0.0
    """Seconds from the withdrawal of their release until the doors are closed."""
    holding_brake: float | None = None
    """Seconds that the holding brake takes to apply or release; None if there is none."""

    clock_origin: float = 0.0
    pulse_origin: int = 0
    pulse_phase: float = 0.5
    """How far between two pulse edges the wheel starts."""
    truncate_times: bool = False
    """Edge and marker times are cut to whole milliseconds, rather than rounded."""

    edge_times: bool = True
    marker_times: bool = True
    anonymous_markers: bool = False
    repeated_markers: tuple[tuple[float, float], ...] = ()
    """A marker's listed place, and how far beyond its true one it is detected again."""
    missing_markers: tuple[float, ...] = ()
    """Positions, as the route lists them, of markers that are never detected."""
    tachometer_dies_at: float | None = None
    """Seconds into the run after which no pulse comes."""

    speed_signal: SpeedSignal = SpeedSignal.NONE
    speed_scale: float = 1.0
    sensorless_speed: float = 5 * KMH
    direction_signal: bool = False
    frame_period: float = 0.0
    """If above 0, the sender has no clock, and samples this often."""
    frame_jitter: float = 0.001
    clock_rate: float = 1.0

    equipment: "Equipment | None" = None
    """The train file's [plant] table."""
    rail: str | None = None
    """Dry, wet or leaves. With none, wheels slip only if `equipment` or `slippery` says so."""
    slippery: tuple[tuple[float, float, str], ...] = ()
    """The start, end and rail condition of stretches that are worse than the rest."""
    wrong_gradients: tuple[tuple[float, float, float], ...] = ()
    """The start and end of stretches that rise more than the route says, and by how much."""
    own_model: OwnModel | None = None
    """It moves the train in place of ours, so only the sensors' and the doors' fields apply."""

    def rigid(self, train: Train) -> bool:
        """Whether the rigid plant can run it, without the detailed models."""
        traction, brake = train.traction, train.brake
        described = traction.ramps or traction.series or brake.ramps or brake.blending
        return not (described or self.equipment or self.rail or self.slippery)

    @property
    def needs_rigid(self) -> bool:
        waits = self.fill_time or self.changeover_wait or self.traction_delay != 1
        return bool(waits or self.cut_out_speed or self.load_change)

    @property
    def other_sensors(self) -> bool:
        """Whether it reports anything but a count on a true clock."""
        added = self.speed_signal is not SpeedSignal.NONE or self.direction_signal
        return bool(added or self.frame_period or self.clock_rate != 1)

    def notch_errors(self, count: int) -> list[float]:
        draw = random.Random(f"notches {self.seed}")
        return [draw.uniform(-self.notch_spread, self.notch_spread) for _ in range(count)]

    def unevenness(self, kind: str, count: int) -> list[float]:
        """A factor for each notch. The top one's is drawn first, so no count changes it."""
        draw = random.Random(f"uneven {kind} {self.seed}")
        return [1 + self.uneven_notches * draw.uniform(-1, 1) for _ in range(count)][::-1]

    def brake_rates(self, train: Train) -> list[float]:
        """What each notch truly gives."""
        count = train.brake_notches
        rates = [
            rate * self.brake_force * (1 + error)
            for rate, error in zip(train.brake.rates, self.notch_errors(count), strict=True)
        ]
        if self.uneven_notches:
            rates = sorted(_scaled(rates, self.unevenness("brake", count), "brake"))
        return _scaled(rates, self.brake_notch_factors, "brake")

    def power_shares(self, train: Train) -> list[float]:
        shares = list(train.traction.shares)
        if self.uneven_notches:
            uneven = _scaled(shares, self.unevenness("power", len(shares)), "power")
            shares = [*sorted(min(share, shares[-1]) for share in uneven[:-1]), shares[-1]]
        return _scaled(shares, self.power_notch_factors, "power")

    def loads(self, tolerances: Tolerances, stops: int) -> list[float]:
        """The mass factor on leaving each stop. It turns back at the edges of the tolerance."""
        draw, loads = random.Random(f"loads {self.seed}"), [self.mass]
        least, most = min(tolerances.load[0], self.mass), max(tolerances.load[1], self.mass)
        for _ in range(stops - 1):
            either = [loads[-1] * (1 + way * self.load_change) for way in (-1, 1)]
            inside = [load for load in either if least <= load <= most]
            loads.append(min(max(draw.choice(inside or either), least), most))
        return loads

    def data_sheet(self, train: Train) -> Train:
        """The train with this one's numbers of notches. It says nothing else of this one."""
        if self.brake_notches not in (None, train.brake_notches):
            rates = _respaced(train.brake.rates, self.brake_notches or 0)
            train = replace(train, brake=replace(train.brake, rates=rates))
        if self.power_notches not in (None, train.power_notches):
            shares = _respaced(train.traction.shares, self.power_notches or 0)
            train = replace(train, traction=replace(train.traction, shares=shares))
        return train

    def marker_errors(self, count: int) -> list[float]:
        draw = random.Random(f"markers {self.seed}")
        return [draw.gauss(0.0, self.marker_sd) for _ in range(count)]


def _scaled(steps: list[float], factors: Sequence[float], kind: str) -> list[float]:
    if factors and len(factors) != len(steps):
        raise InputError(
            f"{kind}_notch_factors lists {len(factors)}, but the train has {len(steps)} notches."
        )
    return (
        [step * factor for step, factor in zip(steps, factors, strict=True)] if factors else steps
    )


def _respaced(steps: tuple[float, ...], count: int) -> tuple[float, ...]:
    return tuple(steps[-1] * (notch / count) for notch in range(1, count + 1))


def draw_stray(seed: int, tolerances: Tolerances = DEFAULT_TOLERANCES) -> Stray:
    """One train from the envelope, with healthy sensors. Its structure is drawn too."""
    draw = random.Random(f"train {seed}")
    return Stray(
        brake_force=draw.uniform(*tolerances.brake),
        low_speed_friction=draw.uniform(-tolerances.brake_fade, 0.15),
        fade_speed=draw.uniform(20, 30) * KMH,
        fade=draw.choice(list(Fade)),
        notch_spread=tolerances.notch,
        brake_dead_time=draw.uniform(*tolerances.dead_time),
        brake_lag=draw.uniform(*tolerances.lag),
        lag_split=draw.choice([0.0, draw.uniform(0.1, 0.5)]),
        brake_release=draw.uniform(1.0, 1.3),
        mass=draw.uniform(*tolerances.load),
        resistance=draw.uniform(*tolerances.resistance),
        wheel=draw.uniform(1 - tolerances.wheel, 1 + tolerances.wheel),
        marker_sd=0.02,
        seed=seed,
        clock_origin=draw.randrange(86_400_000) / 1000,
        pulse_origin=draw.randrange(1_000_000),
        pulse_phase=draw.random(),
        truncate_times=draw.random() < 0.5,
    )
