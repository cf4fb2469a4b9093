"""The two ends of the protocol, on an injected clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ato.signals import Marker, Sensors
from benchmarks.links import bombard
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.faults import FaultyChannel, LinkFaults
from firmware_bridge.protocol.link import INTERLOCKS, ProtocolLink
from firmware_bridge.protocol.messages import Cab, Demand, Status, TripCause, UnitState, pack
from firmware_bridge.unit.emulator import EmulatedUnit

MARKERS = [10.0 * i for i in range(1, 301)]


class End:
    garbled = discards = 0

    def __init__(self):
        self.inbox, self.plugged = [], True

    def send(self, frames):
        if self.plugged and self.peer.plugged:
            self.peer.inbox += frames

    def receive(self, timeout=0.0):
        frames, self.inbox = self.inbox, []
        return frames

    def discard(self):
        self.discards += 1


class Bench:
    def __init__(self, faults=None, seed=0, unit_rate=1.0):
        self.t = self.booted = 0.0
        self.near, self.far = End(), End()
        self.near.peer, self.far.peer = self.far, self.near
        self.wire = FaultyChannel(self.far, faults or LinkFaults(), lambda: self.t, seed)
        self.unit_rate, self.counter = unit_rate, 0
        self.link = ProtocolLink(self.near, lambda: self.t, 0.1, MARKERS)
        self.boot()

    def boot(self):
        self.booted = self.t
        self.unit = EmulatedUnit(self.wire, self.unit_clock, markers=MARKERS)

    def unit_clock(self):
        return (self.t - self.booted) * self.unit_rate

    def cycle(self, notch=-5, times=1):
        for _ in range(times):
            if notch is not None:
                self.link.send(notch, False)
            for _ in range(3):
                self.unit.listen()
                self.t += 0.1 / 3
                self.unit.report()
            sensors = self.link.receive()
        return sensors

    def armed(self):
        self.link.arm(False)
        self.cycle(times=5)
        self.link.arm(True)
        assert self.cycle(times=4).unit_fault is None
        return self

    def demand(self, power=0, brake=0, emergency=0, arm=1, age=0, ahead=1):
        self.counter += ahead
        clock = (round(self.t * 1000) - age) % 65536
        self.near.send([pack(Demand(power, brake, emergency, arm, clock, 255), self.counter)])
        self.unit.listen()

    def armed_by_hand(self):
        self.demand(brake=5, arm=0)
        self.demand(brake=5)
        assert self.unit.state is UnitState.ARMED
        return self

    def pass_marker(self, position):
        self.unit.sense(Sensors(t=self.t, pulses=0, markers=[Marker(position, self.t)]))

    @property
    def outputs(self):
        return self.unit.notch, self.unit.emergency


def test_it_starts_braked_and_a_held_arm_bit_does_not_arm_it():
    bench = Bench()
    bench.link.arm(True)
    sensors = bench.cycle(times=5)
    assert bench.outputs == (0, True)
    assert (sensors.unit_fault, sensors.readback_emergency) == ("disarmed", True)


@pytest.mark.parametrize("demand", [{}, {"power": 1}, {"power": 1, "brake": 1}])
def test_arming_needs_a_brake_demand_at_the_edge(demand):
    bench = Bench()
    bench.demand(brake=5, arm=0)
    bench.demand(**demand)
    bench.demand(brake=5)
    assert bench.unit.state is UnitState.DISARMED


@pytest.mark.parametrize("name", INTERLOCKS[1:])
def test_an_interlock_trips_it_and_prevents_arming(name):
    bench = Bench().armed()
    setattr(bench.unit.cab, name, False)
    sensors = bench.cycle(3)
    assert bench.outputs == (0, True)
    assert (sensors.open_interlocks, sensors.unit_fault) == ((name,), "tripped: interlock")
    bench.link.arm(False)
    bench.cycle()
    bench.link.arm(True)
    assert bench.cycle().unit_fault == "disarmed: interlock"


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ({"power": 1, "brake": 1}, TripCause.POWER_AND_BRAKE),
        ({"power": 1, "emergency": 1}, TripCause.POWER_AND_BRAKE),
        ({"power": 8}, TripCause.NOTCH_OUT_OF_RANGE),
        ({"brake": 10}, TripCause.NOTCH_OUT_OF_RANGE),
    ],
)
def test_an_impossible_demand_trips_it_for_good(demand, cause):
    bench = Bench().armed_by_hand()
    bench.demand(**demand)
    bench.demand(brake=5)
    assert (bench.unit.cause, bench.outputs) == (cause, (0, True))


@pytest.mark.parametrize(
    ("demand", "obeyed"),
    [
        ({"ahead": 0}, False),
        ({"ahead": 127}, True),
        ({"ahead": 128}, False),
        ({"age": 300}, True),
        ({"age": 301}, False),
        ({"age": -1}, False),
    ],
)
def test_the_limits_of_counter_and_age(demand, obeyed):
    bench = Bench().armed_by_hand()
    bench.demand(power=2, **demand)
    assert bench.unit.notch == (2 if obeyed else -5)


def test_the_watchdog_fires_at_the_timeout_and_only_rearming_clears_it():
    bench = Bench().armed_by_hand()
    bench.demand(power=3)
    for bench.t, outputs in ((0.299, (3, False)), (0.3, (0, True))):
        bench.unit.listen()
        assert bench.outputs == outputs
    bench.link.arm(True)
    assert bench.cycle(times=10).unit_fault == "tripped: command timeout"
    assert bench.armed().cycle(3).readback == 3


def test_a_late_demand_does_not_undo_the_silence():
    bench = Bench().armed_by_hand()
    bench.t = 1.0
    bench.demand(power=3)
    assert bench.unit.cause is TripCause.COMMAND_TIMEOUT


def test_silence_reads_as_unsafe_and_the_queue_is_discarded_when_it_ends():
    bench = Bench().armed()
    bench.near.plugged = False
    sensors = bench.cycle(3, times=5)
    assert (sensors.fresh, sensors.unit_fault, sensors.readback) == (False, "silent", None)
    assert (sensors.open_interlocks, bench.near.discards) == (INTERLOCKS[1:], 0)
    assert sensors.doors_closed is False
    bench.near.plugged = True
    assert bench.cycle(3, times=5).unit_fault == "tripped: command timeout"
    assert (bench.near.discards, bench.outputs) == (1, (0, True))


@pytest.mark.parametrize("seed", range(3))
def test_markers_are_never_lost_or_doubled(seed):
    faults = LinkFaults(loss=0.3, delay=0.05, repetition=0.3, reordering=0.3, flipped_bits=0.1)
    bench, seen = Bench(faults, seed), []
    for cycle in range(2000):
        if cycle % 12 < 2 and cycle < 1800:
            bench.pass_marker(MARKERS[cycle // 12 * 2 + cycle % 12])
        sensors = bench.cycle()
        assert all(sensors.fresh and marker.t <= sensors.t for marker in sensors.markers)
        seen += [marker.position for marker in sensors.markers]
    assert seen == MARKERS


@pytest.mark.parametrize("after", [10, 400])
def test_a_restarted_unit_is_found_again_with_its_markers(after):
    bench = Bench().armed()
    bench.pass_marker(10.0)
    before = bench.cycle(times=after)
    bench.boot()
    bench.pass_marker(20.0)
    log = [bench.cycle(3) for _ in range(12)]
    assert log[-1].fresh and log[-1].t - before.t == pytest.approx(1.2, abs=0.11)
    assert [marker.position for sensors in log for marker in sensors.markers] == [20.0]
    assert (log[-1].unit_fault, bench.outputs) == ("disarmed", (0, True))


@pytest.mark.parametrize("rate", [0.99, 1.01])
def test_a_drifting_clock_is_not_taken_for_age(rate):
    bench = Bench(unit_rate=rate).armed()
    assert bench.cycle(times=1000).unit_fault is None
    assert bench.link.counts["stale"] == 0


def test_the_round_trip_and_the_cab_are_reported():
    bench = Bench(LinkFaults(delay=0.05)).armed()
    bench.unit.cab.handle, bench.unit.cab.depart = -4, True
    sensors = bench.cycle(times=2)
    assert (sensors.handle, sensors.depart, bench.link.signals["state"]) == (-4, True, "armed")
    assert bench.link.round_trip == pytest.approx(0.2)


def test_a_status_out_of_range_is_dropped():
    bench = Bench()
    bench.far.send([pack(Status(0, 0, 0, 0, 3, 0), 0), pack(Status(0, 0, 0, 0, 1, 7), 1)])
    assert bench.link.receive().unit_fault == "silent"
    assert bench.link.counts["out_of_range"] == 2


@given(st.lists(st.tuples(st.sampled_from([0x100, 0x110, 0x111, 0x120, 5]), st.binary(max_size=9))))
def test_every_frame_is_counted_once(raw):
    bench = Bench()
    for end in (bench.near, bench.far):
        end.send([Frame(*pair) for pair in raw])
    bench.unit.listen()
    bench.link.receive()
    assert sum(bench.unit.counts.values()) == sum(bench.link.counts.values()) == len(raw)


@pytest.mark.parametrize("link", ["serial", "can"])
@pytest.mark.parametrize("end", ["unit", "controller"])
def test_no_bad_frame_is_acted_on_and_the_next_good_one_is(link, end):
    assert bombard(link, end, 6000) == (0, 0)


def test_a_frame_that_is_repeated_just_after_a_silence_is_not_news():
    bench = Bench().armed()
    bench.unit.report()
    last = list(bench.near.inbox)
    assert bench.link.receive().fresh
    bench.t += 0.35
    bench.near.inbox = last
    sensors = bench.link.receive()
    assert not sensors.fresh and sensors.open_interlocks == INTERLOCKS[1:]
    assert bench.link.counts["stale"] == 3 and bench.cycle().fresh


def test_the_station_cycle_passes_through_the_unit_and_open_doors_cut_its_power():
    bench = Bench().armed()
    unit = bench.unit
    unit.cab.holding_brake = unit.cab.hand_over = True
    bench.link.station(True, True)
    sensors = bench.cycle()
    assert unit.release_doors and unit.holding_brake
    assert sensors.doors_closed and sensors.holding_brake and sensors.hand_over
    unit.cab.doors_closed = False
    sensors = bench.cycle(3)
    assert (bench.outputs, unit.release_doors) == ((0, False), False)
    assert (sensors.doors_closed, sensors.open_interlocks, sensors.unit_fault) == (False, (), None)


def test_for_a_released_controller_the_doors_are_still_an_interlock():
    bench = Bench().armed()
    bench.cycle(None, times=5)
    bench.armed_by_hand().unit.cab.doors_closed = False
    bench.demand(brake=5)
    assert (bench.unit.state, bench.unit.cause) == (UnitState.TRIPPED, TripCause.INTERLOCK)


def test_a_released_unit_gets_only_demands_and_its_doors_are_an_interlock():
    bench = Bench()
    bench.far.send([pack(Status(0, 0, 5, 0, 1, 0), 0), pack(Cab(0, 0, 0, 0, 1, 1, 0, 0), 0)])
    sensors = bench.link.receive()
    assert (sensors.doors_closed, sensors.open_interlocks) == (None, ("doors_closed",))
    bench.link.send(-5, False)
    assert {frame.identifier for frame in bench.far.receive()} == {0x100}
