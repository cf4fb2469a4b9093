"""The controller's end of the protocol."""

import math
from collections.abc import Callable, Mapping, Sequence

from ato.signals import Marker, Sensors
from firmware_bridge.authority import LatestAuthority
from firmware_bridge.channels.base import Channel, Frame
from firmware_bridge.protocol import authority, messages
from firmware_bridge.protocol.messages import (
    Authority,
    Cab,
    Demand,
    MarkerPassed,
    Message,
    StationDemand,
    Status,
    Tachometer,
    TripCause,
    UnitState,
)
from firmware_bridge.protocol.receiver import ROUNDING, Receiver
from firmware_bridge.protocol.unit_clock import UnitClock

COPIES = 3
INTERLOCKS = ("doors_closed", "reverser_forward", "stop_button_released")
"""The doors are one only on a unit that takes no StationDemand."""
_NO_MARKER_YET = 255
_ECHO_WRAP = 64
_MARKER_LEAD = 1000
"""Milliseconds by which a marker may seem to lie ahead. Beyond that it is an old one."""


class ProtocolLink:
    """A `UnitLink`. `clock()` gives seconds, and `markers` are the route's, in order.

    `start` is where the train stands, and is held while an authority is awaited.
    """

    def __init__(
        self,
        channel: Channel,
        clock: Callable[[], float],
        period: float,
        markers: Sequence[float],
        timeout: float = 0.3,
        start: float = authority.LOWEST_END,
    ) -> None:
        self.round_trip: float | None = None
        self._channel, self._clock, self._timeout = channel, clock, timeout
        self._positions, self._start = tuple(markers), float(start)
        # A frame may wait for a period before it is read.
        self._unit_clock = UnitClock(timeout + period)
        kinds = Tachometer, Status, Cab, MarkerPassed, Authority
        self._receiver = Receiver(kinds, timeout, self._timely)
        self._authority = LatestAuthority()
        self._now = 0.0
        self._heard: dict[type[Message], float] = {}
        self._stamps: dict[type[Message], int] = {}
        self._status: Status | None = None
        self._cab: Cab | None = None
        self._tachometer: Tachometer | None = None
        self._restarts = 0
        self._t, self._pulses = 0.0, 0
        self._pulse_t: float | None = None
        self._markers: list[tuple[float, Marker]] = []
        self._marker_ack = _NO_MARKER_YET
        self._unknown_markers = 0
        self._echo, self._echo_unwrapped = 0, -math.inf
        self._armed = False
        self._station = 0, 0
        self._sent = self._stations_sent = 0
        self._sent_at: dict[int, float] = {}

    @property
    def counts(self) -> Mapping[str, int]:
        return {
            "sent": self._sent + self._stations_sent,
            **self._receiver.counts,
            "garbled": self._channel.garbled,
            "unknown_markers": self._unknown_markers,
        }

    @property
    def signals(self) -> Mapping[str, object]:
        shown: dict[str, object] = {}
        if self._tachometer:
            shown |= {"clock_s": self._t, "pulses": self._pulses}
        if status := self._status:
            shown |= {
                "state": UnitState(status.state).name.lower(),
                "cause": TripCause(status.cause).name.lower(),
                "power": status.power,
                "brake": status.brake,
                "emergency": bool(status.emergency),
            }
            if status.station:
                shown["hand_over"] = bool(status.hand_over)
            if status.has_holding_brake:
                shown["holding_brake"] = bool(status.holding_brake)
        if cab := self._cab:
            shown["handle"] = -cab.handle_brake or cab.handle_power
            shown |= {name: bool(getattr(cab, name)) for name in (*INTERLOCKS, "depart")}
        if Authority in self._heard:
            end, _ = self._authority.at(self._unit_clock.seconds(self._now))
            shown["authority_m"] = "clear" if end is None else end
        return shown

    def require_authority(self) -> None:
        """Hold the train until the first one comes."""
        self._authority.require(self._start)

    def arm(self, armed: bool) -> None:
        self._armed = armed

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._station = int(release_doors), int(holding_brake)

    def send(self, notch: int, emergency: bool) -> None:
        frames = self._frames(notch, emergency)
        now = self._clock()
        self._stations_sent += len(frames) - COPIES
        for _ in range(COPIES):
            self._sent_at[self._sent % _ECHO_WRAP] = now
            self._sent += 1
        self._channel.send(frames)

    def describe(self, notch: int, emergency: bool) -> list[str]:
        return [
            f"{f.identifier:03X}#{f.data.hex().upper()}" for f in self._frames(notch, emergency)
        ]

    def close(self) -> None:
        self._channel.close()

    def receive(self) -> Sensors:
        frames = self._channel.receive()
        now = self._now = self._clock()
        was_silent = bool(self._heard) and not any(map(self._recent, self._heard))
        fresh = False
        for frame in frames:
            if taken := self._receiver.take(frame, now):
                self._take(taken[0])
                fresh |= isinstance(taken[0], Tachometer)
        self._unit_clock.settled = self._unit_clock.settled or fresh
        if was_silent and now in self._heard.values():
            # Commands that queued up while the link was down must not reach the unit now.
            self._channel.discard()
        status = self._status if self._recent(Status) else None
        cab = self._cab if self._recent(Cab) else None
        end, age = self._authority.at(self._unit_clock.seconds(now))
        station = bool(self._status and self._status.station)
        interlocks = INTERLOCKS[1:] if station else INTERLOCKS
        return Sensors(
            t=self._t,
            fresh=fresh,
            pulses=self._pulses,
            pulse_t=self._pulse_t,
            markers=self._due_markers() if fresh and self._markers else (),
            depart=bool(cab and cab.depart),
            authority=end,
            authority_age=age,
            readback=(-status.brake or status.power) if status else None,
            readback_emergency=bool(status and status.emergency),
            handle=(-cab.handle_brake or cab.handle_power) if cab else None,
            open_interlocks=tuple(n for n in interlocks if not (cab and getattr(cab, n))),
            doors_closed=bool(cab and cab.doors_closed) if station else None,
            holding_brake=bool(status.holding_brake)
            if status and status.has_holding_brake
            else None,
            hand_over=bool(status and status.hand_over),
            unit_fault=_unit_fault(status),
        )

    def _frames(self, notch: int, emergency: bool) -> list[Frame]:
        power = 0 if emergency else max(int(notch), 0)
        brake = max(-int(notch), 0)
        demand = Demand(
            power, brake, int(emergency), int(self._armed), self._echo, self._marker_ack
        )
        frames = [messages.pack(demand, self._sent + i) for i in range(COPIES)]
        if self._status and self._status.station:
            station = StationDemand(self._echo, *self._station)
            frames.append(messages.pack(station, self._stations_sent))
        return frames

    def _recent(self, kind: type[Message]) -> bool:
        return self._now - self._heard.get(kind, -math.inf) <= self._timeout + ROUNDING

    def _timely(self, message: Message) -> bool:
        # A marker may rightly be old, but its time means nothing if the clock has restarted.
        if isinstance(message, MarkerPassed):
            return self._unit_clock.trusted
        if isinstance(message, Authority):
            # Even one that is refused shows that the line has signalling, and so is not clear.
            self.require_authority()
            timely = self._unit_clock.plausible(_reading(message), self._now, authority.CLOCK_STEP)
        else:
            timely = self._unit_clock.timely(message.clock, self._now)
        if not timely:
            return False
        # After a silence any counter passes, so only the clock tells a repeat from news.
        kind, stamp = type(message), self._unit_clock.unwrap(_reading(message), self._now)
        return self._recent(kind) or stamp > self._stamps.get(kind, -math.inf)

    def _take(self, message: Message) -> None:
        self._heard[type(message)] = self._now
        if self._restarts != self._unit_clock.restarts:
            # The unit counts its pulses and markers from the beginning again.
            self._restarts = self._unit_clock.restarts
            self._tachometer, self._marker_ack = None, _NO_MARKER_YET
        milliseconds = self._unit_clock.unwrap(_reading(message), self._now)
        if isinstance(message, MarkerPassed):
            self._take_marker(message, milliseconds)
            return
        self._stamps[type(message)] = milliseconds
        if isinstance(message, Authority):
            self._take_authority(message, milliseconds / 1000)
            return
        if milliseconds >= self._echo_unwrapped:
            self._echo, self._echo_unwrapped = message.clock, milliseconds
        if isinstance(message, Tachometer):
            self._take_tachometer(message, milliseconds)
        elif isinstance(message, Status):
            self._status = message
        elif isinstance(message, Cab):
            answered = self._cab and self._cab.demand_counter != message.demand_counter
            if answered and message.demand_counter in self._sent_at:
                self.round_trip = self._now - self._sent_at[message.demand_counter]
            self._cab = message

    def _take_authority(self, message: Authority, sent: float) -> None:
        """Its age runs from when it was sent, so that a delay on the wire counts."""
        end, age = authority.end_of(message), message.age * authority.AGE_STEP
        if message.age == authority.OLDEST:
            self._authority.take_old(end, age, sent)
        else:
            self._authority.take(end, age, sent, authority.AGE_STEP + authority.CLOCK_STEP / 1000)

    def _take_tachometer(self, message: Tachometer, milliseconds: int) -> None:
        last, self._tachometer = self._tachometer, message
        counted = (message.pulses - last.pulses) % messages.PULSE_WRAP if last else 0
        self._t = milliseconds / 1000
        self._pulses += counted
        if message.edge_age != messages.NO_EDGE:
            self._pulse_t = (milliseconds - message.edge_age) / 1000
        elif counted:
            self._pulse_t = None

    def _take_marker(self, message: MarkerPassed, milliseconds: int) -> None:
        ahead = (message.sequence - self._marker_ack) % messages.SEQUENCE_WRAP
        if self._marker_ack != _NO_MARKER_YET and not 0 < ahead < messages.SEQUENCE_WRAP // 2:
            return
        self._marker_ack = message.sequence
        if milliseconds > self._echo_unwrapped + _MARKER_LEAD:
            milliseconds -= messages.CLOCK_WRAP
        known = 0 < message.number <= len(self._positions)
        self._unknown_markers += message.number > len(self._positions)
        t = milliseconds / 1000
        position = self._positions[message.number - 1] if known else None
        self._markers.append((t, Marker(position, t if message.timed else None)))

    def _due_markers(self) -> tuple[Marker, ...]:
        """A marker waits for a tachometer reading at least as new as itself."""
        due = tuple(marker for t, marker in self._markers if t <= self._t)
        self._markers = [(t, marker) for t, marker in self._markers if t > self._t]
        return due


def _reading(message: Message) -> int:
    return message.clock * (authority.CLOCK_STEP if isinstance(message, Authority) else 1)


def _unit_fault(status: Status | None) -> str | None:
    if status is None:
        return "silent"
    if status.state == UnitState.ARMED:
        return "power and brake read back together" if status.power and status.brake else None
    state = UnitState(status.state).name.lower()
    cause = TripCause(status.cause).name.lower().replace("_", " ")
    return f"{state}: {cause}" if status.cause else state
