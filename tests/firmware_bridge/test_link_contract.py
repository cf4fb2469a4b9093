"""What the loop may count on of any link to a plant."""

from contextlib import ExitStack

import pytest

import ato
from firmware_bridge.unit import wires
from firmware_bridge.unit.sockets import TcpEnd
from hil.loop.arming import arm
from hil.scenario.model import Scenario
from hil.simulation.emulation import emulate, unit_step
from hil.simulation.hosting import plant_here, plant_process
from plant import Stray

TRAIN, ROUTE = ato.load_train("metro-190t"), ato.load_route("chapter")
PERIOD = 0.1


@pytest.fixture(scope="module", params=["zmq", "serial", "serial over tcp", "can"])
def wired(request):
    with ExitStack() as stack:
        stray = Stray(clock_origin=12.345, pulse_origin=4000)
        if request.param == "zmq":
            link, tick = stack.enter_context(plant_process(TRAIN, ROUTE, stray, PERIOD))
            link.send(-5, False)
            tick(1)
        else:
            if request.param == "serial over tcp":
                stack.enter_context(pytest.MonkeyPatch.context()).setattr(
                    wires, "DeviceEnd", TcpEnd
                )
            behind = plant_here(TRAIN, ROUTE, stray, unit_step(PERIOD))
            kind = request.param.split()[0]
            scenario = Scenario(name="", train=TRAIN, route=ROUTE, link=kind)
            link, tick, *_ = stack.enter_context(emulate(scenario, behind))
            arm(link, TRAIN, lambda: tick(1), PERIOD)

        def cycle(notch, emergency=False):
            link.send(notch, emergency)
            truth = tick(1)
            return link.receive(), truth

        link.receive()
        yield link, cycle


@pytest.fixture(scope="module")
def journey(wired):
    """Far enough for the unit's clock and count to wrap, then an emergency stop."""
    _, cycle = wired
    log = [cycle(-5)]
    while len(log) < 700 or log[-1][1].position < ROUTE.markers[-2] + 1:
        log.append(cycle(7 if log[-1][1].speed < 15 else 0))
    return log + [cycle(7, emergency=True) for _ in range(250)]


def test_every_cycle_is_fresh_and_a_period_on(journey):
    first = journey[0][0].t
    assert all(sensors.fresh for sensors, _ in journey)
    assert [s.t - first for s, _ in journey] == pytest.approx([i / 10 for i in range(len(journey))])


def test_the_pulses_measure_the_distance(journey):
    first, start = journey[0]
    for sensors, truth in journey:
        counted = (sensors.pulses - first.pulses) * TRAIN.metres_per_pulse
        assert counted == pytest.approx(truth.position - start.position, abs=TRAIN.metres_per_pulse)


def test_edges_are_timed_to_the_millisecond(journey):
    moving = [(s, truth) for s, truth in journey if truth.speed > 5]
    assert len(moving) > 400
    for sensors, truth in moving:
        assert 0 <= sensors.t - sensors.pulse_t <= TRAIN.metres_per_pulse / truth.speed + 0.0011


def test_each_marker_comes_once_with_its_time(journey):
    seen = [(marker, s, truth) for s, truth in journey for marker in s.markers]
    passed = [place for place in ROUTE.markers if place < journey[-1][1].position]
    assert passed and [marker.position for marker, _, _ in seen] == passed
    for marker, sensors, truth in seen:
        there = truth.position - truth.speed * (sensors.t - marker.t)
        assert there == pytest.approx(marker.position, abs=0.02)


def test_the_emergency_brake_wins_over_power(journey):
    assert journey[-250][1].speed > 10 and journey[-1][1].speed == 0


def test_nothing_is_fresh_twice(wired, journey):
    link, cycle = wired
    sensors, _ = cycle(-5)
    again = link.receive()
    assert sensors.fresh and not again.fresh and not again.markers and again.t == sensors.t
