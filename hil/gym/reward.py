"""What a reward is made from, and the default one."""

from typing import NamedTuple

from ato.units import KWH, G

# The journey is valued in metres gained on the mark, and a whole leg is worth `_LEG`.
_LEG = 100.0
_METRES_PER_SECOND = 2.0
_METRES_PER_NOTCH_CHANGE = 0.5
_GRADE = 0.2
"""Energy costs the metres that it would take the train up this gradient."""
_PER_KMH_OVER = 10.0
_PER_JERK = 10.0
_STOP, _FAILURE = 100.0, 100.0


class Step(NamedTuple):
    """What one step has added to the leg's score. It is the truth, which no observation holds."""

    seconds: float
    gained_m: float
    """How much nearer the mark the train is. Negative once it is past it."""
    energy_kwh: float
    """0 if the plant gives none."""
    notch_changes: int
    overspeed_kmh: float
    """The rise of the leg's worst overspeed, as `jerk_mps3` is of its worst jerk."""
    jerk_mps3: float
    distance_m: float
    """Still to go."""
    speed_mps: float
    leg_m: float
    mass_kg: float
    """The data sheet's."""
    outcome: str | None = None
    """In an episode's last step: stopped, emergency, overrun or timed_out."""
    lateness_s: float | None = None
    """At the standstill, with a timetable."""


def default_reward(step: Step) -> float:
    """Under 100 for the journey, and up to 100 for the stop. Going nowhere earns less than 0."""
    metres = (
        step.gained_m
        - _METRES_PER_SECOND * step.seconds
        - _METRES_PER_NOTCH_CHANGE * step.notch_changes
        - step.energy_kwh * KWH / (step.mass_kg * G * _GRADE)
    )
    reward = _LEG * metres / step.leg_m
    reward -= _PER_KMH_OVER * step.overspeed_kmh + _PER_JERK * step.jerk_mps3
    if step.outcome == "stopped":
        return reward + _STOP / (1 + abs(step.distance_m)) - abs(step.lateness_s or 0.0)
    return reward - _FAILURE if step.outcome else reward
