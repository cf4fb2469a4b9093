"""What the loop needs of whatever stands between it and a train."""

from typing import Protocol

from ato.signals import Sensors


class Link(Protocol):
    """Carries what a real train's wiring carries, and so never a true state.

    Both methods raise `LinkError` when the link has failed. Whoever opens a link closes it.
    """

    def receive(self) -> Sensors:
        """The latest sensors, with the markers passed since the last call."""

    def send(self, notch: int, emergency: bool) -> None:
        """Command a notch. On a simulated train it acts from the next tick."""
