"""Several links as one."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from ato.errors import LinkError
from ato.signals import Marker, Sensors
from firmware_bridge.authority import UNKNOWN_AGE
from firmware_bridge.link import UnitLink
from hil.recording.tap import Tap

_STALE_CYCLES = 3


class StaleLinkCheck:
    """Where a link does not give the motion, the controller would never see that it is stale."""

    def __init__(self) -> None:
        self._cycles = 0

    def judge(self, sensors: Sensors) -> Sensors:
        self._cycles = 0 if sensors.fresh else self._cycles + 1
        if self._cycles < _STALE_CYCLES or sensors.unit_fault:
            return sensors
        return replace(sensors, unit_fault=f"no valid frame for {self._cycles} cycles")


class Member(NamedTuple):
    name: str
    link: UnitLink
    commands: bool
    senses_motion: bool


class MergedLink:
    """A `UnitLink`. One member gives the time and the motion; of the rest, the worst news wins.

    With `held_at`, the authority ends there until some member gives one.
    """

    def __init__(
        self, members: Sequence[Member], held_at: float | None = None, tap: Tap | None = None
    ) -> None:
        self.tap = tap
        """What has passed over the members' wires."""
        self._held_at = held_at
        self.members = tuple(members)
        self._timekeeper = next((i for i, m in enumerate(members) if m.senses_motion), 0)
        self._commanded: int | None = None
        self._asked = False
        self._doors = [False] * len(members)
        self._markers: list[Marker] = []
        self._silences = [StaleLinkCheck() for _ in members]

    @property
    def counts(self) -> Mapping[str, int]:
        total: Counter[str] = Counter()
        for member in self.members:
            total.update(member.link.counts)
        return dict(total)

    @property
    def signals(self) -> Mapping[str, object]:
        return {
            self._named(member, name): value
            for member in self.members
            for name, value in member.link.signals.items()
        }

    @property
    def round_trip(self) -> float | None:
        return max((t for m in self.members if (t := m.link.round_trip) is not None), default=None)

    def receive(self) -> Sensors:
        sensors = self._merged()
        if self._held_at is not None and sensors.authority is sensors.authority_age is None:
            return replace(sensors, authority=self._held_at, authority_age=UNKNOWN_AGE)
        self._held_at = None
        return sensors

    def _merged(self) -> Sensors:
        every = [member.link.receive() for member in self.members]
        motion = every[self._timekeeper]
        if len(every) == 1:
            return motion
        every = [
            sensors if i == self._timekeeper else silence.judge(sensors)
            for i, (sensors, silence) in enumerate(zip(every, self._silences, strict=True))
        ]
        for i, sensors in enumerate(every):
            # A time on another device's clock would misplace the marker.
            own = i == self._timekeeper
            self._markers += [m if own else Marker(m.position) for m in sensors.markers]
        markers: tuple[Marker, ...] = ()
        if motion.fresh:
            markers, self._markers = tuple(self._markers), []
        readbacks = [s.readback for s in every if s.readback is not None]
        wrong = [notch for notch in readbacks if notch != self._commanded]
        handles = [s.handle for s in every if s.handle is not None]
        faults = [
            self._named(member, sensors.unit_fault)
            for member, sensors in zip(self.members, every, strict=True)
            if sensors.unit_fault is not None
        ]
        doors = [s.doors_closed for s in every]
        # A link that has reported the doors and then does not must not hide behind another.
        self._doors = [had or now is not None for had, now in zip(self._doors, doors, strict=True)]
        closed = [now or False for had, now in zip(self._doors, doors, strict=True) if had]
        return replace(
            motion,
            doors_closed=_unless_all(True, closed),
            holding_brake=_unless_all(self._asked, [s.holding_brake for s in every]),
            hand_over=any(s.hand_over for s in every),
            turned=any(s.turned for s in every),
            skip=tuple(stop for s in every for stop in s.skip),
            markers=markers,
            depart=any(s.depart for s in every),
            reset=any(s.reset for s in every),
            authority=_worst(min, (s.authority for s in every)),
            authority_age=_worst(max, (s.authority_age for s in every)),
            temporary_limits=tuple(limit for s in every for limit in s.temporary_limits),
            low_adhesion=any(s.low_adhesion for s in every),
            load=_worst(max, (s.load for s in every)),
            readback=max(wrong or readbacks, default=None),
            readback_emergency=any(s.readback_emergency for s in every),
            readback_ramping=bool(wrong)
            and all(s.readback_ramping for s in every if s.readback in wrong),
            handle=min(filter(None, handles), default=0) if handles else None,
            open_interlocks=tuple(name for s in every for name in s.open_interlocks),
            unit_fault="; ".join(faults) or None,
        )

    def send(self, notch: int, emergency: bool) -> None:
        self._commanded = notch
        self._each(lambda link: link.send(notch, emergency))

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._asked = holding_brake
        self._each(lambda link: link.station(release_doors, holding_brake))

    def arm(self, armed: bool) -> None:
        self._each(lambda link: link.arm(armed))

    def describe(self, notch: int, emergency: bool) -> list[str]:
        return [
            self._named(m, text) for m in self.members for text in m.link.describe(notch, emergency)
        ]

    def close(self) -> None:
        self._each(lambda link: link.close())

    def _each(self, act: Callable[[UnitLink], None]) -> None:
        """One failed link must not keep the brake command from the others."""
        failures = []
        for member in self.members:
            try:
                act(member.link)
            except LinkError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def _named(self, member: Member, text: str) -> str:
        return text if len(self.members) == 1 else f"{member.name}: {text}"


def _unless_all(wanted: bool, flags: Sequence[bool | None]) -> bool | None:
    """The first flag given that is not as wanted, or else `wanted`; None if none is given."""
    given = [flag for flag in flags if flag is not None]
    return next((flag for flag in given if flag != wanted), wanted) if given else None


def _worst(pick: Callable[[list[float]], float], values: Iterable[float | None]) -> float | None:
    """What is not a number is passed on for the controller to refuse: `min` would hide it."""
    given = [value for value in values if value is not None]
    for value in given:
        if not isinstance(value, Real) or not -math.inf < float(value) < math.inf:
            return value
    return pick(given) if given else None
