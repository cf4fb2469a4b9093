"""A scenario's [stray] table. Its ranges are wider than the envelope, to explore beyond it."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from ato.files.toml import Strict
from ato.units import KMH
from plant import Fade, Stray, draw_stray

Factor = Annotated[float, Field(ge=0.1, le=5)]

# Each key's field of Stray, and its unit where it has one.
_FIELDS: dict[str, tuple[str, float | None]] = {
    "brake_force_factor": ("brake_force", None),
    "low_speed_friction_percent": ("low_speed_friction", 0.01),
    "friction_fade": ("fade", None),
    "friction_fade_kmh": ("fade_speed", KMH),
    "notch_spread_percent": ("notch_spread", 0.01),
    "brake_dead_time_factor": ("brake_dead_time", None),
    "brake_lag_factor": ("brake_lag", None),
    "second_stage_lag_percent": ("lag_split", 0.01),
    "brake_release_factor": ("brake_release", None),
    "mass_factor": ("mass", None),
    "resistance_factor": ("resistance", None),
    "wheel_diameter_factor": ("wheel", None),
    "marker_sd_m": ("marker_sd", None),
    "truncate_times": ("truncate_times", None),
    "edge_times": ("edge_times", None),
    "marker_times": ("marker_times", None),
    "anonymous_markers": ("anonymous_markers", None),
    "missing_markers_m": ("missing_markers", None),
    "tachometer_dies_at_s": ("tachometer_dies_at", None),
}


class StrayTable(Strict):
    nominal: bool = False
    """Keys left out take the data sheet's value, rather than one drawn from the envelope."""
    brake_force_factor: Factor | None = None
    low_speed_friction_percent: float | None = Field(default=None, ge=-90, le=100)
    friction_fade: Fade | None = None
    friction_fade_kmh: float | None = Field(default=None, ge=1, le=200)
    notch_spread_percent: float | None = Field(default=None, ge=0, le=50)
    brake_dead_time_factor: Factor | None = None
    brake_lag_factor: Factor | None = None
    second_stage_lag_percent: float | None = Field(default=None, ge=0, le=100)
    brake_release_factor: Factor | None = None
    mass_factor: Factor | None = None
    resistance_factor: Factor | None = None
    wheel_diameter_factor: float | None = Field(default=None, ge=0.5, le=1.5)
    marker_sd_m: float | None = Field(default=None, ge=0, le=10)
    truncate_times: bool | None = None
    edge_times: bool | None = None
    marker_times: bool | None = None
    anonymous_markers: bool | None = None
    missing_markers_m: tuple[float, ...] = ()
    tachometer_dies_at_s: float | None = Field(default=None, ge=0)

    def draw(self, seed: int) -> Stray:
        given = {
            field: value if unit is None else value * unit
            for key, (field, unit) in _FIELDS.items()
            if (value := getattr(self, key)) is not None
        }
        return replace(Stray(seed=seed) if self.nominal else draw_stray(seed), **given)


def stray_keys(stray: Stray) -> dict[str, Any]:
    """A stray under the keys of a [stray] table."""
    return {
        key: getattr(stray, field) if unit is None else getattr(stray, field) / unit
        for key, (field, unit) in _FIELDS.items()
    }
