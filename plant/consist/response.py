"""How equipment follows a demand, one fixed step at a time."""

import math
from collections import deque


class Delay:
    def __init__(self, seconds: float, step: float, value: float = 0.0) -> None:
        whole, self._part = divmod(seconds / step, 1)
        self._line = deque([value] * (int(whole) + 2), maxlen=int(whole) + 2)

    def follow(self, demand: float) -> float:
        line = self._line
        line.append(demand)
        return line[1] + self._part * (line[0] - line[1])


class Lag:
    """First order. `release` is the time constant when falling, over that when rising."""

    def __init__(self, lag: float, step: float, value: float = 0.0, release: float = 1.0) -> None:
        self._rising = math.exp(-step / lag) if lag > 0 else 0.0
        self._falling = self._rising ** (1 / release)
        self._value = value

    def follow(self, demand: float) -> float:
        gap = self._value - demand
        left = self._falling if gap >= 1e-9 else self._rising if gap <= -1e-9 else 0.0
        self._value = demand + gap * left
        return self._value


def towards(value: float, target: float, rise: float, fall: float) -> float:
    if target > value + rise:
        return value + rise
    return value - fall if target < value - fall else target
