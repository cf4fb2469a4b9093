"""The doors, the holding brake and the hand-over button."""

from contextlib import closing

from firmware_bridge.protocol.messages import Status, TripCause, UnitState
from tests.firmware.chip import SAFE, Chip, Desk, Wires, build


def test_open_doors_cut_power_and_trip_it_only_once_the_station_demand_has_lapsed(desk):
    desk.arm()
    desk.station()
    desk.demand(power=4)
    desk.chip.contact("doors_closed", False)
    desk.wait(0.002)
    assert desk.chip.wires == Wires()
    desk.demand(power=4)
    assert (desk.chip.wires, desk.state) == (Wires(), (UnitState.ARMED, TripCause.NONE))

    desk.chip.contact("doors_closed", True)
    desk.wait(0.4)
    desk.arm()
    desk.chip.contact("doors_closed", False)
    desk.wait(0.05)
    assert (desk.chip.wires, desk.state) == (SAFE, (UnitState.TRIPPED, TripCause.INTERLOCK))


def test_the_station_wires(harness, tmp_path):
    with closing(Chip(harness, build(tmp_path, "-DSTATION_WIRES=1 -DHOLDING_BRAKE=1"))) as chip:
        desk = Desk(chip)
        assert desk.latest(Status)[-4:] == (1, 1, 0, 0) and chip.latched() == (0, 0, 0)
        desk.arm()
        chip.sense(handle=0x108)
        desk.station(release_doors=1, holding_brake=1)
        assert desk.latest(Status)[-2:] == (1, 1) and chip.latched() == (1, 1, 1)
        desk.demand()
        assert chip.latched() == (0, 1, 1)
        desk.demand(brake=5)
        assert chip.latched() == (1, 1, 1)
        desk.wait(0.25)
        assert chip.latched() == (0, 0, 0)
