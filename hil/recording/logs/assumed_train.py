"""A preset for a log whose train is not known."""

from collections.abc import Callable
from dataclasses import replace

import ato
from ato.errors import InputError
from ato.train import Train

_FASTER = ("regional", "loco-coaches", "high-speed")
_OVERSPEED = 1.05
"""A train may be logged at this share of its top speed."""


def assume_train(usual: Train, top_speed: float, take: Callable[[Train], None]) -> None:
    """Gives `take` the first preset that is fast enough, and whose notches it does not refuse."""
    others = (replace(ato.load_train(n), metres_per_pulse=usual.metres_per_pulse) for n in _FASTER)
    trains = sorted((usual, *others), key=lambda train: top_speed > _OVERSPEED * train.max_speed)
    refusals = []
    for train in trains:
        try:
            return take(train)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]
