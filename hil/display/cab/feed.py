"""The loop's cycles, as datagrams for the cab page's process."""

import json
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress

from ato.files.shown_units import Units
from ato.signals import Mode, Sensors
from ato.units import KMH
from hil.loop.cycle import Cycle, CycleTiming
from hil.recording.model import Header, Json
from hil.studies.analysis.in_force import InForce

_INTERVAL = 0.049
"""Seconds between samples, at least. A fast loop need not spend time on what no eye can follow."""
_LONGEST_TEXT = 300
"""It keeps a sample within the smallest datagram that a system allows."""


class Feed:
    """A watcher. A sample that cannot be sent at once is dropped, and the next replaces it."""

    def __init__(
        self,
        wire: socket.socket,
        run: str,
        counts: Callable[[], Mapping[str, int]],
        header: Header,
    ) -> None:
        self._in_words = header.in_words
        self._chainage, self._units = header.route.chainage, Units.of(header.route)
        self._wire, self._run, self._counts = wire, run, counts
        self._due, self._stale, self._missed = 0.0, 0, 0
        self._shown: object = None
        manual = header.options["mode"] == Mode.MANUAL
        self._in_force = InForce(header.train, header.route, header.period, manual)
        self._sample: Json | None = None
        self.desk: Callable[[], Json] | None = None
        """Gives the state of the desk, if the page drives. It then gets no forecast from here."""
        self._unread: tuple[Sensors, float] | None = None

    def __call__(self, cycle: Cycle) -> None:
        sensors, command, truth = cycle.sensors, cycle.command, cycle.truth
        reason, estimate, timing = command.reason, command.estimate, cycle.timing or CycleTiming()
        self._missed += timing.missed
        self._stale += not sensors.fresh
        if sensors.fresh:
            self._unread = sensors, cycle.t
        news = command.notch, command.emergency, command.state, command.faults
        if cycle.t < self._due and news == self._shown:
            return
        self._due, self._shown = cycle.t + _INTERVAL, news
        in_force = self._in_force
        if self._unread:
            in_force.read(*self._unread)
            self._unread = None
        *numbers, limits, slippery, behind = in_force.situation(command)
        arrival = None if self.desk or not command.advice else command.advice.arrival
        due = None if in_force.due is None else in_force.due - cycle.t
        late = None if arrival is None or due is None else arrival - sensors.t - due
        self._sample = {
            "run": self._run,
            "cycle": cycle.index,
            "t_s": cycle.t,
            "speed_kmh": estimate.speed / KMH,
            "limit_kmh": command.limit / KMH,
            "position_m": estimate.position,
            "place": self._units.place(self._chainage(estimate.position)),
            "true_position_m": truth.position if truth else None,
            "situation": [*numbers, [(t.start, t.end, t.speed) for t in limits], slippery, behind],
            "authority_m": in_force.authority,
            "authority_age_s": in_force.age(cycle.t),
            "restrained": bool(command.restrained),
            "due_in_s": due,
            "forecast_late_s": late if sensors.fresh else None,
            "stop": command.stop,
            "skipped": command.skipped,
            "state": command.state,
            "at_a_stop": command.dwell_left is not None,
            "station": cycle.station,
            "notch": int(command.notch),
            "emergency": bool(command.emergency),
            "readback": sensors.readback,
            "readback_emergency": bool(sensors.readback_emergency),
            "rule": reason.rule[:_LONGEST_TEXT],
            "reason": self._units.words(self._in_words(reason))[:_LONGEST_TEXT],
            "weights": dict(reason.weights),
            "faults": command.faults,
            "fresh": bool(sensors.fresh),
            "stale_cycles": self._stale,
            "unit_fault": sensors.unit_fault and sensors.unit_fault[:_LONGEST_TEXT],
            "open_interlocks": list(sensors.open_interlocks),
            "frames": dict(self._counts()),
            "missed_deadlines": self._missed,
            "lateness_ms": None if timing.lateness is None else timing.lateness * 1000,
            "step_ms": (timing.step or 0.0) * 1000,
        }
        self.send()

    def send(self) -> None:
        """The latest sample, with the desk as it is now."""
        if not (sample := self._sample):
            return
        if self.desk:
            sample["desk"] = self.desk()
        # A user's driver or link may give anything. The page then says that it has no data.
        with suppress(OSError, TypeError, ValueError):
            self._wire.send(json.dumps(sample, default=float).encode())
