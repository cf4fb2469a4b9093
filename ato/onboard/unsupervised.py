"""Protection without its speed curves, for an agent that is to learn the limits by itself."""

from ato.onboard.protection import Protection, Target


class Unsupervised(Protection):
    """A failed sensor, or a train that rolls back, still trips it."""

    def _exceeded(self, target: Target, speed: float, acceleration: float) -> list[int]:
        return []
