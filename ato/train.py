"""A train's data sheet, in SI units. It is all that the controller knows of the train."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf

ADHESION_DECAY = 0.04
"""In s/m: adhesion falls with speed as 1 / (1 + this · v)."""
FEW_NOTCHES = 20
"""With more than this on one side, that side is driven in fine steps, as a percentage is."""
MAX_SPEED_ROWS = 256

BySpeed = tuple[tuple[float, float], ...]
"""Rows of (speed, value). It is linear between them, and level beyond the first and the last."""


def value_at(rows: BySpeed, speed: float) -> float:
    above = bisect_right(rows, (speed, inf))
    if above in (0, len(rows)):
        return rows[max(above - 1, 0)][1]
    (low, first), (high, second) = rows[above - 1], rows[above]
    return first + (second - first) * (speed - low) / (high - low)


@dataclass(frozen=True, slots=True, kw_only=True)
class Tolerances:
    """How far a real train may differ from its data sheet. A pair is the least and most factor."""

    wheel: float = 0.02
    """The share by which the distance between pulses may be out, either way."""
    brake: tuple[float, float] = (0.7, 1.3)
    notch: float = 0.04
    """Each brake notch's own error, either way, on top of `brake`."""
    brake_fade: float = 0.1
    """The share of its force that a brake may lose towards standstill."""
    load: tuple[float, float] = (0.9, 1.25)
    resistance: tuple[float, float] = (0.8, 1.3)
    dead_time: tuple[float, float] = (2 / 3, 4 / 3)
    """The brake's, as is `lag`."""
    lag: tuple[float, float] = (0.75, 1.25)

    @property
    def weakest_brake(self) -> float:
        return self.brake[0] * (1 - self.notch)

    @property
    def strongest_brake(self) -> float:
        return self.brake[1] * (1 + self.notch)

    @property
    def heaviest_load(self) -> float:
        return self.load[1]

    @property
    def highest_resistance(self) -> float:
        return self.resistance[1]

    @property
    def slowest_dead_time(self) -> float:
        return self.dead_time[1]

    @property
    def slowest_lag(self) -> float:
        return self.lag[1]


DEFAULT_TOLERANCES = Tolerances()


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesMotor:
    """A notch's share is one of the voltage, so its force falls with the square of the speed."""

    base_speed: float
    """Up to here, the top notch gives the full force."""
    stall_share: float
    """The share that gives the full force at rest."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Blending:
    """The motors brake first, up to the regenerative limits, and friction does the rest."""

    full_speed: float
    gone_speed: float
    """The motors' braking fades evenly between these two speeds."""
    lag: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Traction:
    """Power notch n gives `shares[n - 1]` of min(max_force, max_power / v) at the wheel."""

    shares: tuple[float, ...]
    max_force: float
    max_power: float
    dead_time: float
    lag: float
    efficiency: float
    ramps: bool = False
    """The force changes at a steady rate, and takes twice `lag` from none to full."""
    series: SeriesMotor | None = None
    by_speed: BySpeed = ()
    """The tractive effort, which bounds the force as well."""

    def force_at(self, speed: float) -> float:
        """The full force, of which a notch gives its share. A series motor has its own curve."""
        force = min(self.max_force, self.max_power / speed) if speed > 0 else self.max_force
        return min(force, value_at(self.by_speed, speed)) if self.by_speed else force


@dataclass(frozen=True, slots=True, kw_only=True)
class Engine:
    """A diesel engine and its generator. It needs no supply, and nothing is regenerated."""

    load_time: float
    """Its power rises no faster than from none to full in this time."""
    fuel: tuple[tuple[float, float], ...]
    """Rows of (the power that traction draws, litres a second), from idling to the top notch."""
    hill_hold: bool = True
    """A brake keeps the train from rolling back while the engine loads."""

    @property
    def idle_rate(self) -> float:
        return self.fuel[0][1]

    def fuel_rate(self, power: float) -> float:
        """Straight between the rows, and in proportion beyond the last."""
        most, rate = self.fuel[-1]
        return value_at(self.fuel, power) if power < most else rate * power / most


@dataclass(frozen=True, slots=True, kw_only=True)
class Inverter:
    """One of its power modules. The defaults are typical. Temperatures are in kelvin."""

    full_loss: float = 2000.0
    resistances: tuple[float, ...] = (0.003, 0.006, 0.006, 0.01)
    time_constants: tuple[float, ...] = (0.05, 0.5, 5.0, 40.0)
    """These two are the Foster network from the junction to the coolant."""
    coolant: float = 313.15
    exponent: float = 5.0
    activation_energy: float = 0.0
    """In eV."""
    life_factor: float | None = None
    """It lasts life_factor · ΔT^−exponent · exp(activation_energy / kT) cycles."""


TYPICAL_INVERTER = Inverter()


@dataclass(frozen=True, slots=True, kw_only=True)
class Brake:
    """Brake notch n decelerates by `rates[n - 1]` at rest, whatever the load."""

    rates: tuple[float, ...]
    emergency_rate: float
    dead_time: float
    lag: float
    release_lag: float = 0.0
    """The lag when releasing, if that is longer than `lag`."""
    regen_force: float = 0.0
    regen_power: float = 0.0
    regen_efficiency: float = 0.0
    ramps: bool = False
    """The force changes at a steady rate, and takes twice the lag between none and full."""
    blending: Blending | None = None
    by_speed: BySpeed = ()
    """A factor on `rates`, which is 1 at rest."""
    emergency_by_speed: BySpeed = ()
    """Likewise on `emergency_rate`, if that does not follow `by_speed`."""

    def factor_at(self, speed: float) -> float:
        return value_at(self.by_speed, speed) if self.by_speed else 1.0

    def rate_at(self, speed: float, notch: int | None = None) -> float:
        """The deceleration of a notch, counted from 1: by default full service."""
        return self.rates[(notch or 0) - 1] * self.factor_at(speed)

    def emergency_rate_at(self, speed: float) -> float:
        rows = self.emergency_by_speed or self.by_speed
        return self.emergency_rate * (value_at(rows, speed) if rows else 1.0)

    def weakest_rate(self, up_to: float, notch: int | None = None) -> float:
        """The least that `rate_at` gives between rest and that speed."""
        corners = (speed for speed, _ in self.by_speed if speed < up_to)
        return min(self.rate_at(speed, notch) for speed in (*corners, up_to))

    def release_time(self, notch: int) -> float:
        """How long a notch, counted from 1, takes to release."""
        lags = 2 * self.rates[notch - 1] / self.emergency_rate if self.ramps else 2.4
        return self.dead_time + lags * max(self.lag, self.release_lag)


@dataclass(frozen=True, slots=True, kw_only=True)
class Train:
    name: str
    mass: float
    rotating_mass: float
    length: float
    max_speed: float
    resistance: tuple[float, float, float]
    """Running resistance at `mass` is r0 + r1·v + r2·v² newtons."""
    curve_resistance: float
    """A curve of radius r resists with weight · curve_resistance / r."""
    traction: Traction
    brake: Brake
    metres_per_pulse: float
    tolerances: Tolerances = DEFAULT_TOLERANCES
    auxiliary_power: float = 0.0
    """Drawn from the supply all the time, moving or not."""
    engine: Engine | None = None
    inverter: Inverter | None = None
    """Only estimates of wear use it."""
    assumed: tuple[str, ...] = field(default=(), compare=False)
    """What its file does not say, and the value that was taken, for the user to read."""
    source: str = field(default="", compare=False)
    """The file that it was read from, for messages."""

    @property
    def inertia(self) -> float:
        return self.mass + self.rotating_mass

    @property
    def power_notches(self) -> int:
        return len(self.traction.shares)

    @property
    def brake_notches(self) -> int:
        return len(self.brake.rates)

    @property
    def normal_brake(self) -> int:
        """The brake notch, counted from 1, that stops are planned for: 5 of 9."""
        return _normal_notch(self.brake.rates)

    @property
    def normal_rate(self) -> float:
        return self.brake.rates[self.normal_brake - 1]


@lru_cache(maxsize=16)
def _normal_notch(rates: tuple[float, ...]) -> int:
    return 1 + min(range(len(rates)), key=lambda i: abs(rates[i] - rates[-1] * 5 / 9))
