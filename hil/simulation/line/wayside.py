"""Issues one train's movement authorities, from what is known of the train ahead."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from hil.scenario.incidents import ActiveIncident
from hil.scenario.signalling import Layout, Signalling
from hil.simulation.line.passage import Trail
from hil.simulation.line.radio import Radio


class Wayside:
    """Ask it for times that rise, from `start` on."""

    def __init__(
        self,
        signalling: Signalling,
        layout: Layout,
        ahead: Trail | None,
        start: float,
        withdrawals: Sequence[ActiveIncident] = (),
    ) -> None:
        self._layout, self._withdrawals = layout, withdrawals
        self._furthest = -inf
        self._ahead = ahead
        self._reports: Radio | None = None
        if ahead and start < ahead.leaves and signalling.system == "moving":
            seed = f"reports {ahead.seed}"
            self._reports = Radio(signalling, self._rear, ahead.entered, seed, ahead.radio_cuts)

    def end(self, now: float) -> float:
        # What was once clear stays clear, whatever a later report's uncertainty says.
        end = self._furthest = max(self._furthest, self._layout.end_behind(self._obstacle(now)))
        for active in self._withdrawals:
            if active.covers(now):
                end = min(end, active.incident.end)
        return end

    def _obstacle(self, now: float) -> float:
        if not self._ahead or now >= self._ahead.leaves:
            return inf
        if not self._reports:
            return self._rear(now)
        self._reports.listen(now)
        return self._reports.value - self._layout.margin

    def _rear(self, t: float) -> float:
        ahead = self._ahead
        assert ahead
        fronts = ahead.least_front if self._reports else ahead.front
        return fronts[max(bisect_right(ahead.t, t) - 1, 0)] - ahead.length
