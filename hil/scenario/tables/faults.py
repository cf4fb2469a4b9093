"""A scenario's [[faults]] and its rail, and the simulated train that they make with its [stray]."""

from dataclasses import replace
from math import inf
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ato.errors import InputError
from ato.files.toml import Strict
from ato.route import Route
from ato.train import DEFAULT_TOLERANCES, Tolerances, Train
from ato.units import PERMIL
from hil.scenario.tables.plant import PlantTable
from hil.scenario.tables.stray import Envelope, StrayTable
from plant import Stray, draw_stray
from plant.faults import Failure, Onset, with_faults
from plant.wide import draw_wide

MOST_FAULTS = 64
RailName = Literal["dry", "wet", "leaves"]
_SAME_MARKER = 0.01
WHEN = ("at_s", "at_m", "for_s")

# The keys that each kind needs, and those that it may have.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "brake_lost": (("percent",), WHEN),
    "traction_lost": (("percent",), WHEN),
    "stuck_notch": ((), ("notch", *WHEN)),
    "dead_tachometer": ((), WHEN),
    "noisy_tachometer": (("percent",), WHEN),
    "doors_open": ((), WHEN),
    "missing_marker": (("marker_m",), ()),
    "misplaced_marker": (("marker_m", "by_m"), ()),
    "repeated_marker": (("marker_m", "by_m"), ()),
    "slippery": (("start_m", "end_m"), ("rail",)),
    "wrong_gradient": (("start_m", "end_m", "by_permil"), ()),
}


def check_keys(given: dict[str, Any], needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    """For a table whose keys depend on its `kind`."""
    kind = given["kind"]
    if odd := [key for key in given if key not in ("kind", *needed, *optional)]:
        raise ValueError(f"{kind} takes no {odd[0]}. Its keys are: {', '.join(needed + optional)}.")
    if missing := [key for key in needed if key not in given]:
        raise ValueError(f"{kind} needs {' and '.join(missing)}.")


def refuse_outside(route: Route, starts: list[float], ends: list[float]) -> None:
    """Refuses what could never strike, since its scenario would pass untested."""
    first, last = route.stops[0].position, route.stops[-1].position
    if any(x >= last for x in starts) or any(x <= first for x in ends):
        first, last = route.chainage(first), route.chainage(last)
        raise InputError(f"it lies outside the run, from {first:.10g} to {last:.10g} m.")


class TrainFault(Strict):
    kind: Literal[
        "brake_lost",
        "traction_lost",
        "stuck_notch",
        "dead_tachometer",
        "noisy_tachometer",
        "doors_open",
        "missing_marker",
        "misplaced_marker",
        "repeated_marker",
        "slippery",
        "wrong_gradient",
    ]
    """What fails. It decides the other keys.

    - `brake_lost` and `traction_lost` need `percent`. Two losses multiply.
    - `stuck_notch` may have `notch`. The train obeys only the emergency brake, and the unit's
      read-back does not show it.
    - `dead_tachometer`: no pulse is counted.
    - `noisy_tachometer` needs `percent`.
    - `doors_open`: a door is forced open.
    - `missing_marker` needs `marker_m`. That marker is never detected.
    - `misplaced_marker` needs `marker_m` and `by_m`.
    - `repeated_marker` needs the same. That marker is detected at its place, and a second time.
    - `slippery` needs `start_m` and `end_m`, and may have `rail`.
    - `wrong_gradient` needs `start_m`, `end_m` and `by_permil`. The track differs from its route.

    The first six take `at_s`, `at_m` and `for_s`, and with none act from the start. They begin and
    end on a step of the plant: a period, or a third of one behind a notch unit.
    """
    percent: float | None = Field(default=None, gt=0, le=100)
    """The share of the force that is gone, the emergency brake's too. Or the share of the pulses
    that is miscounted: half are lost and half doubled, as the seed draws them."""
    notch: int | None = None
    """The notch that sticks, negative for a brake; by default the one acting."""
    marker_m: float | None = None
    """The marker's listed place."""
    by_m: float | None = Field(default=None, ge=-1000, le=1000)
    """It lies, or is repeated, this far beyond its listed place."""
    by_permil: float | None = Field(default=None, ge=-100, le=100)
    """The stretch rises this much more than the route says, in the direction of the route file."""
    start_m: float | None = None
    """Where the stretch begins."""
    end_m: float | None = None
    """Where it ends, beyond `start_m`."""
    rail: RailName | None = None
    """The stretch's condition; by default `leaves`."""
    at_s: float | None = Field(default=None, ge=0)
    """It begins at this time of the plant, which behind a notch unit includes the arming. A time
    after the run's end never comes."""
    at_m: float | None = None
    """It begins when the front is truly here; with `at_s`, once both have come. A place beyond the
    last stop is refused."""
    for_s: float | None = Field(default=None, gt=0)
    """How long it lasts; by default to the end of the run."""

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        check_keys(self.given, *_KEYS[self.kind])
        if self.start_m is not None and self.end_m is not None and self.end_m <= self.start_m:
            raise ValueError("end_m must be beyond start_m.")
        return self

    def placed(self, train: Train, route: Route) -> Self:
        if self.notch is not None and not -train.brake_notches <= self.notch <= train.power_notches:
            raise InputError(
                f"the train has notches {-train.brake_notches} to {train.power_notches}, "
                f"not {self.notch}."
            )
        starts = [x for x in (self.at_m, self.start_m, self.marker_m) if x is not None]
        ends = [x for x in (self.end_m, self.marker_m) if x is not None]
        refuse_outside(route, starts, ends)
        if self.marker_m is None:
            return self
        return self.model_copy(update={"marker_m": marker_at(route, self.marker_m)})

    def over(self, start: float, end: float, journey: Route) -> Self:
        """The fault on that stretch of a journey, which may run against the route file."""
        changes = {"start_m": start, "end_m": end}
        if self.by_permil and journey.is_reversed_at(start):
            changes["by_permil"] = -self.by_permil
        return self.model_copy(update=changes)


class SimulatedTrain(StrayTable):
    """Everything about the train and the track that the controller is not told."""

    rail: RailName | None = None
    faults: tuple[TrainFault, ...] = ()
    markers: tuple[float, ...] = ()
    """The route's."""
    envelope: Envelope = "standard"
    tolerances: Tolerances = DEFAULT_TOLERANCES
    plant: PlantTable = Field(default=PlantTable(), exclude=True)
    plant_source: Any = Field(default=None, exclude=True)
    """None is the built-in plant."""

    def _from_envelope(self, seed: int) -> Stray:
        return (draw_wide if self.envelope == "wide" else draw_stray)(seed, self.tolerances)

    def draw(self, seed: int) -> Stray:
        stray = super().draw(seed)
        if self.plant_source is not None:
            stray = replace(stray, own_model=self.plant.drawn(self.plant_source, seed))
        if self.rail:
            stray = replace(stray, rail=self.rail)
        onsets, shifts = [], []
        for fault in self.faults:
            keys = fault.given
            if fault.kind == "missing_marker":
                stray = replace(stray, missing_markers=(*stray.missing_markers, keys["marker_m"]))
            elif fault.kind == "misplaced_marker":
                shifts.append((self.markers.index(keys["marker_m"]), keys["by_m"]))
            elif fault.kind == "repeated_marker":
                again = keys["marker_m"], keys["by_m"]
                stray = replace(stray, repeated_markers=(*stray.repeated_markers, again))
            elif fault.kind == "slippery":
                stretch = keys["start_m"], keys["end_m"], fault.rail or "leaves"
                stray = replace(stray, slippery=(*stray.slippery, stretch))
            elif fault.kind == "wrong_gradient":
                rise = keys["start_m"], keys["end_m"], keys["by_permil"] * PERMIL
                stray = replace(stray, wrong_gradients=(*stray.wrong_gradients, rise))
            else:
                when = keys.get("at_s", 0.0), keys.get("at_m", -inf), keys.get("for_s", inf)
                share = keys.get("percent", 0.0) / 100
                onsets.append(Onset(Failure(fault.kind), *when, share, fault.notch))
        return with_faults(stray, tuple(onsets), tuple(shifts)) if onsets or shifts else stray


def marker_at(route: Route, position: float) -> float:
    nearest = min(route.markers, key=lambda marker: abs(marker - position), default=None)
    if nearest is None or abs(nearest - position) > _SAME_MARKER:
        hint = "" if nearest is None else f" The nearest is at {route.chainage(nearest):.10g} m."
        raise InputError(f"the route has no marker at {route.chainage(position):.10g} m.{hint}")
    return nearest
