"""Finds an FMU's variables, and the units that they are in."""

import math
from typing import Any, NamedTuple

from ato.units import FOOT, KMH, KN, KWH, MILE, MPH, PERMIL
from hil.simulation.models.python_class import no_such, these
from plant.own_model import OwnModel, UnfitModelError


class _Quantity(NamedTuple):
    powers: tuple[int, int, int]
    """Of kg, m and s."""
    units: dict[str, float]


_COUNT = _Quantity((0, 0, 0), {"1": 1.0})
_SHARE = _Quantity((0, 0, 0), {"1": 1.0, "%": 0.01, "percent": 0.01})
_FORCE = _Quantity((1, 1, -2), {"N": 1.0, "kN": KN, "lbf": 4.4482216152605})
# A railway's angles are small enough to stand for their tangents.
_SLOPES = {"‰": PERMIL, "permil": PERMIL, "permille": PERMIL, "mm/m": PERMIL, "m/m": 1.0}
_SLOPES |= {"rad": 1.0, "deg": math.pi / 180}
INPUTS = {
    **dict.fromkeys(("notch", "power_notch", "brake_notch"), _COUNT),
    **dict.fromkeys(("effort", "power", "brake"), _SHARE),
    **dict.fromkeys(("force", "traction_force", "brake_force"), _FORCE),
    "emergency": _COUNT,
    "gradient": _Quantity((0, 0, 0), _SHARE.units | _SLOPES),
    "curvature": _Quantity((0, -1, 0), {"1/m": 1.0, "m-1": 1.0, "1/km": 1e-3}),
}
OUTPUTS = {
    "position": _Quantity(
        (0, 1, 0), {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": FOOT, "mi": MILE}
    ),
    "speed": _Quantity(
        (0, 1, -1), {"m/s": 1.0, "km/h": KMH, "kmh": KMH, "mph": MPH, "mm/s": 1e-3, "ft/s": FOOT}
    ),
    "energy": _Quantity(
        (1, 2, -2), {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "Wh": 3600.0, "kWh": KWH, "kW.h": KWH}
    ),
}


class Port(NamedTuple):
    variable: Any
    """As FMPy describes it."""
    unit: float
    """In SI."""


def ports(model: OwnModel, description: Any, noun: str) -> dict[str, Port]:
    """The inputs or the outputs, under our names for them."""
    quantities = INPUTS if noun == "input" else OUTPUTS
    every = {each.name: each for each in description.modelVariables}
    own = {name: each for name, each in every.items() if each.causality == noun}
    taken = {given.name for given in model.variables.values()}
    by_key = {name.lower(): name for name in own if name not in taken}
    found = {}
    for key, quantity in quantities.items():
        name, unit = model.variables.get(key) or (by_key.get(key), None)
        if name is None:
            continue
        # Any variable can be read, though only an input can be set.
        variable = (own if noun == "input" else every).get(name)
        if variable is None:
            raise no_such(model, noun, name, own)
        if variable.type in ("String", "Binary", "Clock") or variable.dimensions:
            raise UnfitModelError(f"{model.name}: {name} is not a single number, as {key} must be.")
        declared = variable.unit or getattr(variable.declaredType, "unit", None)
        size = _size(unit or declared, quantity, description)
        if size is None:
            raise UnfitModelError(
                f"{model.name}: {name} is in {unit or declared!r}, which is no unit of {key}. "
                f"In [plant.{noun}s], give its unit as one of: {', '.join(quantity.units)}."
            )
        found[key] = Port(variable, size)
    missing = [key for key in ("position", "speed") if key not in found and noun == "output"]
    if noun == "input":
        either = found.keys() & {"notch", "effort", "force"}
        for side, keys in (("power", "traction_force"), ("brake", "brake_force")):
            if not (either or found.keys() & {side, f"{side}_notch", keys}):
                missing.append(side if missing or side == "brake" else "notch, or power")
    if missing:
        raise UnfitModelError(
            f"{model.name}: name its {' and '.join(missing)} in a scenario's [plant.{noun}s]. "
            + these(noun, list(own))
        )
    return found


def _size(unit: str | None, quantity: _Quantity, description: Any) -> float | None:
    if not unit or unit == "-":
        return 1.0
    if unit in quantity.units:
        return quantity.units[unit]
    base = next((each.baseUnit for each in description.unitDefinitions if each.name == unit), None)
    if base and (base.kg, base.m, base.s) == quantity.powers and not base.offset:
        return float(base.factor) or None
    return None
