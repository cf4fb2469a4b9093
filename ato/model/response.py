"""How long the data sheet says that a notch takes to act. This file does not load numba."""

from ato.train import Train

# s. The rules, the horizons and the monitors' times are stated for a brake that is this quick.
_QUICK_RESPONSE = 1.25
# Traction that is slow to go can be braked against, so its delay counts for only this share.
_TRACTION_SHARE = 0.5


def build_up(train: Train, rate: float) -> float:
    """The time that the brake loses, after its dead time, in building up to that rate."""
    brake = train.brake
    return brake.lag * rate / brake.emergency_rate if brake.ramps else brake.lag


def slowest_response(train: Train) -> float:
    """The delay of the envelope's slowest brake, in a full service application."""
    tolerances, brake = train.tolerances, train.brake
    lag = build_up(train, brake.rates[-1])
    return tolerances.slowest_dead_time * brake.dead_time + tolerances.slowest_lag * lag


def time_scale(train: Train) -> float:
    """How many times further ahead than a metro this train must be driven. It is at least 1."""
    braking = train.brake.dead_time + build_up(train, train.normal_rate)
    pulling = _TRACTION_SHARE * (train.traction.dead_time + train.traction.lag)
    return max(braking / _QUICK_RESPONSE, pulling / _QUICK_RESPONSE, 1.0)
