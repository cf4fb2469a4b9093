"""The checks that every frame passes, at either end, before anything acts on it."""

from collections.abc import Callable, Collection

from firmware_bridge.channels.base import Frame
from firmware_bridge.protocol import messages
from firmware_bridge.protocol.messages import Message, Status, TripCause, UnitState

DROPS = ("foreign", "bad_length", "bad_crc", "repeated", "stale", "out_of_range")
ROUNDING = 1e-6
"""Keeps a time that is exactly at its limit on the near side of it."""
_COUNTER_WRAP = 256
_MOST_AHEAD = 127
_LAST_STATE, _LAST_CAUSE = max(UnitState), max(TripCause)


class Receiver:
    """`timely` judges a message's age, which each end knows in its own way."""

    def __init__(
        self, kinds: Collection[type[Message]], timeout: float, timely: Callable[[Message], bool]
    ) -> None:
        self.counts = dict.fromkeys(("accepted", "lost", *DROPS), 0)
        self._identifiers = {messages.LAYOUT[kind][0] for kind in kinds}
        self._timeout = timeout
        self._timely = timely
        self._latest: dict[int, tuple[int, float]] = {}

    def take(self, frame: Frame, now: float) -> tuple[Message, int] | None:
        """The message and its counter, or None for a frame that is dropped and counted."""
        identifier, data = frame.identifier, frame.data
        if frame.extended or identifier not in self._identifiers:
            cause = "foreign"
        elif len(data) != messages.LENGTH:
            cause = "bad_length"
        elif data[6:] != messages.crc(identifier, data[:6]):
            cause = "bad_crc"
        else:
            message, counter = messages.unpack(frame)
            ahead = self._ahead(identifier, counter, now)
            if not 1 <= ahead <= _MOST_AHEAD:
                cause = "repeated"
            elif not self._timely(message):
                cause = "stale"
            elif not _in_range(message):
                cause = "out_of_range"
            else:
                self._latest[identifier] = counter, now
                self.counts["accepted"] += 1
                self.counts["lost"] += ahead - 1
                return message, counter
        self.counts[cause] += 1
        return None

    def _ahead(self, identifier: int, counter: int, now: float) -> int:
        latest = self._latest.get(identifier)
        # After a silence the sender may have restarted, or its counter gone right round.
        if latest is None or now - latest[1] > self._timeout + ROUNDING:
            return 1
        return (counter - latest[0]) % _COUNTER_WRAP


def _in_range(message: Message) -> bool:
    # A demand that is out of range is not dropped: it trips the unit.
    if isinstance(message, Status):
        return message.state <= _LAST_STATE and message.cause <= _LAST_CAUSE
    return True
