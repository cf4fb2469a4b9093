"""Finds an FMU's variables, and the units that they are in."""

from typing import Any, NamedTuple

from hil.scenario.tables.plant_units import INPUTS, OUTPUTS, Quantity
from hil.simulation.models.python_class import no_such, these
from plant.own_model import OwnModel, UnfitModelError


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


def _size(unit: str | None, quantity: Quantity, description: Any) -> float | None:
    if not unit or unit == "-":
        return 1.0
    if unit in quantity.units:
        return quantity.units[unit]
    base = next((each.baseUnit for each in description.unitDefinitions if each.name == unit), None)
    if base and (base.kg, base.m, base.s) == quantity.powers and not base.offset:
        return float(base.factor) or None
    return None
