"""Turns a device's signals into `Sensors`. It reads no clock and no wire, so it serves logs too."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from ato.signals import Marker, Sensors
from firmware_bridge.authority import LatestAuthority
from firmware_bridge.mapping.authority import AuthorityMap
from firmware_bridge.mapping.markers import MarkerMap, Markers, UnknownMarkerError
from firmware_bridge.mapping.motion import Motion, MotionMap
from firmware_bridge.mapping.notch_reader import NotchReader
from firmware_bridge.mapping.notches import NotchCode, Position
from firmware_bridge.mapping.signal import Flag, Report, Signal, Values

# Seconds for which an unknown marker is a fault: long enough to be acted on, but not for ever.
_UNKNOWN_MARKER_TIME = 1.0


@dataclass(frozen=True, kw_only=True)
class Inputs:
    motion: MotionMap | None = None
    markers: MarkerMap | None = None
    readback: NotchCode | None = None
    readback_settling: float = 0.0
    handle: NotchCode | None = None
    handle_settling: float = 0.0
    interlocks: Mapping[str, Flag] = field(default_factory=dict)
    ready: Flag | None = None
    enabled: Flag | None = None
    depart: Flag | None = None
    reset: Flag | None = None
    hand_over: Flag | None = None
    doors_closed: Flag | None = None
    holding_brake: Flag | None = None
    authority: AuthorityMap | None = None

    @property
    def signals(self) -> list[Signal]:
        return [*self.train_signals, *(self.authority.signals if self.authority else ())]

    @property
    def train_signals(self) -> list[Signal]:
        """All but the authority's: a silent radio is no fault, and has its own time-out."""
        flags = [*self.interlocks.values(), self.ready, self.enabled, self.depart, self.reset]
        flags += self.hand_over, self.doors_closed, self.holding_brake
        return [
            *(s for part in (self.motion, self.markers) if part for s in part.signals),
            *(s for code in (self.readback, self.handle) if code for s in code.all_signals),
            *(flag.signal for flag in flags if flag),
        ]


class Decoder:
    def __init__(self, inputs: Inputs, timeouts: Mapping[str, float], counts: Counter[str]) -> None:
        """`timeouts` gives, for each message, the age at which its signals are stale."""
        self.inputs, self.counts = inputs, counts
        self.values: Values = {}
        self._timeouts = timeouts
        self._signals = inputs.train_signals
        self._authority = LatestAuthority()
        if inputs.authority:
            self._authority.require(inputs.authority.start)
        self._heard: dict[str, float] = {}
        self._motion = Motion(inputs.motion) if inputs.motion else None
        self._markers = inputs.markers and Markers(inputs.markers, self._motion)
        self._readback = (
            NotchReader("read-back", inputs.readback, inputs.readback_settling)
            if inputs.readback
            else None
        )
        self._handle = (
            NotchReader("handle", inputs.handle, inputs.handle_settling) if inputs.handle else None
        )
        self._notches = [notch for notch in (self._readback, self._handle) if notch]
        self._passed: list[Marker] = []
        self._unknown_marker = -inf, ""
        self._frames = 0

    def take(self, report: Report) -> None:
        motion = self._motion
        if motion and self.inputs.motion:
            timeout = self._timeouts[self.inputs.motion.signals[0].message]
            if not motion.take(report, timeout):
                self.counts["stale"] += 1
                return
        self.counts["accepted"] += 1
        self.values |= report.values
        self._heard |= dict.fromkeys(report.values, report.t)
        for notch in self._notches:
            if notch.names <= self.values.keys() and not notch.names.isdisjoint(report.values):
                notch.take(self.values, report.t)
        if self.inputs.authority:
            self.inputs.authority.read(report, self._authority)
        if self._markers:
            try:
                if marker := self._markers.take(report.values, report.t):
                    self._passed.append(marker)
            except UnknownMarkerError as error:
                self._unknown_marker = report.t, str(error)

    def expect(self, position: Position) -> None:
        if self._readback:
            self._readback.expect(position)

    def sensors(self, now: float) -> Sensors:
        """The state at `now`, on the reports' clock, with the markers since the last call."""
        motion, inputs = self._motion, self.inputs
        if motion:
            t, fresh, self._frames = motion.t, motion.frames != self._frames, motion.frames
            if inputs.motion and inputs.motion.speed:
                fresh = fresh and self._current(inputs.motion.speed.signal, now)
        else:
            t = now
            fresh = not self._signals or any(self._current(s, now) for s in self._signals)
        # The controller ignores a stale cycle, and refuses a marker from its future.
        due = [m for m in self._passed if fresh and (m.t is None or m.t <= t + 1e-6)]
        self._passed = [m for m in self._passed if m not in due]
        readback, handle = self._position(self._readback, now), self._position(self._handle, now)
        end, age = self._authority.at(now)
        return Sensors(
            t=t,
            fresh=fresh,
            pulses=motion.pulses if motion else None,
            pulse_t=motion.pulse_t if motion else None,
            speed=motion.speed if motion else None,
            direction=motion.direction if motion else None,
            markers=tuple(due),
            depart=self.true(inputs.depart, now),
            reset=self.true(inputs.reset, now),
            authority=end,
            authority_age=age,
            readback=None if readback is None else readback.notch,
            readback_emergency=readback is not None and readback.emergency,
            readback_ramping=bool(readback and self._readback and self._readback.ramping(now)),
            handle=None if handle is None else handle.notch,
            open_interlocks=self.open_interlocks(now),
            unit_fault=self.fault(now),
            doors_closed=self.true(inputs.doors_closed, now) if inputs.doors_closed else None,
            holding_brake=self.true(inputs.holding_brake, now) if inputs.holding_brake else None,
            hand_over=self.true(inputs.hand_over, now),
        )

    def true(self, flag: Flag | None, now: float) -> bool:
        return flag is not None and self._current(flag.signal, now) and flag.read(self.values)

    def open_interlocks(self, now: float) -> tuple[str, ...]:
        locks = self.inputs.interlocks
        return tuple(name for name, flag in locks.items() if not self.true(flag, now))

    def fault(self, now: float) -> str | None:
        inputs = self.inputs
        needed = [signal for notch in self._notches for signal in notch.code.all_signals]
        flags = inputs.ready, inputs.enabled, inputs.holding_brake
        needed += [flag.signal for flag in flags if flag]
        if inputs.markers and not inputs.markers.every_frame:
            needed += inputs.markers.signals
        for signal in needed:
            if not self._current(signal, now):
                return f"no valid {signal.message} message is arriving"
        for notch in self._notches:
            if notch.position is None:
                return notch.fault or f"the {notch.name} has not settled"
        if inputs.ready and not self.true(inputs.ready, now):
            return "not ready"
        if self._handle and self._handle.position and self._handle.position.emergency:
            return "the handle is at emergency"
        return (
            self._unknown_marker[1]
            if now - self._unknown_marker[0] < _UNKNOWN_MARKER_TIME
            else None
        )

    def _current(self, signal: Signal, now: float) -> bool:
        return now - self._heard.get(signal.name, -inf) <= self._timeouts[signal.message] + 1e-6

    def _position(self, notch: NotchReader | None, now: float) -> Position | None:
        if notch and all(self._current(signal, now) for signal in notch.code.all_signals):
            return notch.position
        return None
