"""A rig's handle and buttons, as steps for the desk. Its links are opened only to listen."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ato.errors import InputError
from ato.signals import Sensors
from ato.train import Train
from hil.rig.file import Rig, SetUp
from hil.rig.links import open_links, refuse_commands
from hil.scenario.handle import Action, Step

_SILENCE = 0.5


class RigHandle:
    def __init__(self, receive: Callable[[], Sensors], train: Train) -> None:
        self.problem: str | None = "nothing has been heard from it"
        self.notch = 0
        self._receive, self._train = receive, train
        self._heard_at = -_SILENCE
        # A button that is already down, perhaps stuck, must come up first.
        self._down = True, True, True

    def pressed(self) -> list[Step]:
        """Reads the rig, and gives the buttons that have gone down."""
        sensors, now, train = self._receive(), time.perf_counter(), self._train
        if not sensors.fresh:
            if now - self._heard_at > _SILENCE:
                self.problem = "it is silent"
            return []
        self._heard_at = now
        self.problem = sensors.unit_fault or ", ".join(sensors.open_interlocks) or None
        if sensors.handle is None:
            self.problem = self.problem or "it gives no notch"
        else:
            self.notch = max(-train.brake_notches, min(sensors.handle, train.power_notches))
        before, self._down = self._down, (sensors.depart, sensors.reset, sensors.hand_over)
        steps = (
            Step(None, None, 0, action=Action.DEPART),
            Step(None, None, 0, action=Action.RESET),
            Step(None, None, self.notch, hands_over=True),
        )
        return [s for s, was, down in zip(steps, before, self._down, strict=True) if down > was]


@contextmanager
def rig_handle(rig: Rig) -> Iterator[RigHandle]:
    if rig.file.setup is not SetUp.HANDLE:
        raise InputError(
            f'{rig.path}: `ato drive` never works a rig\'s outputs, so it needs setup = "handle".'
        )
    with open_links(rig, time.perf_counter, listen_only=True) as links:
        refuse_commands(rig, links)
        yield RigHandle(links.receive, rig.scenario.train)
