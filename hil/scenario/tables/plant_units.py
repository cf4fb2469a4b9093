"""What an FMU can be given and asked for, and the units that each may be in."""

import math
from typing import NamedTuple

from ato.units import FOOT, KMH, KN, KWH, MILE, MPH, PERMIL


class Quantity(NamedTuple):
    powers: tuple[int, int, int]
    """Of kg, m and s."""
    units: dict[str, float]


_COUNT = Quantity((0, 0, 0), {"1": 1.0})
_SHARE = Quantity((0, 0, 0), {"1": 1.0, "%": 0.01, "percent": 0.01})
_FORCE = Quantity((1, 1, -2), {"N": 1.0, "kN": KN, "lbf": 4.4482216152605})
# A railway's angles are small enough to stand for their tangents.
_SLOPES = {"‰": PERMIL, "permil": PERMIL, "permille": PERMIL, "mm/m": PERMIL, "m/m": 1.0}
_SLOPES |= {"rad": 1.0, "deg": math.pi / 180}
INPUTS = {
    **dict.fromkeys(("notch", "power_notch", "brake_notch"), _COUNT),
    **dict.fromkeys(("effort", "power", "brake"), _SHARE),
    **dict.fromkeys(("force", "traction_force", "brake_force"), _FORCE),
    "emergency": _COUNT,
    "gradient": Quantity((0, 0, 0), _SHARE.units | _SLOPES),
    "curvature": Quantity((0, -1, 0), {"1/m": 1.0, "m-1": 1.0, "1/km": 1e-3}),
}
OUTPUTS = {
    "position": Quantity(
        (0, 1, 0), {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": FOOT, "mi": MILE}
    ),
    "speed": Quantity(
        (0, 1, -1), {"m/s": 1.0, "km/h": KMH, "kmh": KMH, "mph": MPH, "mm/s": 1e-3, "ft/s": FOOT}
    ),
    "energy": Quantity(
        (1, 2, -2), {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "Wh": 3600.0, "kWh": KWH, "kW.h": KWH}
    ),
}
