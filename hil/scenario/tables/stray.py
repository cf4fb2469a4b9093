"""A scenario's [stray] table. Its ranges are wider than the envelope, to explore beyond it."""

from dataclasses import replace
from itertools import takewhile
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ato.files.checks import MAX_NOTCHES
from ato.files.toml import Strict
from ato.units import KMH
from plant import Fade, Stray, draw_stray
from plant.stray import SpeedSignal

Factor = Annotated[float, Field(ge=0.1, le=5)]
Seconds = Annotated[float, Field(ge=0, le=10)]
Notches = Annotated[int, Field(ge=1, le=MAX_NOTCHES)]
Envelope = Literal["standard", "wide"]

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
    "brake_notches": ("brake_notches", None),
    "power_notches": ("power_notches", None),
    "uneven_notches_percent": ("uneven_notches", 0.01),
    "brake_notch_factors": ("brake_notch_factors", None),
    "power_notch_factors": ("power_notch_factors", None),
    "electric_cut_out_kmh": ("cut_out_speed", KMH),
    "air_dead_time_s": ("air_dead_time", None),
    "air_lag_s": ("air_lag", None),
    "air_release_lag_s": ("air_release_lag", None),
    "cylinder_fill_s": ("fill_time", None),
    "traction_delay_factor": ("traction_delay", None),
    "changeover_wait_s": ("changeover_wait", None),
    "load_change_percent": ("load_change", 0.01),
    "load_weighing": ("load_weighing", None),
    "door_closing_s": ("door_closing", None),
    "holding_brake_s": ("holding_brake", None),
    "truncate_times": ("truncate_times", None),
    "edge_times": ("edge_times", None),
    "marker_times": ("marker_times", None),
    "anonymous_markers": ("anonymous_markers", None),
    "missing_markers_m": ("missing_markers", None),
    "tachometer_dies_at_s": ("tachometer_dies_at", None),
    "speed_signal": ("speed_signal", None),
    "speed_signal_factor": ("speed_scale", None),
    "sensorless_above_kmh": ("sensorless_speed", KMH),
    "direction_signal": ("direction_signal", None),
    "frame_period_ms": ("frame_period", 0.001),
    "frame_jitter_ms": ("frame_jitter", 0.001),
    "clock_rate_factor": ("clock_rate", None),
}
_BESIDE_MOTION = ("wheel_diameter_factor", "marker_sd_m", "brake_notches", "power_notches")
MOTION_KEYS = tuple(
    key
    for key in takewhile(lambda key: key != "door_closing_s", _FIELDS)
    if key not in _BESIDE_MOTION
)
"""Those that a model of the user's own cannot follow."""


class StrayTable(Strict):
    nominal: bool = False
    """Keys left out take the data sheet's value, rather than one drawn from the envelope."""
    brake_force_factor: Factor | None = None
    """Scales the brake's force. Envelope: 0.7 to 1.3."""
    low_speed_friction_percent: float | None = Field(default=None, ge=-90, le=100)
    """Extra brake force at standstill. Envelope: -10 to 15. Wide: 60, for iron blocks."""
    friction_fade: Fade | None = None
    """How that fades with speed; `exponential` leaves 5% at `friction_fade_kmh`. Envelope: any."""
    friction_fade_kmh: float | None = Field(default=None, ge=1, le=200)
    """The speed by which it has faded out. Envelope: 20 to 30. Wide: 15 to 45."""
    notch_spread_percent: float | None = Field(default=None, ge=0, le=50)
    """Each brake notch has its own error, within this either way. Envelope: 4."""
    brake_dead_time_factor: Factor | None = None
    """Scales the brake's dead time. Envelope: 2/3 to 4/3, or 0.2 to 0.4 s on `metro-190t`.
    Wide: 2."""
    brake_lag_factor: Factor | None = None
    """Scales the brake's lag. Envelope: 0.75 to 1.25, or 0.45 to 0.75 s on `metro-190t`.
    Wide: 2."""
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
    brake_notches: Notches | None = None
    """Even steps in place of the data sheet's. The controller is told this. Wide: 3 to 10."""
    power_notches: Notches | None = None
    """The same for power. Wide: 3 to 10."""
    uneven_notches_percent: float | None = Field(default=None, ge=0, le=50)
    """Each notch but full power is off by up to this, and they still rise. Wide: 15 to 30."""
    brake_notch_factors: tuple[Factor, ...] = ()
    """Scales each brake notch, from the first."""
    power_notch_factors: tuple[Factor, ...] = ()
    """Scales each power notch, from the first."""
    electric_cut_out_kmh: float | None = Field(default=None, ge=0, le=100)
    """The brake is electric down to this speed, where an air brake starts from nothing. 0 is one
    brake throughout. Wide: 6 to 16."""
    air_dead_time_s: Seconds | None = None
    """From the cut-out until the air brake begins. Wide: 0 to 0.3."""
    air_lag_s: Seconds | None = None
    """The air brake's lag is this much longer than the electric one's. Wide: 0.2 to 0.8."""
    air_release_lag_s: Seconds | None = None
    """The same when releasing. Wide: 0 to `air_lag_s`."""
    cylinder_fill_s: Seconds | None = None
    """The cylinders' rate is limited: they take this long to full service. Wide: 2 to 4."""
    traction_delay_factor: Factor | None = None
    """Scales traction's dead time and lag. Wide: 2."""
    changeover_wait_s: Seconds | None = None
    """Neither power nor the service brake is obeyed until the other has been off for this long. At
    rest the brake holds meanwhile. Wide: 0.5 to 1.5."""
    load_change_percent: float | None = Field(default=None, ge=0, le=50)
    """The mass rises or falls by this at each stop, within the train's tolerances. Wide: 15."""
    load_weighing: bool | None = None
    """If false, the brake's force does not follow those changes. Wide: false for 3 in 4."""
    door_closing_s: float | None = Field(default=None, ge=0, le=60)
    """The doors take this long to close after the dwell, which counts in the next leg's run time.
    By default 0: the route's dwell includes it."""
    holding_brake_s: Seconds | None = None
    """Fits a holding brake, which takes this long to apply or release. Over 5 s it has failed."""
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
    speed_signal: SpeedSignal | None = None
    """A speed beside the count. A `sensorless` one is a drive's estimate, given only while the
    motors pull; `sensorless-held` goes on sending its last value. This key and those below it do
    not pass through a notch unit."""
    speed_signal_factor: Factor | None = None
    """Scales that speed."""
    sensorless_above_kmh: float | None = Field(default=None, ge=0, le=100)
    """A sensorless estimate needs this speed; by default 5."""
    direction_signal: bool | None = None
    """If true, the tachometer tells which way it turns."""
    frame_period_ms: float | None = Field(default=None, ge=0, le=1000)
    """The sender has no clock, and samples this often. Its newest frame is given the cycle's time,
    with no edge time. 0 is a sender with a clock."""
    frame_jitter_ms: float | None = Field(default=None, ge=0, le=1000)
    """Each frame is up to this early or late; by default 1."""
    clock_rate_factor: Factor | None = None
    """How fast the sender's clock runs."""

    @model_validator(mode="after")
    def _frames_can_be_sent(self) -> Self:
        if self.frame_period_ms and self.frame_period_ms < 1:
            raise ValueError("frame_period_ms must be 0, or at least 1")
        return self

    def draw(self, seed: int) -> Stray:
        given = {
            field: value if unit is None else value * unit
            for key, (field, unit) in _FIELDS.items()
            if (value := getattr(self, key)) is not None
        }
        return replace(Stray(seed=seed) if self.nominal else self._from_envelope(seed), **given)

    def _from_envelope(self, seed: int) -> Stray:
        return draw_stray(seed)


def stray_keys(stray: Stray) -> dict[str, Any]:
    """A stray under the keys of a [stray] table. A user's model has none of the motion's."""
    keys = {
        key: getattr(stray, field) if unit is None else getattr(stray, field) / unit
        for key, (field, unit) in _FIELDS.items()
    }
    return keys | dict.fromkeys(MOTION_KEYS if stray.own_model else ())
