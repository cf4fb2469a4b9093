"""The binary that is flashed, between the real controller and the plant."""

import ato
from firmware_bridge.channels.serial import SerialChannel
from firmware_bridge.protocol.link import ProtocolLink
from firmware_bridge.protocol.messages import CLOCK_WRAP, PULSE_WRAP
from hil.loop.arming import arm
from hil.loop.connection import Connection
from hil.loop.drive import drive, finish
from hil.loop.result import Outcome
from hil.scenario.model import Scenario
from plant.stray import draw_stray
from tests.firmware.wiring import WiredTrain

PERIOD = 0.1


def drive_leg(chip, seed):
    train, route = ato.load_train("metro-190t"), ato.load_route("chapter")
    wired = WiredTrain(chip, train, route, draw_stray(seed), PERIOD)
    link = ProtocolLink(SerialChannel(chip), lambda: chip.t, PERIOD, route.markers)
    controller = ato.make_controller("fuzzy", train, route)
    wired.tick()  # the chip hears nothing until it has started
    arm(link, train, wired.tick, PERIOD, reads_back=True)
    scenario = Scenario(name="", train=train, route=route)
    return (
        finish(drive(scenario, controller, Connection(link, wired.tick))),
        link,
        wired,
    )


def test_it_drives_a_leg_through_its_pins_and_stops_within_10_cm(chip):
    result, link, wired = drive_leg(chip, seed=1)

    assert result.outcome is Outcome.FINISHED
    assert abs(result.legs[0].stop_error) <= 0.10
    assert (result.faults, result.emergency_brakes, chip.resets) == ((), 0, 0)
    assert link.signals["pulses"] == wired.pulses
    assert {name for name, count in link.counts.items() if count} == {"sent", "accepted"}
    assert not any(chip.dropped().values())

    # On the way, the clock, the pulse count and the frame counters have all wrapped.
    assert link.signals["clock_s"] > CLOCK_WRAP / 1000
    assert wired.pulses > 2 * PULSE_WRAP
    assert link.counts["sent"] > 256
