"""One scenario, driven by a hand and by the ATO, on the same train and line."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from typing import NamedTuple

from ato.errors import InputError
from ato.route import Route
from ato.signals import Mode
from ato.train import Train
from hil.loop.connection import Connection
from hil.run.assembly import Run
from hil.run.sinks import Sink
from hil.run.summary import Json
from hil.scenario.handle import HandleScript
from hil.scenario.model import Scenario
from hil.simulation.hosting import DirectLink, HostedPlant
from hil.simulation.line.journey import Journey
from hil.simulation.line.passage import Passage
from hil.simulation.line.run import nth_train, run_train
from hil.simulation.run import connect, prepare
from hil.studies.trainer.desk import Desk, Hand
from hil.studies.trainer.instructor import Order
from hil.studies.trainer.trace import LegTrace
from plant import Stray
from plant.faults import with_onsets
from plant.hindered import HinderedPlant

SUPPLEMENT = 0.10
"""With no timetable, a leg's target time is the ATO's and this share more."""


class Driven(NamedTuple):
    summary: Json
    desk: Desk


class Session:
    """On a line with several trains, the last is the one that is driven."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.plant:
            raise InputError("`ato drive` needs the built-in plant. Leave [plant] out.")
        self._ahead: Passage | None = None
        self._unhindered: list[LegTrace] = []
        for number in range(1, scenario.trains):
            assert scenario.signalling
            ahead = replace(nth_train(scenario, number), mode=Mode.AUTOMATIC, handle=None)
            due = (number - 1) * scenario.headway
            self._ahead = run_train(ahead, scenario.signalling, self._ahead, due)
        self.scenario = nth_train(scenario, scenario.trains)

    def by_hand(self, hand: Hand, sinks: Sequence[Sink] = ()) -> Driven:
        given = self.scenario
        scenario = replace(
            given,
            mode=Mode.STOP_ONLY if given.mode is Mode.STOP_ONLY else Mode.MANUAL,
            handle=HandleScript(given.handle.source if given.handle else "the cab", (), True),
        )
        with self._set_up(scenario, hand) as (run, connection, desk):
            return Driven(run.drive(connection, sinks, lineside=desk).summary, desk)

    def by_ato(self, orders: Sequence[Order] = (), sinks: Sequence[Sink] = ()) -> Driven:
        with self._set_up(self._automatic, None, orders) as (run, connection, desk):
            summary = run.drive(connection, sinks, lineside=desk).summary
        if not orders:
            self._unhindered = desk.legs
        return Driven(summary, desk)

    def ato_leg(self, number: int, orders: Sequence[Order] = ()) -> LegTrace | None:
        """None if the ATO does not get so far. It is driven again only for other incidents."""
        if not orders:
            legs = self._unhindered or self.by_ato().desk.legs
        else:
            with (
                self._set_up(self._automatic, None, orders) as (run, connection, desk),
                closing(run.steps(connection, lineside=desk)) as steps,
            ):
                for _ in steps:
                    if len(desk.legs) > number + 1:
                        break
            legs = desk.legs
        return legs[number] if number < len(legs) else None

    def target_time(self, number: int) -> float | None:
        """From the permission to the standstill. None if there is a timetable."""
        trace = None if self.scenario.duty.bookings else self.ato_leg(number)
        if trace is None or trace.ended_at is None or trace.leg.run_time is None:
            return None
        return float(round(trace.leg.run_time * (1 + SUPPLEMENT)))

    @property
    def _automatic(self) -> Scenario:
        return replace(self.scenario, mode=Mode.AUTOMATIC, handle=None)

    @contextmanager
    def _set_up(
        self, scenario: Scenario, hand: Hand | None, orders: Sequence[Order] = ()
    ) -> Iterator[tuple[Run, Connection, Desk]]:
        scenario, journey = scenario.with_seed(scenario.seed), None
        if scenario.signalling:
            due = (scenario.trains - 1) * scenario.headway
            journey = Journey(scenario, scenario.signalling, self._ahead, due)
            scenario = journey.scenario
        run, plants = prepare(scenario), []
        if run.own_controller:
            raise InputError(
                f"{scenario.controller_name} replaces the whole on-board stack, and driving by "
                "hand needs its protection. Give a driver, or a built-in controller."
            )

        def host(
            train: Train, route: Route, stray: Stray, step: float, _: bool
        ) -> nullcontext[HostedPlant]:
            plants.append(HinderedPlant(train, route, stray, step))
            plant = with_onsets(plants[0], train, stray)
            return nullcontext(HostedPlant(DirectLink(plant), plant.advance))

        with connect(scenario, host=host) as connection:
            desk = Desk(scenario, plants[0], run.controller, hand, journey, orders)
            if hand:
                operator = desk.permits if hand.departs else None
                connection = replace(connection, operator=operator, attendant=desk.permits)
            yield run, connection, desk
