"""What the loop needs of whatever stands between it and a train."""

from collections.abc import Mapping
from typing import Protocol

from ato.signals import Sensors


class Link(Protocol):
    """Carries what a real train's wiring carries, and so never a true state.

    Its methods raise `LinkError` when the link has failed. Whoever opens a link closes it.
    """

    def receive(self) -> Sensors:
        """The latest sensors, with the markers passed since the last call."""

    def send(self, notch: int, emergency: bool) -> None:
        """Command a notch. On a simulated train it acts from the next tick."""

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        """Ask for these with every later command. Nothing is sent."""


class UnitLink(Link, Protocol):
    """A link that ends in a device, which may have to be armed.

    It takes its time from a clock that it is handed, never blocks in `receive`, and sends only
    when told to, so that a stalled loop falls silent. Of `Sensors`, it fills in what its device
    reports. A signal that is stale reads as unsafe: an open interlock, open doors, a unit fault,
    or `fresh` false.
    """

    @property
    def counts(self) -> Mapping[str, int]:
        """Frames so far: "sent", "accepted", "lost", and one entry for each cause of a drop."""

    @property
    def signals(self) -> Mapping[str, object]:
        """The newest decoded value of each signal, for display."""

    @property
    def round_trip(self) -> float | None:
        """Seconds from sending a command until `receive` saw it answered, if the device answers."""

    def arm(self, armed: bool) -> None:
        """Ask, with every later command, that the device be armed or disarmed."""

    def describe(self, notch: int, emergency: bool) -> list[str]:
        """What `send` would put on the wire, as text. Nothing is sent."""

    def close(self) -> None: ...
