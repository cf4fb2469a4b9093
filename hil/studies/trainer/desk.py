"""The driver's desk: the handle, the buttons and the instructor, as the loop's `Lineside`.

A page, a rig's handle and a script all work it by the same steps, and nothing else reaches the run.
So the steps that it has taken, given again as a script, make the same run.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from ato.signals import Command, Mode, Sensors, State, TemporaryLimit
from hil.loop.dispatcher import Dispatcher
from hil.loop.result import Outcome, RunResult
from hil.loop.scoring.scorer import Scorer
from hil.loop.scoring.verdict import Check
from hil.scenario.handle import Action, Script, Step
from hil.scenario.model import Scenario
from hil.simulation.line.journey import Journey
from hil.studies.trainer.instructor import INCIDENTS, Instructor, Order
from hil.studies.trainer.trace import LegTrace
from plant import Truth
from plant.hindered import HinderedPlant

_INTERLOCKS = {
    Action.EMERGENCY: "the driver's emergency button",
    Action.PAGE_SILENT: "the driving page is silent",
    Action.HANDLE_LOST: "the rig's handle is silent or faulty",
}
_AT_REST = (State.STANDING, State.FINISHED, State.EMERGENCY)


class Hand(Protocol):
    """Whoever works the desk."""

    @property
    def departs(self) -> bool:
        """Whether it gives the departure permissions. If not, they come after each dwell."""

    @property
    def will_act(self) -> bool:
        """Whether a train that is stuck should wait for it."""

    def work(self, desk: "Desk") -> None:
        """Comes before each cycle."""


class ScriptedHand:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._script = Script(steps)
        self.departs = any(step.action in (Action.WAIT, Action.DEPART) for step in steps)

    @property
    def will_act(self) -> bool:
        return self._script.will_act

    def work(self, desk: "Desk") -> None:
        for step in self._script.due(desk.t, desk.position):
            desk.take(step)


class Desk:
    """With no hand, the ATO drives, and meets the `repeated` incidents."""

    def __init__(
        self,
        scenario: Scenario,
        plant: HinderedPlant,
        controller: object,
        hand: Hand | None,
        journey: Journey | None = None,
        repeated: Sequence[Order] = (),
    ) -> None:
        self.instructor = Instructor(scenario.train, scenario.route, plant, repeated)
        self._controller = controller
        self.steps: list[Step] = []
        """All that it has taken, by time."""
        self.legs: list[LegTrace] = []
        self.t, self.handle = 0.0, 0
        self.command: Command | None = None
        self.leaving = False
        """The driver has asked to depart, and the permission is yet to come."""
        self.position = self._true_position = scenario.route.stops[0].position
        self._plant, self._hand, self._journey = plant, hand, journey
        self._top = min(scenario.train.max_speed, scenario.route.limits[0].speed)
        self._pressed: set[Action] = set()
        self._hands_over = False
        self._limits: Sequence[TemporaryLimit] = ()
        self._imposed: Sequence[TemporaryLimit] = ()

    def automatic(self) -> bool:
        return getattr(self._controller, "mode", None) is Mode.AUTOMATIC

    def kept_notch(self) -> int | None:
        return getattr(self._controller, "kept_notch", None)

    @property
    def under_way(self) -> bool:
        """Whether the train moves, or may move off, with no emergency brake."""
        return self.leaving or (self.command is not None and self.command.state not in _AT_REST)

    @property
    def script(self) -> list[Step]:
        """It makes this run again, up to this very cycle."""
        ended = any(step.action is Action.END for step in self.steps)
        return self.steps + [Step(self.t, None, 0, action=Action.END)] * (not ended)

    def take(self, step: Step) -> None:
        self.steps.append(step._replace(time=self.t, position=None))
        action, command = step.action, self.command
        if action is None:
            self.handle = step.notch
            self._hands_over |= step.hands_over
        elif action in INCIDENTS:
            limit = command.limit if command else self._top
            self.instructor.order(action, self.t, self._true_position, limit)
        elif action is Action.DEPART:
            self.leaving = command is None or command.state is State.STANDING
            self._plant.work_doors(shut=True)
        elif action is Action.DOORS:
            self.leaving = False
            self._plant.work_doors()
        else:
            self._pressed.add(action)
            if action in _INTERLOCKS:
                # After a reset the train must not leave on a handle that nobody has touched.
                self.leaving, self.handle = False, min(self.handle, 0)

    def permits(self, waiting: bool) -> bool:
        """The dispatcher's `Operator`."""
        given = waiting and self.leaving
        self.leaving &= not given
        return given

    def listen(self, t: float) -> None:
        self.t = t
        if self._hand:
            self._hand.work(self)
        if self._journey:
            self._journey.listen(t)

    def sense(self, sensors: Sensors) -> Sensors:
        if self._journey:
            sensors = self._journey.sense(sensors)
        sensors = self.instructor.sense(sensors)
        self._limits = sensors.temporary_limits
        if not self._hand:
            return sensors
        opened = (name for action, name in _INTERLOCKS.items() if action in self._pressed)
        return replace(
            sensors,
            handle=self.handle,
            hand_over=self._hands_over,
            reset=sensors.reset or Action.RESET in self._pressed,
            open_interlocks=(*sensors.open_interlocks, *opened),
        )

    def observe(
        self,
        command: Command,
        truth: Truth,
        outcome: Outcome | None,
        scorer: Scorer,
        dispatcher: Dispatcher,
    ) -> Outcome | None:
        if self._journey:
            outcome = self._journey.observe(command, truth, outcome, scorer, dispatcher)
        self._tell(scorer, command)
        self._trace(scorer, dispatcher, command, truth)
        self.instructor.observe(self.t, command, truth)
        self.command, self._true_position = command, truth.position
        self.position = command.estimate.position
        ended, self._pressed, self._hands_over = Action.END in self._pressed, set(), False
        if outcome is Outcome.FINISHED:
            return outcome
        if ended:
            if self.legs[-1].ended_at is None:
                scorer.resume()  # No halt on the way was its stop.
            return Outcome.EMERGENCY if command.emergency else Outcome.ENDED
        return None if outcome and self._hand and self._hand.will_act else outcome

    def finish(self, result: RunResult, checks: list[Check]) -> list[Check]:
        return self._journey.finish(result, checks) if self._journey else checks

    def _tell(self, scorer: Scorer, command: Command) -> None:
        if self._limits != self._imposed:
            self._imposed = self._limits
            scorer.impose(self._limits)
        if command.restrained and Action.SIGNAL_HELD in self.instructor.active:
            scorer.hold()
        # A driver who stood well short may draw up, and is scored on where that ends.
        was_held = self.command is not None and self.command.state is State.HELD
        if self._hand and was_held and command.state not in (State.HELD, *_AT_REST):
            scorer.resume()

    def _trace(
        self, scorer: Scorer, dispatcher: Dispatcher, command: Command, truth: Truth
    ) -> None:
        if len(self.legs) < len(scorer.legs):
            if self.legs and self.legs[-1].ended_at is None:
                self.legs[-1].ended_at = self.t
            self.legs.append(LegTrace(scorer.legs[-1]))
        trace = self.legs[-1]
        if trace.permitted_at is None and dispatcher.begun:
            trace.permitted_at = self.t
        trace.add(self.t, command, truth, self.automatic())
        at_the_stop = command.dwell_left is not None and command.stop == trace.leg.stops[1]
        if at_the_stop and trace.ended_at is None and not truth.speed:
            trace.ended_at = self.t
