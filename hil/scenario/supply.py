"""Reads a supply file, and lays its substations along a route."""

import math
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ato.errors import InputError
from ato.files import presets
from ato.files.notes import note
from ato.files.presets import PathOrName
from ato.files.toml import Strict, Versioned, parse_toml, place, read_text
from ato.route import Route
from ato.units import KW
from plant.supply import Substation, Supply

MOST_SUBSTATIONS = 1000
_MILLI = 1e-3
# Beyond these a value is likely to be in milliohms: the most that a substation can give, in W, and
# the line's ohms in a kilometre.
_WEAKEST_SUBSTATION, _WORST_LINE = 200 * KW, 5.0


class _Impedance(Strict):
    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [k for k in self.model_fields_set if k.startswith(("inductance", "reactance"))]
        if len(given) > 1:
            raise ValueError(f"give either {' or '.join(sorted(given))}, not both")
        return self


class Site(_Impedance):
    """One substation. A value that is left out is that of `[substation]`."""

    position_m: float = Field(ge=-1e8, le=1e8)
    """Where it feeds the line, in the route file's own positions."""
    name: str = Field(default="", max_length=200)
    """For the results; by default its number."""
    voltage_v: float | None = Field(default=None, ge=50, le=100_000)
    """Its own no-load voltage."""
    resistance_ohm: float | None = Field(default=None, ge=0.0001, le=1000)
    """Its own resistance."""
    inductance_mh: float | None = Field(default=None, ge=0, le=10_000)
    """Its own inductance. AC only."""
    reactance_ohm: float | None = Field(default=None, ge=0, le=1000)
    """In place of `inductance_mh`."""
    receptive: bool | None = None
    """Whether this one takes power back."""


class SubstationTable(_Impedance):
    """What the substations have in common. Each is a source behind an impedance."""

    voltage_v: float | None = Field(default=None, ge=50, le=100_000)
    """With no load; r.m.s. for AC. Required, unless each of `[[substations]]` has its own."""
    resistance_ohm: float | None = Field(default=None, ge=0.0001, le=1000)
    """Internal, with its feeder cables. Required likewise."""
    inductance_mh: float = Field(default=0, ge=0, le=10_000)
    """Internal. AC only."""
    reactance_ohm: float | None = Field(default=None, ge=0, le=1000)
    """In place of `inductance_mh`."""
    receptive: bool | None = None
    """Whether it passes power back to the grid. AC always does. DC does only with an inverter, and
    by default its rectifier blocks."""
    spacing_m: float | None = Field(default=None, ge=100, le=1e6)
    """Lays one at the route's lowest stop, and then one every so far, until the highest stop is
    within half of this. Give it, or `[[substations]]`."""


class LineTable(_Impedance):
    """The contact line or conductor rail, with its return."""

    resistance_ohm_per_km: float = Field(ge=0.0001, le=1000)
    """Of the whole loop."""
    inductance_mh_per_km: float = Field(default=0, ge=0, le=1000)
    """Of the whole loop. AC only."""
    reactance_ohm_per_km: float | None = Field(default=None, ge=0, le=1000)
    """In place of `inductance_mh_per_km`."""
    sectioned: bool = False
    """Cut the line midway between substations, so that each feeds a section of its own. Otherwise
    they feed it together, and on AC in phase."""


class TrainsTable(Strict):
    """How every train meets the line. The controller is told none of it."""

    traction_full_above_v: float = Field(ge=10, le=100_000)
    """Traction falls evenly from this voltage to `traction_gone_below_v`."""
    traction_gone_below_v: float = Field(ge=10, le=100_000)
    """Below this, the auxiliaries fail too."""
    regeneration_full_below_v: float = Field(ge=10, le=100_000)
    """The power returned to the line falls evenly from this voltage to
    `regeneration_gone_above_v`."""
    regeneration_gone_above_v: float = Field(ge=10, le=100_000)
    """No train raises the line above this."""
    auxiliary_power_kw: float = Field(default=0, ge=0, le=50_000)
    """For a train whose own file gives none."""
    resistor_power_kw: float = Field(default=0, ge=0, le=50_000)
    """What the resistors of a train with a blended brake can burn. Its friction brake takes over
    whatever else the line refuses."""

    @model_validator(mode="after")
    def _rise(self) -> Self:
        for low, high in pairwise(
            (
                "traction_gone_below_v",
                "traction_full_above_v",
                "regeneration_full_below_v",
                "regeneration_gone_above_v",
            )
        ):
            if getattr(self, low) + 1 > getattr(self, high):
                raise ValueError(f"{high} must be at least 1 V above {low}")
        return self


class SupplyFile(Versioned):
    """[A traction supply](supply.md), for `--supply`."""

    name: str = Field(default="", max_length=200)
    """For the results; by default the file's."""
    system: Literal["dc", "ac"]
    """Direct current, or single-phase alternating current."""
    frequency_hz: float = Field(default=50, ge=1, le=400)
    """AC only."""
    substation: SubstationTable = SubstationTable()
    """Their voltage and impedance, and how far apart they are."""
    substations: tuple[Site, ...] = Field(default=(), max_length=MOST_SUBSTATIONS)
    """Each by its position, in any order."""
    line: LineTable
    """Its impedance."""
    trains: TrainsTable
    """Their voltage limits, auxiliaries and resistors."""

    @field_validator("system", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


def load_supply(name_or_path: PathOrName, route: Route) -> Supply:
    """`route` is the whole line, so that every journey on it meets the same substations."""
    path = presets.locate("supplies", name_or_path)
    text = read_text(path)
    file = parse_toml(text, SupplyFile, str(path))

    def refusal(why: str, *key: str | int) -> InputError:
        return InputError(f"{place(text, str(path), key)}: {why}")

    common, trains, ac = file.substation, file.trains, file.system == "ac"
    if (common.spacing_m is None) != bool(file.substations):
        both = ", but not both" * bool(file.substations)
        raise refusal(f"give either spacing_m or [[substations]]{both}.", "substation")
    tables: list[tuple[tuple[str | int, ...], SubstationTable | Site]] = [
        (("substation",), common),
        *((("substations", i), site) for i, site in enumerate(file.substations)),
    ]
    low, high = trains.traction_gone_below_v, trains.regeneration_gone_above_v
    for key, table in tables[1:] or tables:
        for name in ("voltage_v", "resistance_ohm"):
            if getattr(table, name) is None and getattr(common, name) is None:
                where = " Give it here, or for them all under [substation]." * (table is not common)
                raise refusal(f"this is missing.{where}", *key, name)
    for key, table in tables:
        if ac and table.receptive is False:
            raise refusal("an AC substation always takes power back.", *key, "receptive")
        if table.voltage_v is not None and not low < table.voltage_v < high:
            why = f"it must lie between the trains' limits, {low:g} and {high:g} V."
            raise refusal(why, *key, "voltage_v")
    line = file.line
    inductive = [line.inductance_mh_per_km, line.reactance_ohm_per_km]
    inductive += [table.inductance_mh or table.reactance_ohm for _, table in tables]
    if not ac and any(inductive):
        note(str(path), "Inductance has no effect on a DC supply's steady state.")

    marks = [route.chainage(stop.position) for stop in route.stops]
    first, last = min(marks), max(marks)
    sites = sorted(file.substations, key=lambda site: site.position_m)
    if spacing := common.spacing_m:
        if (count := math.floor((last - first) / spacing + 0.5) + 1) > MOST_SUBSTATIONS:
            why = f"this lays {count:,} substations, and the most is {MOST_SUBSTATIONS:,}."
            raise refusal(why, "substation", "spacing_m")
        sites = [Site(position_m=first + i * spacing) for i in range(count)]
    elif sites[-1].position_m < first or sites[0].position_m > last:
        note(str(path), f"No substation lies along the route, {first:g} to {last:g} m.", True)
    elif 0 < (spread := sites[-1].position_m - sites[0].position_m) < (last - first) / 100:
        why = f"The substations all lie within {spread:g} m. Check that position_m is not in km."
        note(str(path), why, True)

    def reactance(ohms: float | None, millihenries: float | None, otherwise: float = 0.0) -> float:
        if ohms is None and millihenries is not None:
            ohms = millihenries * (math.tau * file.frequency_hz * _MILLI)
        return ohms if ac and ohms is not None else otherwise

    common_ohms = reactance(common.reactance_ohm, common.inductance_mh)

    def substation(number: int, site: Site) -> Substation:
        own = common.model_copy(update=site.model_dump(exclude_none=True))
        assert own.voltage_v and own.resistance_ohm
        ohms = reactance(site.reactance_ohm, site.inductance_mh, otherwise=common_ohms)
        impedance = complex(own.resistance_ohm, ohms)
        name = site.name or str(number)
        return Substation(name, site.position_m, own.voltage_v, impedance, own.receptive or ac)

    ohms_per_km = reactance(line.reactance_ohm_per_km, line.inductance_mh_per_km)
    supply = Supply(
        name=file.name or path.stem,
        system=file.system,
        substations=tuple(substation(number, site) for number, site in enumerate(sites, 1)),
        line_impedance=complex(line.resistance_ohm_per_km, ohms_per_km) / 1000,
        sectioned=line.sectioned,
        traction_voltages=(trains.traction_full_above_v, low),
        regeneration_voltages=(trains.regeneration_full_below_v, high),
        auxiliary_power=trains.auxiliary_power_kw * KW,
        resistor_power=trains.resistor_power_kw * KW,
        source=str(path),
    )
    _warn_of_milliohms(supply)
    return supply


def _warn_of_milliohms(supply: Supply) -> None:
    """Only a warning, since a supply may be made weak on purpose."""
    advice = "Check that it is in ohms: 30 milliohms is 0.03."
    for each in supply.substations:
        ohms = each.impedance.real
        if (most := each.voltage * each.voltage / (4 * ohms)) < _WEAKEST_SUBSTATION:
            why = f"With resistance_ohm = {ohms:g}, a substation gives at most {most / KW:.3g} kW."
            note(supply.source, f"{why} {advice}", True)
            break
    if (ohms := supply.line_impedance.real * 1000) > _WORST_LINE:
        why = f"resistance_ohm_per_km is {ohms:g}, and a real line's is under 1."
        note(supply.source, f"{why} {advice}", True)
