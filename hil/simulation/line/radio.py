"""One direction of the radio between the wayside and a train."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from math import ceil, inf
from random import Random

from hil.scenario.incidents import ActiveIncident
from hil.scenario.signalling import Signalling

_ROUNDING = 1e-6


class Radio:
    """Sends `source(t)` at each multiple of the radio's period, and keeps the newest to arrive."""

    def __init__(
        self,
        signalling: Signalling,
        source: Callable[[float], float],
        start: float,
        seed: str,
        cuts: Sequence[ActiveIncident] = (),
    ) -> None:
        self.value = self.sent_at = -inf
        self._signalling, self._source, self._cuts = signalling, source, cuts
        self._random = Random(seed).random
        self._tick = ceil(start / signalling.radio_period)
        self._in_flight: list[tuple[float, float, float]] = []
        # Two states, with the given share of losses and mean length of a run of them.
        loss, period = signalling.loss, signalling.radio_period
        recover = min(1 - loss, period / max(signalling.burst, period))
        self._odds = (recover * loss / (1 - loss), 1 - recover)
        self._lost = False

    def listen(self, now: float) -> bool:
        """Returns whether a newer message has arrived."""
        signalling, in_flight, before = self._signalling, self._in_flight, self.sent_at
        while (sent := self._tick * signalling.radio_period) <= now + _ROUNDING:
            self._tick += 1
            value = self._source(sent)
            self._lost = self._random() < self._odds[self._lost]
            arrives = sent + signalling.radio_delay + signalling.radio_jitter * self._random()
            if not self._lost:
                heappush(in_flight, (arrives, sent, value))
        while in_flight and in_flight[0][0] <= now + _ROUNDING:
            arrives, sent, value = heappop(in_flight)
            cut = any(active.covers(sent) or active.covers(arrives) for active in self._cuts)
            if sent > self.sent_at and not cut:
                self.value, self.sent_at = value, sent
        return self.sent_at != before
