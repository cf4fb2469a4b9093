"""How a train with fine steps, such as a percentage, is kept from hunting."""

from ato.model.state import NOTCH_GROUPS
from ato.train import FEW_NOTCHES, Train


def least_step(train: Train, notch: int) -> int:
    """The smallest change from that notch that is worth making. It may end on any step.

    The brake is learnt in groups of steps, and a change within one is less than its own error.
    """
    sides = train.brake_notches, train.power_notches
    count = sides[notch > 0] if notch else min(sides)
    return max(count // NOTCH_GROUPS, 2) if count > FEW_NOTCHES else 1
