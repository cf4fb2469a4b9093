"""What is left of a data sheet's tolerances once the fit has found the train within them."""

from dataclasses import replace

from ato.model.forces import running_resistance
from ato.train import Tolerances, Train

# A train found further than this share outside a tolerance says nothing of where that ends...
_JUST_OUTSIDE = 0.1
# ...and keeps this share of room on that side.
_ROOM_OUTSIDE = 0.1


def remaining_tolerances(sheet: Train, fitted: Train, fastest: float) -> Tolerances:
    """A brake found at 80% must not then be allowed to fall to 70% of that."""

    def ratio(of: Train) -> list[float]:
        return [
            of.brake.rates[-1],
            # A load shows as weaker traction.
            1 / of.traction.max_force,
            float(running_resistance(fastest / 2, *of.resistance)),
            of.brake.dead_time,
            of.brake.lag,
        ]

    brake, load, resistance, dead_time, lag = (
        found / given if given else 1.0
        for found, given in zip(ratio(fitted), ratio(sheet), strict=True)
    )
    stated = sheet.tolerances
    left = replace(
        stated,
        brake=_left(stated.brake, brake),
        load=_left(stated.load, load),
        resistance=_left(stated.resistance, resistance),
    )
    if fitted.brake.blending and not sheet.brake.blending:
        return left  # The sheet's times were not the air brake's.
    return replace(left, dead_time=_left(stated.dead_time, dead_time), lag=_left(stated.lag, lag))


def _left(span: tuple[float, float], found: float) -> tuple[float, float]:
    """The same ends as before, over what was found, but never wider than before."""
    if abs(found - 1) < 1e-6:
        return span
    least, most = span[0] / found, span[1] / found
    least = min(least, 1.0) if least < 1 + _JUST_OUTSIDE else 1 - _ROOM_OUTSIDE
    most = max(most, 1.0) if most > 1 - _JUST_OUTSIDE else 1 + _ROOM_OUTSIDE
    return max(least, span[0]), min(most, span[1])
