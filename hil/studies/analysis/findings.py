"""Sets what the controller expected of a stop beside what the recording shows."""

from dataclasses import dataclass

from ato.model.braking_curve import braking_distance
from ato.model.forces import stopping_resistance
from ato.profile import Profile
from ato.signals import Fault
from ato.units import KMH
from hil.recording.model import Header
from hil.studies.analysis.halts import Halt, speed

LABELS = {
    "entry_speed": "Entry speed",
    "braking_point": "Braking point, to go",
    "brake_delay": "Brake delay",
    "brake_strength": "Brake strength",
    "markers": "Position at markers",
}
# How far ahead `Reason.predicted_speed` looks.
_HORIZON = 2.0
# Going through a light brake to the normal one costs this long.
_BRAKE_BUILD_UP = 0.75
# Smaller differences are within the scatter of a healthy stop, or of the measurement.
_NOTABLE_SPEED = 1 * KMH
_NOTABLE_TIMING = 1.5
_NOTABLE_DELAY = 0.25
_NOTABLE_STRENGTH = 0.06
_NOTABLE_JUMP = 0.15
_NOTABLE_JUMP_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Finding:
    name: str
    text: str
    """What went differently, or why the recording cannot tell."""
    unit: str = ""
    expected: float | None = None
    found: float | None = None
    """In `unit`, as `expected` is. None where the recording cannot tell."""
    effect: float = 0.0
    """How far beyond the mark this alone would have put the train, uncorrected."""
    notable: bool = False
    sudden: bool = False
    """It came about during the stop, as a failure does."""


def length(metres: float) -> str:
    size = abs(metres)
    if size < 0.995:
        return f"{size * 100:.0f} cm"
    return f"{size:.1f} m" if size < 99.95 else f"{size:,.0f} m"


def offset(metres: float) -> str:
    if abs(metres) < 0.005:
        return "on the mark"
    return f"{length(metres)} {'beyond' if metres > 0 else 'short of'} the mark"


def examine(halt: Halt, mark: float, header: Header, line: Profile) -> list[Finding]:
    # It loads numba and scipy, which pages that need only this file's wording can do without.
    from hil.studies.analysis.brake_fit import fit_brake

    train, start = header.train, halt.braking_point
    if not halt.estimated:
        return [Finding(name, "the controller gave no estimate of it") for name in LABELS]
    if not start:
        why = "the brake did not stop the train"
        if start == 0:
            why = "it does not hold the start of the braking"
        elif halt.cycles[-1].notch is None:
            why = "it holds no notch"
        unknown = [Finding(name, why) for name in LABELS if name != "markers"]
        return [*unknown, _markers(halt, mark)]
    cycle = halt.cycles[start]
    estimate = cycle.command.estimate
    v, to_go = max(estimate.speed, 0.1), mark - estimate.position
    drag = sum(line.drag(mark - to_go * (i + 0.5) / 8)[0] for i in range(8)) / 8
    drag += stopping_resistance(train, v) + estimate.extra_resistance
    brake = train.normal_rate * estimate.brake_strength
    rate = max(brake + drag, 0.1)
    wait = estimate.brake_delay + _BRAKE_BUILD_UP
    needed = braking_distance(v, 0.0, rate, wait)
    late = (needed - to_go) / v
    text = f"the brake went on {abs(late):.1f} s {'late' if late > 0 else 'early'}"
    notable = abs(late) > _NOTABLE_TIMING
    point = Finding("braking_point", text, "m", needed, to_go, needed - to_go, notable)

    fit = fit_brake(halt.cycles, start, header, line)
    if isinstance(fit, str):
        delay, strength = Finding("brake_delay", fit), Finding("brake_strength", fit)
    elif loss := fit.loss:
        delay = Finding("brake_delay", "the brake changed during the stop")
        left, rest = fit.strength * (1 - loss.share), mark - loss.position
        weaker = max(rate - brake + train.normal_rate * left, 0.05)
        strength = Finding(
            "brake_strength",
            f"the brake lost {loss.share:.0%} of its force about {abs(rest):,.0f} m "
            f"{'before' if rest > 0 else 'beyond'} the mark, at {loss.speed / KMH:.0f} km/h",
            "%",
            100 * estimate.brake_strength,
            100 * left,
            loss.speed**2 / 2 * (1 / weaker - 1 / rate),
            True,
            sudden=True,
        )
    else:
        delay = _delay(estimate.brake_delay, fit.delay, v)
        more = fit.strength / estimate.brake_strength - 1
        strength = Finding(
            "brake_strength",
            f"the brake was {abs(more):.0%} {'stronger' if more > 0 else 'weaker'} than expected",
            "%",
            100 * estimate.brake_strength,
            100 * fit.strength,
            braking_distance(v, 0.0, max(rate + more * brake, 0.05), wait) - needed,
            abs(more) > _NOTABLE_STRENGTH,
        )
    return [_entry_speed(halt, start, rate), point, delay, strength, _markers(halt, mark)]


def _entry_speed(halt: Halt, start: int, rate: float) -> Finding:
    cycle = halt.cycles[start]
    lead = [c for c in halt.cycles[:start] if cycle.t - c.t < _HORIZON + 1e-3]
    expected = None
    # A prediction holds only if its notch was kept.
    whole = lead and cycle.t - lead[0].t > _HORIZON - 0.15
    if whole and all(c.notch == lead[0].command.notch for c in lead):
        expected = lead[0].command.reason.predicted_speed
    if expected is None and cycle.truth:
        expected = cycle.command.estimate.speed
    found = speed(cycle)
    if expected is None:
        why = f"it was {found / KMH:.1f} km/h, but no prediction was made for the notches before it"
        return Finding("entry_speed", why)
    more = found - expected
    return Finding(
        "entry_speed",
        f"the train came in {abs(more) / KMH:.1f} km/h "
        f"{'faster' if more > 0 else 'slower'} than expected",
        "km/h",
        expected / KMH,
        found / KMH,
        braking_distance(found, expected, rate, 0.0),
        abs(more) > _NOTABLE_SPEED,
    )


def _delay(expected: float, found: float | None, entry_speed: float) -> Finding:
    if found is None:
        return Finding("brake_delay", "the speeds fit too wide a range of delays")
    more = found - expected
    text = f"the brake acted {abs(more):.2f} s {'later' if more > 0 else 'sooner'} than expected"
    notable = abs(more) > _NOTABLE_DELAY
    return Finding("brake_delay", text, "s", expected, found, more * entry_speed, notable)


def _markers(halt: Halt, mark: float) -> Finding:
    """The correction that was largest for the room that was left to correct it."""
    corrections = [
        (jump, mark - cycle.command.estimate.position)
        for cycle, jump in halt.corrections(0)
        if Fault.MARKER_UNEXPECTED not in cycle.command.faults
    ]
    if not corrections:
        return Finding("markers", "no marker was taken in on the approach")

    def weight(correction: tuple[float, float]) -> float:
        jump, to_go = correction
        return abs(jump) / (_NOTABLE_JUMP + _NOTABLE_JUMP_SHARE * abs(to_go))

    jump, to_go = worst = max(corrections, key=weight)
    text = (
        f"a marker {length(to_go)} from the mark put the train {length(jump)} "
        f"further {'on' if jump > 0 else 'back'} than believed"
    )
    return Finding("markers", text, "cm", 0.0, 100 * jump, jump, weight(worst) > 1)
