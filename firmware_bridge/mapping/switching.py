"""Takes the outputs from one notch to the next in a safe order. It never waits."""

from collections.abc import Sequence
from math import inf
from typing import Literal

from firmware_bridge.mapping.notches import Code, NotchCode, Position
from firmware_bridge.mapping.signal import Values

Order = Literal["together", "break-before-make", "make-before-break"] | Sequence[int]
"""A list gives the wires' places, in the order in which they are switched."""


def route(start: Code, end: Code, order: Order) -> list[Code]:
    """The codes that are sent on the way, ending with `end`."""
    if order == "together" or start == end:
        return [end]
    wires = [i for i in range(len(end)) if start[i] != end[i]]
    if isinstance(order, str):
        wires.sort(key=lambda i: (end[i] > start[i]) == (order == "break-before-make"))
    else:
        wires.sort(key=order.index)
    code, codes = list(start), []
    for wire in wires:
        code[wire] = end[wire]
        codes.append(tuple(code))
    return codes


class Switcher:
    def __init__(self, code: NotchCode, order: Order = "together", dead_time: float = 0.0) -> None:
        self.code = code
        self.position: Position | None = None
        """What the outputs were last set to."""
        self._order, self._dead_time = order, dead_time
        self._at_once = order == "together" and len({s.message for s in code.all_signals}) == 1
        self._power_ended = self._brake_ended = -inf

    def settled(self, position: Position) -> Values:
        """The outputs once all switching is over."""
        return self.code.write(self.code.code(position), position.emergency)

    def steps(self, wanted: Position, now: float) -> list[Values]:
        """The states to send now, in order. A dead time holds neutral until a later call."""
        last = self.position
        if last is None:
            self.position = wanted
            return [self.settled(wanted)]
        if _powers(last):
            self._power_ended = now
        elif _brakes(last):
            self._brake_ended = now
        stages = [wanted]
        neutral = Position(0, wanted.emergency and self.code.emergency is not None)
        # The emergency brake never waits. Where it has its own output, the service brake does.
        coded_emergency = wanted.emergency and self.code.emergency is None
        ended = self._power_ended if _brakes(wanted) else self._brake_ended
        if wanted.notch and not coded_emergency and now - ended < self._dead_time - 1e-6:
            stages = [neutral]
        elif not self._at_once and _opposed(last, wanted):
            stages = [neutral, wanted]

        states, code, emergency = [], self.code.code(last), last.emergency
        for stage in stages:
            # The emergency brake goes on as soon as power is off, and comes off last.
            during = emergency or (stage.emergency and not _powers(last))
            codes = route(code, self.code.code(stage), self._order)
            if not self._at_once:
                states += [self.code.write(c, during) for c in codes]
            code, emergency, last = codes[-1], stage.emergency, stage
            if self._at_once or during != emergency:
                states.append(self.code.write(code, emergency))
        self.position = last
        return states


def _powers(position: Position) -> bool:
    return position.notch > 0


def _brakes(position: Position) -> bool:
    return position.notch < 0 or position.emergency


def _opposed(a: Position, b: Position) -> bool:
    return (_powers(a) and _brakes(b)) or (_brakes(a) and _powers(b))
