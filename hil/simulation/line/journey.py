"""The line as one train meets it: the loop's `Lineside`."""

from array import array
from dataclasses import replace
from math import inf

import numpy as np

from ato.errors import AtoError
from ato.signals import Command, Sensors, State, TemporaryLimit
from firmware_bridge.authority import Issue
from hil.loop.dispatcher import Dispatcher
from hil.loop.result import Outcome, RunResult
from hil.loop.scoring.scorer import Scorer
from hil.loop.scoring.verdict import Check
from hil.scenario.duty import Duty, Notice
from hil.scenario.incidents import ActiveIncident, Incident, Kind
from hil.scenario.model import Scenario
from hil.scenario.signalling import Layout, Signalling
from hil.simulation.line.passage import Hindrance, Passage, Series, Trail
from hil.simulation.line.passenger_alarm import PassengerAlarm
from hil.simulation.line.radio import Radio
from hil.simulation.line.wayside import Wayside
from plant import Truth

_TIMEOUT = 30.0
"""A train that is held this long after the last thing that could free it is held for good."""
_LONGEST_SILENCE = 3600.0
_AT_PLATFORM = 0.35


class LineBlockedError(AtoError):
    """A train can never enter the line."""

    code = "line_blocked"


class Journey:
    """Making one waits until the train may enter. Drive `scenario`, and then read `passage`.

    Behind a train that is still running, do not `wait`, but ask `may_enter` as time passes.
    """

    def __init__(
        self,
        scenario: Scenario,
        signalling: Signalling,
        ahead: Passage | Trail | None,
        due: float,
        wait: bool = True,
    ) -> None:
        ahead = ahead.trail if isinstance(ahead, Passage) else ahead
        self.issue: Issue | None = None
        """The link's. With none, the authority is put straight into the sensors."""
        self.number = ahead.number + 1 if ahead else 1
        self._ahead, self.due, self._signalling = ahead, due, signalling
        self._stops = scenario.route.stops
        self._layout = Layout(scenario.train, scenario.route, scenario.period, signalling)
        incidents = [each for each in scenario.incidents if each.train in (None, self.number)]
        self._cuts, self._withdrawals, brakes = (
            [ActiveIncident(each) for each in incidents if each.kind is kind]
            for kind in (Kind.RADIO_CUT, Kind.WITHDRAW, Kind.BRAKE)
        )
        self._incidents = [*self._cuts, *self._withdrawals, *brakes]
        self._alarm = PassengerAlarm(brakes)

        earliest = max(due, ahead.entered) if ahead else due
        # A train that waits to enter is already listening.
        start = earliest - signalling.timeout
        wayside = Wayside(signalling, self._layout, ahead, start, self._withdrawals)
        seed = f"authorities {scenario.seed}"
        self._radio = Radio(signalling, wayside.end, start, seed, self._cuts)
        self._now = self._free_at = earliest
        self.scenario, self._own_incidents = replace(scenario, signalling=signalling), incidents
        self._rows: list[tuple[float, ...]] = []
        self._blocked: str | None = None
        if wait:
            self.may_enter(inf)

    def may_enter(self, until: float) -> bool:
        """Waits no later than this. Once it gives true, the train has entered."""
        radio, first = self._radio, self._layout.platforms[0]
        if self._ahead and not self._ahead.t:
            return False
        while (now := self._now) <= until:
            radio.listen(now)
            if radio.value >= first.overlap_end and not self._expired(now):
                self._enter(now)
                return True
            if why := self._held_for_good(now):
                raise LineBlockedError(f"Train {self.number} cannot enter the line: {why}.")
            self._now += self.scenario.period
        return False

    def _enter(self, now: float) -> None:
        self._entered = self._free_at = now
        duty = _duty(self.scenario, self._own_incidents, now, now - self.due)
        self.scenario = scenario = replace(self.scenario, duty=duty)
        self.trail = Trail(
            number=self.number,
            seed=scenario.seed,
            length=scenario.train.length,
            entered=now,
            radio_cuts=self._cuts,
            t=array("d"),
            front=array("d"),
            least_front=array("d"),
        )

    def listen(self, t: float) -> None:
        now = self._now = self._entered + t
        if (self._radio.listen(now) or not self._rows) and self.issue:
            self.issue(self._radio.value, max(now - self._radio.sent_at, 0.0))

    def sense(self, sensors: Sensors) -> Sensors:
        if not self.issue:
            age = max(self._now - self._radio.sent_at, 0.0)
            sensors = replace(sensors, authority=self._radio.value, authority_age=age)
        return self._alarm.sense(sensors) if self._alarm.active else sensors

    def observe(
        self,
        command: Command,
        truth: Truth,
        outcome: Outcome | None,
        scorer: Scorer,
        dispatcher: Dispatcher,
    ) -> Outcome | None:
        now, estimate, alarm = self._now, command.estimate, self._alarm
        rear, front = estimate.interval
        reported, uncertainty, trail = (rear + front) / 2, (front - rear) / 2, self.trail
        trail.t.append(now)
        trail.front.append(truth.position)
        trail.least_front.append(reported - uncertainty)
        self._rows.append(
            (
                now,
                truth.position,
                truth.speed,
                reported,
                uncertainty,
                self._radio.value,
                command.notch,
                command.restrained,
                dispatcher.leg,
            )
        )
        if command.restrained or alarm.active:
            scorer.hold()
        if self._incidents:
            for active in self._incidents:
                active.reach(now, truth.position)
            was_active = alarm.active
            alarm.observe(command, truth, now)
            dispatcher.paused = was_active or alarm.active
            if was_active and not alarm.active and self._between_stops(command, dispatcher):
                dispatcher.depart = True
            if outcome is Outcome.EMERGENCY and alarm.recovering(now):
                return None
        if truth.speed or not command.restrained:
            self._free_at = now
        elif not outcome and (why := self._held_for_good(now)):
            self._blocked = f"Train {self.number} is held at {truth.position:.0f} m: {why}."
            return Outcome.BLOCKED
        return outcome

    def _between_stops(self, command: Command, dispatcher: Dispatcher) -> bool:
        short = self._stops[command.stop].position - command.estimate.position
        standing = command.state is State.STANDING
        return standing and command.stop > dispatcher.leg and short > _AT_PLATFORM

    def _expired(self, now: float) -> bool:
        return now - self._radio.sent_at > self._signalling.timeout

    def _held_for_good(self, now: float) -> str | None:
        """Why, if nothing that is still to come can extend the authority."""
        if now - self._free_at < _TIMEOUT:
            return None
        ahead, sent_at = self._ahead, self._radio.sent_at
        for incidents, why in (
            (self._cuts, "its radio is cut for good"),
            (self._withdrawals, "its authority is withdrawn for good"),
        ):
            lasting = [active for active in incidents if active.end == inf and active.covers(now)]
            if any(s.incident.end <= self._radio.value or incidents is self._cuts for s in lasting):
                return why
        changes = [
            active.end for active in self._incidents if active.end < inf and active.start <= now
        ]
        if ahead:
            if not ahead.ended:
                return None
            changes.append(ahead.leaves if ahead.leaves < inf else ahead.t[-1])
        settled = max([self._free_at, *changes]) + _TIMEOUT
        if now > settled + _LONGEST_SILENCE:
            return "its radio loses nearly every message"
        if sent_at < settled:
            return None
        if self._radio.value >= self._layout.platforms[-1].overlap_end or not ahead:
            return "the overlap is too short for it to reach the last stop"
        return f"train {ahead.number} stands for good at {ahead.front[-1]:.0f} m"

    def finish(self, result: RunResult, checks: list[Check]) -> list[Check]:
        self.passage = self._passage(result)
        self._rows.clear()
        self.trail.leaves, self.trail.ended = float(self.passage.leaves), True
        return line_checks(self.passage, checks)

    def _passage(self, result: RunResult) -> Passage:
        t, front, speed, reported, uncertainty, end, notch, held, leg = np.array(self._rows).T
        finished = result.outcome is Outcome.FINISHED
        arrivals, departures = _calls(t, front, leg, len(self._stops), finished)
        last = len(self._stops) - 1
        dwell = self._stops[last].dwell + self.scenario.duty.delays.get(last, 0.0)
        hindered = None
        if self._entered > self.due:
            hindered = Hindrance(self.due, float(front[0]), None)
        elif held.any():
            i = int(held.argmax())
            hindered = Hindrance(float(t[i]), float(front[i]), int(leg[i]))
        return Passage(
            number=self.number,
            seed=self.scenario.seed,
            length=self.scenario.train.length,
            result=result,
            due=self.due,
            leaves=max(t[-1], (arrivals[last] or 0.0) + dwell) if finished else inf,
            t=t,
            front=front,
            speed=speed,
            gap=self._ahead.rear_at(t) - front if self._ahead else np.full_like(t, inf),
            reported=reported,
            uncertainty=uncertainty,
            end=end,
            notch=notch.astype(np.int64),
            restrained=held.astype(np.bool_),
            arrivals=arrivals,
            departures=departures,
            hindered=hindered,
            radio_cuts=tuple(self._cuts),
            alarms=self._alarm.count,
            blocked=self._blocked,
        )


def line_checks(passage: Passage, checks: list[Check]) -> list[Check]:
    """A clear line's, with two more. The hard brakes that the scenario asked for are expected."""
    return [
        *(
            check._replace(unexpected=max((check.judged or 0) - passage.alarms, 0))
            if check.name == "emergency_brakes"
            else check
            for check in checks
        ),
        Check("authority_ends_passed", passage.ends_passed, 0),
        Check("train_overlaps", passage.collisions, 0),
    ]


def _duty(scenario: Scenario, incidents: list[Incident], entered: float, late: float) -> Duty:
    """The scenario's duty on the clock of a train that entered `late`, with its incidents."""
    duty, stops = scenario.duty, scenario.route.stops
    delays = dict(duty.delays)
    notices = [notice._replace(time=notice.time - entered) for notice in duty.notices]
    for incident in incidents:
        if incident.kind is Kind.HOLD:
            delays[incident.stop] = delays.get(incident.stop, 0.0) + incident.duration
        elif incident.kind is Kind.SLOW:
            start = stops[0].position - scenario.train.length
            cap = TemporaryLimit(start, stops[-1].position + scenario.train.length, incident.speed)
            notices.append(Notice(cap, 0.0, -inf))
    bookings = tuple(leg.sooner(late) for leg in duty.bookings)
    return replace(duty, bookings=bookings, delays=delays, notices=tuple(notices))


def _calls(
    t: Series, front: Series, leg: Series, stops: int, finished: bool
) -> tuple[tuple[float | None, ...], tuple[float | None, ...]]:
    """A leg's first movement is a departure, and the end of its last an arrival."""
    arrivals: list[float | None] = [float(t[0]), *[None] * (stops - 1)]
    departures: list[float | None] = [None] * stops
    moving = np.diff(front) > 0
    for number in range(int(leg[-1]) + 1):
        cycles = np.flatnonzero(moving & (leg[:-1] == number))
        if cycles.size:
            departures[number] = float(t[cycles[0]])
            if number < leg[-1] or finished:
                arrivals[number + 1] = float(t[cycles[-1] + 1])
    return tuple(arrivals), tuple(departures)
