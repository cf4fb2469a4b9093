"""A link to hardware that has a protocol of its own."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

from ato.errors import InputError, LinkError
from ato.signals import Sensors, notch_label
from firmware_bridge.mapping.decoder import Decoder
from firmware_bridge.mapping.notches import Position
from firmware_bridge.mapping.signal import Flag, Report, Signal, Values
from firmware_bridge.mapping.switching import Switcher


class Device(Protocol):
    """A wire and its format."""

    def read(self, now: float) -> list[Report]: ...

    def write(self, states: Sequence[Values], now: float) -> None:
        """Send each state's changes in turn, and whatever else is due."""

    def describe(self, state: Values) -> list[str]: ...

    def discard(self) -> None:
        """Drop what is queued. What the device last got is then unknown, so all is sent again."""

    def close(self) -> None: ...


class Schedule:
    """When a repeated message is due, given that we can send only when the loop calls."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._calls: deque[float] = deque(maxlen=2)
        self._sent = 0.0

    def due(self, now: float) -> bool:
        """Call once a cycle. True if the next cycle would be too late."""
        self._calls.append(now)
        cycle = now - self._calls[0]
        # The tenth allows for jitter.
        if len(self._calls) == 2 and now + 0.9 * cycle - self._sent < self._period:
            return False
        self._sent = now
        return True


class Outputs(NamedTuple):
    switcher: Switcher | None = None
    enable: Flag | None = None
    release_doors: Flag | None = None
    holding_brake: Flag | None = None

    @property
    def signals(self) -> list[Signal]:
        notch = self.switcher.code.all_signals if self.switcher else []
        flags = self.enable, self.release_doors, self.holding_brake
        return [*notch, *(flag.signal for flag in flags if flag)]

    def flags(self, armed: bool, release_doors: bool, holding_brake: bool) -> Values:
        """The outputs beside the notch."""
        values: Values = {}
        for flag, state in (
            (self.enable, armed),
            (self.release_doors, armed and release_doors),
            (self.holding_brake, holding_brake),
        ):
            values |= flag.write(state) if flag else {}
        return values


class MappedLink:
    """A `UnitLink`. The hardware may know nothing of arming, so that is kept here.

    Until it is armed, and from any fault until it is armed afresh, the link sends the emergency
    brake whatever it is told.
    """

    round_trip = None
    """Such hardware does not say which command it is answering."""

    def __init__(
        self,
        device: Device,
        clock: Callable[[], float],
        decoder: Decoder,
        outputs: Outputs,
        timeout: float,
    ) -> None:
        self._device, self._clock, self._decoder = device, clock, decoder
        self._outputs, self._switcher, self._timeout = outputs, outputs.switcher, timeout
        self._station = False, False
        self._asked = self._armed = self._confirmed = False
        self._tripped: str | None = None
        self._sent: float | None = None
        self._left_safe = True
        """Whether the last thing written, if any, was the emergency brake, unarmed."""
        self._unsure = False
        """Whether what was last sent may not have arrived."""

    @property
    def counts(self) -> Mapping[str, int]:
        return {"sent": 0, "accepted": 0, "lost": 0, **self._decoder.counts}

    @property
    def signals(self) -> Mapping[str, object]:
        return dict(self._decoder.values)

    def receive(self) -> Sensors:
        now = self._clock()
        for report in self._device.read(now):
            self._decoder.take(report)
        sensors = self._decoder.sensors(now)
        if self._switcher is None:
            return sensors
        self._check_trips(now)
        armed = self._armed and self._confirmed
        fault = self._tripped or sensors.unit_fault or (None if armed else "disarmed")
        code, sent = self._switcher.code, self._switcher.position
        # On a unit with no emergency brake of its own, the full brake is all there is to see.
        stands_in = not code.has_emergency and sent is not None and sent.emergency
        emergency = sensors.readback_emergency or (
            stands_in and sensors.readback == code.full_brake
        )
        return replace(sensors, unit_fault=fault, readback_emergency=emergency)

    def send(self, notch: int, emergency: bool) -> None:
        now, switcher = self._clock(), self._switcher
        if switcher is None:
            flags = self._outputs.flags(self._asked, *self._station)
            self._left_safe = False
            self._device.write([flags] if flags else [], now)
            self._left_safe = not (flags and self._asked)
            return
        wanted = self._position(switcher, notch, emergency)
        if self._sent is not None and now - self._sent > self._timeout + 1e-6 and self._armed:
            # The unit's own watchdog may release as soon as frames come again.
            self._unsure = True
            self._trip(f"no command was sent for {(now - self._sent) * 1000:.0f} ms")
        if self._unsure:
            # Sending only the changes would leave out those that were lost.
            switcher.position = None
            with suppress(LinkError):
                self._device.discard()
        self._check_trips(now)
        if self._asked and not self._tripped and wanted.notch < 0 and not self._problem(now):
            self._armed = True
        if not self._armed:
            wanted = self._position(switcher, 0, True)
        flags = self._outputs.flags(self._armed, *self._station)
        self._unsure, self._left_safe = True, False
        states = [state | flags for state in switcher.steps(wanted, now)]
        self._sent = now
        if switcher.position is not None:
            self._decoder.expect(switcher.position)
        try:
            self._device.write(states, now)
        except LinkError:
            self._trip("a command could not be sent")
            raise
        self._unsure, self._left_safe = False, not self._armed

    def arm(self, armed: bool) -> None:
        self._asked = armed
        if not armed:
            self._armed = self._confirmed = False
            self._tripped = None

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._station = release_doors, holding_brake

    def describe(self, notch: int, emergency: bool) -> list[str]:
        if self._switcher is None:
            return []
        state = self._switcher.settled(self._position(self._switcher, notch, emergency))
        return self._device.describe(state | self._outputs.flags(True, *self._station))

    def close(self) -> None:
        # A relay board would keep the last notch for ever. A link that never sent stays silent.
        if not self._left_safe:
            self.arm(False)
            with suppress(LinkError):
                self.send(0, True)
        self._device.close()

    def _position(self, switcher: Switcher, notch: int, emergency: bool) -> Position:
        if emergency:
            return Position(switcher.code.full_brake, True)
        if Position(notch) not in switcher.code.table:
            raise InputError(f"This train has no notch {notch_label(notch)}.")
        return Position(notch)

    def _problem(self, now: float) -> str | None:
        opened = self._decoder.open_interlocks(now)
        return self._decoder.fault(now) or (f"{', '.join(opened)} opened" if opened else None)

    def _check_trips(self, now: float) -> None:
        if not self._armed:
            return
        feedback = self._decoder.inputs.enabled
        enabled = feedback is None or self._decoder.true(feedback, now)
        if problem := self._problem(now):
            self._trip(problem)
        elif self._confirmed and not enabled:
            self._trip("the unit disabled itself")
        else:
            self._confirmed = enabled

    def _trip(self, cause: str) -> None:
        self._armed = self._confirmed = False
        self._tripped = f"tripped: {cause}"
