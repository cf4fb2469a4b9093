"""Railway units in SI. Multiply on the way in, divide on the way out."""

from enum import StrEnum

G = 9.81
KMH = 1 / 3.6
PERMIL = 1e-3
TONNE = 1e3
KN = 1e3
KW = 1e3
KWH = 3.6e6
HOUR = 3600.0
CELSIUS_ZERO = 273.15
FOOT = 0.3048
YARD = 0.9144
CHAIN = 20.1168
MILE = 1609.344
MPH = 0.44704


class Notation(StrEnum):
    """How a line's positions are written."""

    METRES = "m"
    KILOMETRES = "km"
    KM_M = "km+m"
    MILES = "mi"
    MILES_CHAINS = "miles.chains"
    MILES_YARDS = "miles.yards"
    FEET = "ft"
    STATIONS = "stations"
    """Hundreds of feet and feet, as in 123+45."""

    @property
    def is_metric(self) -> bool:
        return self in (Notation.METRES, Notation.KILOMETRES, Notation.KM_M)
