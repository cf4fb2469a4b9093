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
    """Scales the brake's force. Envelope: 0.7 to 1.3."""
    low_speed_friction_percent: float | None = Field(default=None, ge=-90, le=100)
    """Extra brake force at standstill. Envelope: -10 to 15."""
    friction_fade: Fade | None = None
    """How that fades with speed; `exponential` leaves 5% at `friction_fade_kmh`. Envelope: any."""
    friction_fade_kmh: float | None = Field(default=None, ge=1, le=200)
    """The speed by which it has faded out. Envelope: 20 to 30."""
    notch_spread_percent: float | None = Field(default=None, ge=0, le=50)
    """Each brake notch has its own error, within this either way. Envelope: 4."""
    brake_dead_time_factor: Factor | None = None
    """Scales the brake's dead time. Envelope: 2/3 to 4/3, or 0.2 to 0.4 s on `metro-190t`."""
    brake_lag_factor: Factor | None = None
    """Scales the brake's lag. Envelope: 0.75 to 1.25, or 0.45 to 0.75 s on `metro-190t`."""
    second_stage_lag_percent: float | None = Field(default=None, ge=0, le=100)
    """The share of that lag in a second stage; 0 is first order. Envelope: 0 for half of the
    trains, else 10 to 50."""
    brake_release_factor: Factor | None = None
    """The lag when releasing, over the lag when applying. Envelope: 1 to 1.3."""
    mass_factor: Factor | None = None
    """Resistance follows the mass; the rotating mass does not. Envelope: 0.9 to 1.25."""
    resistance_factor: Factor | None = None
    """Scales the running resistance. Envelope: 0.8 to 1.3."""
    wheel_diameter_factor: float | None = Field(default=None, ge=0.5, le=1.5)
    """Scales the true distance between pulses. Envelope: 0.98 to 1.02."""
    marker_sd_m: float | None = Field(default=None, ge=0, le=10)
    """The standard deviation of each marker's true place. Envelope: 0.02."""
    truncate_times: bool | None = None
    """Edge and marker times are cut to 1 ms, rather than rounded. Envelope: either."""
    edge_times: bool | None = None
    """If false, pulses come with no time."""
    marker_times: bool | None = None
    """If false, markers come with no time."""
    anonymous_markers: bool | None = None
    """If true, markers do not say which they are."""
    missing_markers_m: tuple[float, ...] = ()
    """The markers at these positions are never detected."""
    tachometer_dies_at_s: float | None = Field(default=None, ge=0)
    """No pulse comes after this time."""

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
