"""What the unit reports of its pins."""

from itertools import pairwise

import pytest

from firmware_bridge.protocol.messages import NO_EDGE, Cab, MarkerPassed, Status, Tachometer
from tests.firmware.chip import Wires


def read_back(desk):
    status = desk.latest(Status)
    return Wires(status.power, status.brake, bool(status.emergency))


def test_every_notch_reaches_the_pins_and_is_read_back(desk):
    assert read_back(desk) == Wires(emergency=True)
    desk.arm()
    for notch in range(-9, 8):
        wires = Wires(max(notch, 0), max(-notch, 0))
        desk.demand(power=wires.power, brake=wires.brake)
        assert desk.chip.wires == read_back(desk) == wires


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ({"stuck_low": 0x40}, Wires(brake=1)),
        ({"stuck_high": 0x02}, Wires(power=2, brake=5)),
        ({"stuck_low": 0x08}, Wires(brake=5, emergency=True)),
    ],
)
def test_read_back_is_sensed_so_it_shows_a_stuck_wire(desk, fault, seen):
    desk.arm()
    desk.chip.sense(**fault)
    desk.demand(brake=5)
    assert (desk.chip.wires, read_back(desk)) == (Wires(brake=5), seen)


def test_a_brief_wrong_code_is_hidden_but_chatter_is_not(desk):
    def flicker(wrong, right):
        desk.heard = [desk.latest(Status)]
        for _ in range(20):
            desk.chip.sense(stuck_low=0x40)
            desk.demand(brake=5, wait=wrong)
            desk.chip.sense()
            desk.wait(right)
        return {m.brake for m in desk.heard if isinstance(m, Status)}

    desk.arm()
    assert flicker(0.005, 0.016) == {5}
    assert flicker(0.005, 0.004) == {1, 5}


def test_the_handle_and_the_departure_button(desk):
    for handle, depart, seen in [(0x03, True, (3, 0, 1)), (0x90, False, (0, 9, 0))]:
        desk.chip.sense(handle=handle)
        desk.chip.contact("depart", depart)
        desk.wait(0.1)
        cab = desk.latest(Cab)
        assert (cab.handle_power, cab.handle_brake, cab.depart) == seen


def test_it_reports_three_times_a_period(desk):
    desk.wait(1.0)
    for kind in (Tachometer, Status, Cab):
        clocks = [m.clock for m in desk.heard if isinstance(m, kind)]
        assert {b - a for a, b in pairwise(clocks)} == {33, 34}
        assert clocks[30] - clocks[0] == 1000


def test_no_pulse_is_lost_at_10_khz_and_the_count_wraps(desk):
    assert desk.latest(Tachometer)[1:] == (0, NO_EDGE)
    for batch in range(5):
        start = 0.0505 + batch / 10
        desk.wait(0.1, pulses=[(start + i / 10_000, "tachometer") for i in range(990)])
    desk.wait(0.1)
    assert desk.latest(Tachometer).pulses == 4950 - 4096


def test_an_edge_is_timed_to_the_millisecond_until_it_is_too_old(desk):
    desk.wait(4.0, pulses=[(0.1235, "tachometer")])
    tachometer = desk.latest(Tachometer)
    assert (tachometer.pulses, tachometer.clock - tachometer.edge_age) == (1, 123)
    desk.wait(0.3)
    assert desk.latest(Tachometer)[1:] == (1, NO_EDGE)


def test_markers_queue_and_each_is_repeated_until_acknowledged(desk):
    desk.wait(0.2, pulses=[(0.0605, "marker"), (0.1105, "marker")])
    desk.demand(arm=0, ack=1)
    assert desk.heard.count(MarkerPassed(60, 0, 0, 1)) >= 8
    assert desk.latest(MarkerPassed).sequence == 0
    desk.demand(arm=0, ack=0)
    desk.demand(arm=0, ack=0)
    assert desk.latest(MarkerPassed) == MarkerPassed(110, 0, 1, 1)
    desk.demand(arm=0, ack=1)
    desk.heard.clear()
    desk.wait(0.1)
    assert {type(m) for m in desk.heard} == {Tachometer, Status, Cab}


def test_a_marker_that_bounces_as_it_comes_and_goes_counts_once(desk):
    for closed, lasting in [(1, 0.001), (0, 0.001), (1, 0.2), (0, 0.002), (1, 0.001), (0, 0.05)]:
        desk.chip.contact("marker", closed)
        desk.wait(lasting)
    desk.demand(arm=0, ack=0)
    assert {m.sequence for m in desk.heard if isinstance(m, MarkerPassed)} == {0}


def test_the_marker_sequence_wraps(desk):
    for count in range(130):
        desk.wait(0.04, pulses=[(desk.chip.t, "marker")])
        assert desk.latest(MarkerPassed).sequence == count % 128
        desk.demand(arm=0, ack=count % 128, wait=0.003)
