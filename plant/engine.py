"""A diesel engine takes up load at a limited rate, and sheds it at once."""

import math

from ato.train import Train


def load_step(train: Train, step: float) -> float:
    """The most by which the share of full power rises in a step."""
    return step / train.engine.load_time if train.engine and train.engine.load_time else math.inf
