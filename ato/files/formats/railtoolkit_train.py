"""A railtoolkit train as a data sheet to drive by, with what the format leaves out assumed."""

from dataclasses import replace
from pathlib import Path

from ato.files.checks import check_train
from ato.files.formats import train_parts as parts
from ato.files.formats.railtoolkit import parse_formation
from ato.planning.vehicle import Vehicle
from ato.train import MAX_SPEED_ROWS, Brake, BySpeed, Traction, Train, value_at

_FULL_OVER_NORMAL = 9 / 5
# In s: an automatic air brake in position P.
_AIR_DEAD_TIME, _FILL_TIME, _RELEASE_TIME = 1.0, 4.0, 18.0


def parse_train(text: str, path: Path) -> Train:
    vehicle, hauled = parse_formation(text, path)
    effort = _effort(vehicle)
    traction = Traction(
        shares=parts.even_steps(parts.POWER_NOTCHES, 1.0),
        max_force=max(force for _, force in effort),
        max_power=parts.peak_power(effort),
        dead_time=parts.TRACTION_DEAD_TIME,
        lag=parts.TRACTION_LAG,
        efficiency=parts.EFFICIENCY,
        by_speed=effort,
    )
    brake = _brake(vehicle.max_deceleration, hauled)
    train = Train(
        name=vehicle.name,
        mass=vehicle.mass,
        rotating_mass=vehicle.inertia - vehicle.mass,
        length=vehicle.length,
        max_speed=vehicle.max_speed,
        resistance=vehicle.resistance,
        curve_resistance=parts.CURVE_RESISTANCE,
        traction=traction,
        brake=brake,
        metres_per_pulse=parts.METRES_PER_PULSE,
        assumed=(
            f"full service {brake.rates[-1]:.2f} m/s²",
            f"emergency brake {brake.emergency_rate:.2f} m/s²",
            parts.brake_times(brake),
            parts.traction_times(traction),
            f"efficiency {traction.efficiency:.0%} and no regeneration",
            *parts.ALWAYS_ASSUMED,
        ),
        source=str(path),
    )
    check_train(train)
    return train


def _effort(vehicle: Vehicle) -> BySpeed:
    """From rest to the top speed at least, in no more rows than a data sheet takes."""
    rows = vehicle.tractive_effort
    speeds = sorted({0.0, vehicle.max_speed, *(speed for speed, _ in rows)})
    if len(speeds) > MAX_SPEED_ROWS:
        speeds = [0.0, *parts.even_steps(MAX_SPEED_ROWS - 1, vehicle.max_speed)]
    return tuple((speed, value_at(rows, speed)) for speed in speeds)


def _brake(planned: float, hauled: bool) -> Brake:
    """The file's deceleration is one to plan with, so it becomes the normal brake's."""
    full = max(min(planned * _FULL_OVER_NORMAL, parts.HIGHEST_ASSUMED_RATE), planned)
    brake = Brake(
        rates=parts.even_steps(parts.BRAKE_NOTCHES, full),
        emergency_rate=parts.EMERGENCY_FACTOR * full,
        dead_time=parts.BRAKE_DEAD_TIME,
        lag=parts.BRAKE_LAG,
    )
    if not hauled:
        return brake
    lag, release_lag = _FILL_TIME / 2, _RELEASE_TIME / 2
    return replace(brake, dead_time=_AIR_DEAD_TIME, lag=lag, release_lag=release_lag, ramps=True)
