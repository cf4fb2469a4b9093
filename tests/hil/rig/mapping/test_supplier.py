"""A mode with an unsigned effort, an odometer with no clock, and tags with ids."""

import re
import struct
from dataclasses import replace

import pytest

import hil
from ato.errors import InputError
from ato.files.toml import parse_toml
from ato.signals import Fault, Marker, State
from firmware_bridge.channels.base import Frame
from hil.loop.cycle import Cycle
from hil.recording.reader import open_recording
from hil.recording.replay import replay
from hil.rig.check.sequence import RigCheck
from hil.rig.file import load_rig
from hil.rig.links import open_links
from hil.rig.mapping.links import DbcMapping
from tests.hil.recordings import write
from tests.hil.rig.mapping import supplier
from tests.hil.rig.mapping.mocks import Wire
from tests.hil.rig.mapping.supplier import DRIVE, IDLE, RETARD, ROUTE, TRIP, SupplierRig

FIRST, SECOND = ROUTE.marker_ids[:2]


class Listener:
    def __init__(self, *change, steps=0, route=ROUTE):
        self.now, self.wire = 0.0, Wire()
        text = supplier.MAPPING.replace(*change) if change else supplier.MAPPING
        self.link = parse_toml(text, DbcMapping, "rig.toml").build(
            self.wire, lambda: self.now, supplier.train_of(steps), route, supplier.FOLDER
        )

    def hear(self, mode=RETARD, effort=56, cm=0, tag=None, mm=None):
        self.now += 0.1
        if mode is not None:
            self.wire.inbox.append(Frame(0x201, struct.pack("<BBHH", mode, effort, 360, cm)))
        if mm is not None:
            self.wire.inbox.append(Frame(0x202, struct.pack("<I", mm)))
        if tag:
            self.wire.inbox.append(Frame(0x203, struct.pack("<IH", *tag)))
        return self.link.receive()


@pytest.mark.parametrize(
    ("frame_ms", "unit"),
    [
        (20.02, {"apart": True}),
        (32, {"ramp": 40}),
        (50.5, {"steps": 100, "ramp": 80}),
        (100.5, {"steps": 100}),
    ],
)
def test_three_stations_are_served_within_10_cm(frame_ms, unit):
    rig = SupplierRig(1, frame_ms, **unit).arm().run()
    assert rig.command.state is State.FINISHED and not rig.faults
    assert rig.errors == pytest.approx([0, 0, 0], abs=0.1)
    assert sorted(rig.unit.opened_at)[:2] == pytest.approx([700, 1150], abs=0.1)
    assert rig.changes < 3 * 25


@pytest.mark.parametrize("controller", ["fuzzy", "pid"])
def test_fine_steps_that_each_have_their_own_error_are_driven_without_hunting(controller):
    run = hil.sim(train="metro-percent", route="riverside", controller=controller, seed=2)
    assert run.passed and max(abs(leg.stop_error_m) for leg in run.legs) < 0.1
    most = {"fuzzy": 20, "pid": 30}[controller]
    assert max(leg.notch_changes for leg in run.legs) < most


def test_a_recording_keeps_the_ids_and_the_readings_and_replays_exactly(run, tmp_path):
    rig = SupplierRig().arm().run(45)
    cycles = [Cycle(i, i / 10, *step) for i, step in enumerate(rig.log)]
    header = replace(run[0], train=rig.train, route=ROUTE)
    recording = open_recording(write(tmp_path / "a.mcap", header, cycles))
    assert recording.header.route.marker_ids == ROUTE.marker_ids
    passed = [marker for cycle in recording.cycles() for marker in cycle.sensors.markers]
    assert passed[0].position == FIRST.position and passed[0].pulses % 1
    assert replay(recording).mismatches == 0


class Commissioning:
    """The clock of a rig check, which runs the unit as time passes."""

    def __init__(self, folder, ramp):
        keys = 'setup = "real"\ntrain = "metro-percent"\nreadback = "sensed"\nwatchdog = true\n'
        keys += f"traction_isolated = true\nroute = '{supplier.FOLDER / 'line.toml'}'\n"
        keys += '[[link]]\ntype = "can"\ninterface = "virtual"\nchannel = "mock"\n[link.dbc]\n'
        mapping = supplier.MAPPING.replace("\n[", "\n[link.dbc.")
        mapping = mapping.replace('"unit.dbc"', f"'{supplier.FOLDER / 'unit.dbc'}'")
        (folder / "rig.toml").write_text(keys + mapping)
        self.rig, self.t = load_rig(folder / "rig.toml"), 0.0
        self.unit = supplier.SupplierUnit(0, 32, ramp)
        self.unit.pull = 0.0

    def now(self):
        return self.t

    def sleep_until(self, t):
        self.t = max(self.t, t)
        self.unit.advance(self.t - self.unit.now)

    def failures(self):
        self.check = RigCheck(self.rig, lambda question: True)
        with open_links(self.rig, self.now, wire=lambda *_: self.unit.wire) as links:
            self.check.run(links, self)
        return [(f.name, f.cause) for f in self.check.findings if f.status == "fail"]


def test_a_rig_check_samples_fine_steps_and_waits_for_a_ramp(tmp_path):
    bench = Commissioning(tmp_path, ramp=40)
    assert bench.failures() == [] and bench.check.passed
    tried = [f.name for f in bench.check.findings if re.fullmatch(r"B\d+", f.name)]
    assert tried == [f"B{n}" for n in (1, 2, 4, 8, 16, 25, 32, 50, 64, 75, 100)]
    bench = Commissioning(tmp_path, ramp=40)
    bench.unit.shown = lambda level: -70 if level == -75 else level
    assert bench.failures()[0] == ("B75", "it reads back B70")


@pytest.mark.parametrize("steps", [0, 100])
@pytest.mark.parametrize(
    "shown", [lambda level: 0.8 * level, lambda level: -level, lambda level: min(level, 30)]
)
def test_a_wrong_read_back_is_a_mismatch_even_if_it_ramps(shown, steps):
    rig = SupplierRig(ramp=80, steps=steps).arm()
    rig.unit.shown = shown
    assert Fault.READBACK_MISMATCH in rig.run(8).faults


@pytest.mark.parametrize(
    ("command", "sent"),
    [
        ((7, False), "01E803"),
        ((0, False), "040000"),
        ((-5, False), "022C02"),
        ((3, True), "07E803"),
    ],
)
def test_the_mode_gives_the_effort_its_sign(command, sent):
    assert Listener().link.describe(*command)[0] == f"Order 200#{sent}"


def test_a_mode_is_read_with_any_effort_and_an_unlisted_one_is_a_fault():
    rig = Listener()
    assert [rig.hear(mode, 0).readback for mode in (DRIVE, RETARD, IDLE)] == [0, 0, 0]
    assert rig.hear(TRIP, 13).readback_emergency
    assert [rig.hear(mode, 43).readback for mode in (DRIVE, IDLE, RETARD, IDLE)] == [3, 3, -4, -4]
    assert "unlisted code: Status.Achieved = 0, Status.State = 3" in rig.hear(3, 0).unit_fault
    assert "unlisted code" in rig.hear(DRIVE, 110).unit_fault


def test_a_bit_of_its_own_may_show_the_emergency_brake_beside_the_mode():
    rig = Listener("emergency = 7 }", 'emergency = 7 }\nemergency = "DoorsLocked"')
    shown = []
    for mode, bit in [(RETARD, 0), (RETARD, 1), (TRIP, 0)]:
        rig.wire.inbox.append(Frame(0x205, bytes([bit])))
        shown.append(rig.hear(mode).readback_emergency)
    assert shown == [False, True, True]


def test_a_fine_step_is_read_back_within_its_tolerance_and_no_further():
    rig = Listener(steps=100)
    rig.hear()
    rig.link.arm(True)
    rig.link.send(-56, False)
    assert [rig.hear(RETARD, effort).readback for effort in (54, 58, 59)] == [-56, -56, -59]


def test_a_wrapping_odometer_counts_pulses_and_places_a_tag_between_them():
    rig = Listener()
    assert [rig.hear(cm=cm).pulses for cm in (65510, 65511, 65530, 14)] == [6551, 6551, 6553, 6555]
    sensors = rig.hear(cm=30, tag=(FIRST.id, 65533))
    assert sensors.speed == pytest.approx(1)
    assert sensors.markers == (Marker(FIRST.position, None, 6552.85),)


def test_a_tag_counts_once_and_not_if_it_was_read_before_the_run():
    rig = Listener()
    assert not any(rig.hear(cm=cm, tag=(FIRST.id, 900)).markers for cm in (900, 900, 1000))
    assert [len(rig.hear(cm=1200, tag=(SECOND.id, 1100)).markers) for _ in range(2)] == [1, 0]
    on_the_move = Listener()
    on_the_move.hear(cm=5000)
    assert not on_the_move.hear(cm=5100, tag=(FIRST.id, 900)).markers
    assert not rig.hear(cm=1300, tag=(0, 0)).markers
    assert "marker id 77 is not on this route" in rig.hear(cm=1400, tag=(77, 1350)).unit_fault


def test_a_speed_in_another_message_must_be_fresh_too():
    rig = Listener('"Distance"', '"TotalDistance"')
    rig.hear(mm=0)
    assert [rig.hear(None, mm=100 * i).fresh for i in range(4)] == [True, True, True, False]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"Retard"', '"Retrad"', "command.mode.brake: .* Did you mean 'Retard'"),
        ('"Idle"', '"Drive"', "command.mode.coast: it is the same as power"),
        (', emergency = "Trip"', "", "how to apply the emergency brake"),
        ('effort_percent = "Demand"', 'percent = "Demand"', "mode goes with effort"),
        ('odometer = "Distance"', "", "markers.odometer needs motion.odometer"),
        ('"Distance"', '"Achieved"', "Give it with odometer_unit"),
        ('"Distance"', '"TotalDistance"\nodometer_unit = "m"', "write metres_per_pulse = 1"),
        ('"TagId"', '"State"', "markers.id: the id of one of the route's markers"),
    ],
)
def test_a_mistake_is_named(old, new, words):
    with pytest.raises(InputError, match=words):
        Listener(old, new)
