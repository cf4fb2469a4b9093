"""A simulated wayside's authority travels over the run's own link."""

import threading
from contextlib import ExitStack, nullcontext
from dataclasses import replace

import pytest

from firmware_bridge.protocol import messages
from firmware_bridge.zeromq.link import ZmqLink
from firmware_bridge.zeromq.server import PlantServer
from hil.recording.reader import open_recording
from hil.recording.replay import replay
from hil.run.sinks import Recording
from hil.scenario.file import load_scenario
from hil.scenario.incidents import Incident, Kind
from hil.scenario.signalling import Signalling
from hil.simulation.hosting import DirectLink, HostedPlant
from hil.simulation.line.journey import Journey
from hil.simulation.run import connect, prepare
from plant import Plant, Stray, Truth
from tests.hil.recordings import short_route

END = 150.5


def served(stack, plant):
    done = threading.Event()
    server = stack.enter_context(PlantServer(plant))
    thread = threading.Thread(target=server.serve, args=(lambda: not done.is_set(),))
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)
    link = stack.enter_context(ZmqLink(server.address, timeout=10))
    return link, lambda periods: Truth(**link.tick(periods))


def drive_over(link, stack, *sinks, on_cycle=None):
    incident = Incident(Kind.WITHDRAW, end=END, duration=45)
    scenario = replace(load_scenario(), route=short_route(), link=link, incidents=(incident,))
    journey = Journey(scenario, Signalling(overlap=100, timeout=4), None, 0.0)

    def host(train, route, stray, period, realtime):
        plant = Plant(scenario.train, scenario.route, Stray(), period)
        ends = served(stack, plant) if link == "zmq" else (DirectLink(plant), plant.advance)
        return nullcontext(HostedPlant(*ends))

    with connect(journey.scenario, host=host) as connection:
        journey.issue = connection.issue
        assert journey.issue is not None
        prepare(journey.scenario).drive(connection, sinks, on_cycle=on_cycle, lineside=journey)


def assert_held_then_finished(seen, end):
    assert seen[0][0].authority == end
    assert all(0.499 < sensors.authority_age < 1.3 for sensors, _, _ in seen)
    held = [truth for _, command, truth in seen if command.state == "held" and not truth.speed]
    assert held and all(END - 100 < truth.position < END for truth in held)
    assert not any(command.emergency for _, command, _ in seen)
    _, command, truth = seen[-1]
    assert command.state == "finished" and truth.position == pytest.approx(250, abs=0.3)


@pytest.mark.parametrize(("link", "end"), [("zmq", END), ("serial", 150)])
def test_a_train_is_held_and_goes_on(link, end):
    seen = []
    with ExitStack() as stack:
        drive_over(link, stack, on_cycle=lambda c: seen.append((c.sensors, c.command, c.truth)))
    assert_held_then_finished(seen, end)


def test_so_it_is_over_can_and_the_recording_replays_exactly(tmp_path):
    with ExitStack() as stack:
        drive_over("can", stack, Recording(tmp_path / "a.mcap", False, print))
    recording = open_recording(tmp_path / "a.mcap")
    cycles = list(recording.cycles())
    assert_held_then_finished([(c.sensors, c.command, c.truth) for c in cycles], 150)
    assert recording.header.options["authority_timeout"] == 4
    assert {cycle.command.restrained for cycle in cycles} == {True, False}
    identifier = messages.LAYOUT[messages.Authority][0]
    assert all(any(frame.identifier == identifier for frame in c.frames) for c in cycles)
    again = replay(recording)
    assert (again.exact, again.cycles, again.mismatches) == (True, len(cycles), 0)
