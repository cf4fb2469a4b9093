"""The braking of a freight train, after Taurienė and Magyla (2004).

The empirical formulas keep the paper's units: km/h, ‰, and kgf per tonne.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

from ato.model.braking_curve import braking_distance
from ato.model.forces import running_resistance
from ato.model.track import curve_slope
from ato.units import KMH, PERMIL, TONNE

BLOCK_LENGTH = 2250.0
_BAND_KMH = 10.0
_AUTOMATIC_DELAY = 12.0
# The paper's 120 km/h² for each kgf per tonne, which allows for the rotating mass, in m/s².
_RATE_PER_FORCE = 120 * KMH / 3600
_CURVE_RESISTANCE = 700.0  # ‰ times metres of radius


def shoe_friction(kmh: float) -> float:
    """Of cast-iron shoes."""
    return 0.27 * (kmh + 100) / (5 * kmh + 100)


def locomotive_resistance(kmh: float) -> float:
    return running_resistance(kmh, 2.4, 0.011, 0.00035)


def wagon_resistance(kmh: float, axle_tonnes: float) -> float:
    return 0.7 + running_resistance(kmh, 8.0, 0.1, 0.0025) / axle_tonnes


@dataclass(frozen=True, slots=True, kw_only=True)
class Freight:
    """The paper's train, in SI. The brake ratio, axle load and locomotive are our choice."""

    length: float = 1090.0
    mass: float = 4000 * TONNE
    locomotive_mass: float = 120 * TONNE
    axle_load: float = 20 * TONNE
    brake_ratio: float = 0.5
    automatic_braking: bool = False
    slope: float = 0.0
    curve_radius: float = math.inf
    curve_length: float = math.inf

    @property
    def track_resistance(self) -> float:
        """Gradient and curve together. Only the curve under the train resists."""
        curved = min(self.curve_length, self.length) / self.length
        return self.slope / PERMIL + curve_slope(curved / self.curve_radius, _CURVE_RESISTANCE)

    def brake_force(self, kmh: float) -> float:
        return 1000 * shoe_friction(kmh) * self.brake_ratio

    def resistance(self, kmh: float) -> float:
        share = self.locomotive_mass / self.mass
        wagons = wagon_resistance(kmh, self.axle_load / TONNE)
        return share * locomotive_resistance(kmh) + (1 - share) * wagons

    def build_up_distance(self, speed: float) -> float:
        kmh = speed / KMH
        # On a steep uphill gradient the empirical time would be negative.
        seconds = max(0.0, 10 - 15 * self.track_resistance / self.brake_force(kmh))
        return 0.278 * kmh * (seconds + _AUTOMATIC_DELAY * self.automatic_braking)

    def braking_distance(self, speed: float) -> float:
        """Infinite where the brake cannot hold the train on a downhill gradient."""
        kmh = speed / KMH
        bands = math.ceil(kmh / _BAND_KMH - 1e-9)
        distance = 0.0
        for low, high in pairwise([*(band * _BAND_KMH for band in range(bands)), kmh]):
            mean = (low + high) / 2
            force = self.brake_force(mean) + self.resistance(mean) + self.track_resistance
            if force <= 0:
                return math.inf
            distance += braking_distance(high * KMH, low * KMH, force * _RATE_PER_FORCE, 0.0)
        return distance

    def stopping_distance(self, speed: float) -> float:
        return self.build_up_distance(speed) + self.braking_distance(speed)
