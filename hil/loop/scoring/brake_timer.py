"""Times the emergency brake that the train got, from the injection of a fault."""

from collections.abc import Sequence

from hil.loop.result import BrakeTime
from hil.scenario.model import Injection
from plant import Truth

_ROUNDING = 1e-9


class BrakeTimer:
    """Of several injections the first to come counts, so the time is never too short.

    `timed` says where the brake is seen, and `step` is the plant's.
    """

    def __init__(self, injections: Sequence[Injection], timed: str, step: float) -> None:
        self.result = BrakeTime(timed, step)
        self.injections = list(injections)
        self._t: float | None = None
        self._applied = True

    def sample(self, truth: Truth, emergency: bool) -> None:
        """Whether the emergency brake is on, as the plant steps on from this state."""
        result, t = self.result, truth.t
        if result.injected_at is None:
            for kind, time, position in self.injections:
                if t + _ROUNDING >= time and truth.position >= position:
                    # After missed periods it is dated to the first in which it can have come.
                    earliest = t if self._t is None else max(self._t + result.resolution, time)
                    self.result = result._replace(injected=kind, injected_at=min(t, earliest))
                    break
        # A brake that was already on, as it is before arming, answers nothing.
        elif result.braked_at is None and emergency and not self._applied:
            self.result = result._replace(braked_at=t)
        self._t, self._applied = t, emergency
