"""The person at the cab page: a hand for the desk, and the sink that shows them the run."""

from time import perf_counter

from ato.signals import State
from hil.display.cab.feed import Feed
from hil.display.cab.inputs import Input
from hil.display.cab.page import LivePage
from hil.display.debrief import with_words
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, OnCycle
from hil.loop.timing.pace import Pace
from hil.recording.model import Header, Json
from hil.run.sinks import Sink
from hil.scenario.duty import next_stop
from hil.scenario.handle import Action, Script, Step
from hil.studies.trainer.coach import Coach
from hil.studies.trainer.debrief import curves, debrief
from hil.studies.trainer.desk import Desk
from hil.studies.trainer.instructor import INCIDENTS
from hil.studies.trainer.rig_handle import RigHandle
from hil.studies.trainer.session import Session

SILENCE = 1.0
"""Seconds of the wall clock with no word from the driving page, after which the train brakes."""
_GONE = 10.0
"""After the last stop, a page that is silent for so long is not coming back."""
_NAP = 0.05
_START = Step(0.0, None, 0, action=Action.WAIT)


class RestartError(Exception):
    """The run is to be made again, as far as the start of its latest leg."""


class PageDriver(Sink):
    """It serves every attempt. Each repeats the legs before, at once and exactly."""

    departs = will_act = True

    def __init__(
        self, page: LivePage, session: Session, coach: Coach | None, rig: RigHandle | None
    ) -> None:
        self.desk: Desk | None = None
        self.advised = False
        """Whether advice was on show while the train moved."""
        self._page, self._session, self._coach, self._rig = page, session, coach, rig
        self._pace, self._practice = Pace(session.scenario.period), coach is not None
        self._past, self._live_from = Script([_START]), 0.0
        self._scores: list[Json] = []
        self._paused = self._ending = self._over = False
        self._hidden = False
        """The pause is for a tab that is out of sight. It lasts only while that is heard from."""
        self._idle = True
        """The clock stands until a control is touched."""
        self._heard_at, self._number = -SILENCE, 0
        page.about = {"drives": True, "may_practise": self._practice, "rig": rig is not None}
        page.about["trains"] = session.scenario.trains

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        self._feed: Feed = self._page.begin(header, connection)
        self._feed.desk = self._state
        self._page.announce(scores=self._scores)
        return self._show

    def work(self, desk: Desk) -> None:
        self.desk = desk
        if desk.t <= self._live_from:
            for step in self._past.due(desk.t, desk.position):
                desk.take(step)
            return
        self._score(desk)
        taken = len(desk.steps)

        def listen(seconds: float) -> bool:
            self._hear(desk, seconds)
            return len(desk.steps) > taken

        self._pace.wait(listen)
        while (self._paused or self._idle) and not self._ending:
            self._feed.send()
            self._hear(desk, _NAP)

    def linger(self) -> None:
        """After the last cycle, until the driver has finished, or wants the last leg again."""
        assert self.desk
        self._score(self.desk)
        self._over = True
        while not self._ending and perf_counter() - self._heard_at < _GONE:
            self._feed.send()
            self._hear(self.desk, _NAP)
        self._ending = True
        self._feed.send()

    def _show(self, cycle: Cycle) -> None:
        self._cycle = cycle
        if cycle.t >= self._live_from:
            self._feed(cycle)

    def _score(self, desk: Desk) -> None:
        for number in range(len(self._scores), len(desk.legs)):
            if (trace := desk.legs[number]).ended_at is not None:
                ato = self._session.ato_leg(number, desk.instructor.orders)
                score = debrief(self._session, number, trace, ato)
                score = with_words(score, self._session.scenario.route)
                self._scores.append(score | {"curves": curves(trace, ato)})
                self._page.announce(scores=self._scores)

    def _hear(self, desk: Desk, wait: float) -> None:
        for given in self._page.inputs(wait):
            self._heard_at = perf_counter()
            self._obey(desk, given)
        if self._over:
            return
        if rig := self._rig:
            steps = rig.pressed()
            for step in [Step(None, None, rig.notch)] * (rig.notch != desk.handle) + steps:
                self._take(desk, step)
            if rig.problem and desk.under_way:
                desk.take(Step(None, None, 0, action=Action.HANDLE_LOST))
        if (self._hidden or not self._paused) and perf_counter() - self._heard_at > SILENCE:
            self._paused = self._hidden = False
            if desk.under_way and not self._idle:
                desk.take(Step(None, None, 0, action=Action.PAGE_SILENT))
            elif not (self._cycle.truth and self._cycle.truth.speed):
                self._idle = True  # With nobody there, the recording need not grow.

    def _obey(self, desk: Desk, given: Input) -> None:
        match given.do:
            case "alive":
                pass
            case "pause":
                self._paused, self._hidden, self._idle = bool(given.value), False, False
            case "hidden":
                self._paused = self._hidden = True
            case "speed":
                self._pace.speed = given.value
            case "practice":
                self._practice = bool(given.value and self._coach)
            case "restart":
                self._restart(desk)
            case "handle" | "ato":
                self._number = given.number
                notch = self._rig.notch if self._rig else given.value
                self._take(desk, Step(None, None, notch, given.do == "ato"))
            case action:
                self._ending |= action == Action.END
                self._take(desk, Step(None, None, 0, action=Action(action)))

    def _take(self, desk: Desk, step: Step) -> None:
        if not self._over:
            self._idle &= step.action in INCIDENTS
            desk.take(step)

    def _restart(self, desk: Desk) -> None:
        done = desk.legs[:-1]
        self._live_from = (done[-1].ended_at or 0.0) if done else 0.0
        self._past = Script([s for s in desk.steps if (s.time or 0.0) <= self._live_from])
        del self._scores[len(done) :]
        self._paused, self._over, self._idle = False, False, True
        raise RestartError

    def _state(self) -> Json:
        desk, cycle = self.desk, self._cycle
        assert desk
        command, sensors, trace = cycle.command, cycle.sensors, desk.legs[-1]
        stops, stop = self._session.scenario.route.stops, command.stop
        due_in = advice = None
        if command.dwell_left is not None:
            stop = next_stop(stop, command.skipped)
            due_in = self._session.target_time(len(desk.legs) - (trace.ended_at is None))
            for booked in self._session.scenario.duty.bookings[command.stop : command.stop + 1]:
                due_in = booked.arrival - booked.departure
        elif sensors.due is not None:
            due_in = sensors.due - sensors.t
        elif (target := self._session.target_time(len(desk.legs) - 1)) is not None:
            due_in = target - (cycle.t - (trace.permitted_at or cycle.t))
        wanted = self._practice and stop < len(stops) and command.state is not State.EMERGENCY
        if self._coach and wanted:
            advice = self._coach.advise(sensors, command, stops[stop].position, due_in)
            self.advised |= advice is not None and command.estimate.speed > 0
        return {
            "handle": desk.handle,
            "number": self._number,
            "automatic": desk.automatic(),
            "kept_notch": desk.kept_notch(),
            "leaving": desk.leaving,
            "doors_open": sensors.doors_closed is False,
            "doors_released": command.release_doors,
            "incidents": list(desk.instructor.active),
            "rig_problem": self._rig and self._rig.problem,
            "paused": self._paused,
            "idle": self._idle,
            "over": self._over,
            "ending": self._ending,
            "speed": self._pace.speed,
            "practice": self._practice,
            "due_in_s": due_in,
            "advice": advice,
        }
