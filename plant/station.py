"""The train's doors and its holding brake. Times are the plant's."""

from math import inf

_ROUNDING = 1e-9


class Doors:
    """They open as soon as they are released."""

    def __init__(self, closing_time: float) -> None:
        self._closing_time = closing_time
        self._closed_at = -inf

    def release(self, released: bool, now: float) -> None:
        if released:
            self._closed_at = inf
        elif self._closed_at == inf:
            self._closed_at = now + self._closing_time - _ROUNDING

    def closed(self, now: float) -> bool:
        return now >= self._closed_at


class HoldingBrake:
    """It starts released, and follows a request that has lasted for its delay."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._asked = self._was = False
        self._follows_at = -inf

    def ask(self, asked: bool, now: float) -> None:
        if asked != self._asked:
            self._was = self.applied(now)
            self._asked, self._follows_at = asked, now + self._delay - _ROUNDING

    def applied(self, now: float) -> bool:
        return self._asked if now >= self._follows_at else self._was
