"""The trains of one `ato sim` scenario, each with a controller and a plant of its own."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ato.errors import InputError
from ato.signals import Mode
from firmware_bridge.link import Link
from hil.loop.drive import Tick
from hil.run.outlets import Outlets
from hil.run.summary import Json
from hil.scenario.file import Scenario
from hil.simulate import plant_here
from hil.simulation.line.journey import Journey, LineBlockedError
from hil.simulation.line.passage import Passage
from hil.simulation.line.run import nth_train, undisturbed
from hil.simulation.line.summary import TrainRun, summarise_line
from hil.simulation.plant_queue import PlantQueue
from hil.simulation.session import Session


class Fleet:
    """Making one refuses a bad scenario.

    Only the last train has a plant process, and keeps to the wall clock. The plants of those
    ahead stay in this process, which gives the same runs several times sooner.
    """

    def __init__(
        self, scenario: Scenario, plants: PlantQueue, realtime: bool, explain: bool, as_json: bool
    ) -> None:
        if scenario.signalling and scenario.mode is Mode.SHADOW:
            raise InputError("In shadow mode nothing obeys an authority, so leave signalling out.")
        self._scenario, self._plants, self._realtime = scenario, plants, realtime
        self._explain, self._as_json = explain, as_json
        self._stack = ExitStack()
        self._only = Session(scenario, partial(self._connect, scenario))
        self._runs: list[TrainRun] = []
        self._summary: Json = {}

    def run(self, outlets: Sequence[Outlets]) -> Json:
        """Takes an `Outlets` for each train, and returns the summary of them all."""
        scenario, runs, shut_out = self._scenario, self._runs, None
        signalling = scenario.signalling
        if not signalling:
            return self._drive(self._only, self._realtime, outlets[0])
        for number, its_outlets in enumerate(outlets, 1):
            own, due = nth_train(scenario, number), (number - 1) * scenario.headway
            try:
                journey = Journey(own, signalling, runs[-1].passage if runs else None, due)
            except LineBlockedError as error:
                if not runs:
                    raise
                shut_out = str(error)
                break
            last = number == len(outlets)
            realtime = self._realtime and last
            calm, perfect = undisturbed(own, signalling)
            # With nothing ahead and nothing amiss, the run is its own unhindered one.
            differs = runs or own.incidents or perfect != signalling or realtime
            alone = _run_alone(Journey(calm, perfect, None, due)) if differs else None
            if self._explain and len(outlets) > 1 and not self._as_json:
                print(f"\nTrain {number}")
            connect = partial(self._connect if last else plant_here, own)
            session = Session(journey.scenario, connect, journey)
            summary = self._drive(session, realtime, its_outlets)
            assert session.passage
            runs.append(TrainRun(session.passage, alone or session.passage, summary))
        self._summary = summarise_line(scenario, runs, shut_out)
        return self._summary

    def write_report(self, out: Path, overwrite: bool) -> None:
        from hil.display.pages.line import write_line_report

        passages = [run.passage for run in self._runs]
        write_line_report(self._scenario.route, passages, self._summary, out, overwrite)

    def _drive(self, session: Session, realtime: bool, outlets: Outlets) -> Json:
        with self._stack:
            return session.run_watched(
                realtime, outlets, explain=self._explain, as_json=self._as_json
            )

    def _connect(self, scenario: Scenario, step: float) -> tuple[Link, Tick]:
        plant = self._stack.enter_context(self._plants.take())
        stray = scenario.stray.draw(scenario.seed)
        return plant.connect(scenario.train, scenario.route, stray, step, self._realtime)


def _run_alone(journey: Journey) -> Passage:
    """Over the same link as the real run, whose latency would otherwise pass for delay."""
    with Session(journey.scenario, partial(plant_here, journey.scenario), journey) as session:
        session.run()
    assert session.passage
    return session.passage
