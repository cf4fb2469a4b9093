"""The direction of motion from other people's hardware."""

from dataclasses import replace

import pytest

import ato
from ato.errors import InputError
from firmware_bridge.channels.base import Frame
from hil.rig.mapping.links import DbcMapping, TemplateMapping
from tests.hil.rig.mapping.test_mapping import ROUTE, TRAIN, Rigged

DBC = """VERSION ""
BU_: A B
BO_ 1 Wheel: 3 B
 SG_ Count : 0|16@1+ (1,0) [0|0] "" A
 SG_ Way : 16|2@1+ (1,0) [0|0] "" A
BO_ 2 Desk: 1 B
 SG_ Reverser : 0|1@1+ (1,0) [0|0] "" A
VAL_ 1 Way 0 "Standing" 1 "Forward" 2 "Reverse" 3 "Error" ;
"""
NAMED = 'forward = "Way = Forward"\nbackward = "Way = Reverse"'
SERIAL = """encoding = "text"
replies = ["V {speed:.1f} {a} {b}\\n"]
[motion]
speed = "speed"
speed_unit = "km/h"
"""
STANDING, FORWARD, REVERSE, ERROR = range(4)


@pytest.fixture
def wheel(tmp_path):
    (tmp_path / "own.dbc").write_text(DBC)
    start = 'file = "own.dbc"\n[motion]\npulses = "Count"\n'
    return lambda keys: Rigged(DbcMapping, start + keys, tmp_path)


def frame(count, way):
    return Frame(1, (count % 65536).to_bytes(2, "little") + bytes([way]))


@pytest.mark.parametrize("keys", [NAMED, 'forward = "Way = 1"\nbackward = "Wheel.Way = 2"'])
def test_values_by_name_or_number(wheel, keys):
    rig, ways = wheel(keys), (STANDING, FORWARD, ERROR, REVERSE, STANDING)
    assert rig.hear().direction is None
    assert [rig.hear(frame(i, way)).direction for i, way in enumerate(ways)] == [0, 1, 0, -1, 0]


def test_with_no_keys_there_is_no_direction(wheel):
    assert wheel("").hear(frame(0, FORWARD)).direction is None


def test_a_roll_back_that_ends_within_a_cycle_keeps_its_direction(wheel):
    rig = wheel(NAMED)
    rig.hear(frame(1, FORWARD))
    sensors = rig.hear(frame(-2, REVERSE), frame(-2, STANDING))
    assert (sensors.pulses, sensors.direction) == (-2, -1)


@pytest.mark.parametrize(
    ("keys", "directions"),
    [
        ('forward = "a"\nbackward = "b"', [1, -1, 0, 0, 0]),
        ('forward = "not b"\nbackward = "b"', [1, -1, -1, 1, 1]),
        ('forward = "a = 1"\nbackward = "a = -1"', [1, 0, 1, 0, -1]),
    ],
)
def test_a_serial_device_with_two_bits_one_bit_or_a_number(keys, directions):
    rig = Rigged(TemplateMapping, SERIAL + keys)
    fields = (b"1 0", b"0 1", b"1 1", b"0 0", b"-1 0")
    assert [rig.hear(b"V 1.5 %s\n" % each).direction for each in fields] == directions


def test_a_speed_of_zero_keeps_the_latest_direction():
    rig = Rigged(TemplateMapping, SERIAL + 'forward = "a"\nbackward = "b"')
    replies = (b"V 0.5 0 1\n", b"V 0.0 0 0\n", b"V 0.5 0 0\n")
    assert [rig.hear(reply).direction for reply in replies] == [-1, -1, 0]


@pytest.mark.parametrize("step", [1, -1])
def test_the_controller_sees_a_rollback_whichever_way_the_count_runs(wheel, step):
    rig, controller = wheel(NAMED), ato.make_controller("pid", TRAIN, ROUTE)
    rolling = [frame(step * i, REVERSE) for i in range(1, round(0.5 / TRAIN.metres_per_pulse))]
    faults = set()
    for each in [frame(0, STANDING)] * 10 + rolling:
        faults.update(controller.step(replace(rig.hear(each), depart=True)).faults)
    assert ato.Fault.ROLLBACK in faults
    assert ato.Fault.SENSORS_IMPLAUSIBLE not in faults


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('forward = "Way = Forward"', "forward and backward go together"),
        (NAMED.replace("Reverse", "Revers"), "motion.backward: .* has no value .*Reverse"),
        (NAMED.replace("Forward", "4"), "motion.forward: .* does not fit"),
        (NAMED.replace("Reverse", "1"), "motion.backward: it is the same as forward"),
        ('forward = "not Reverser"\nbackward = "Reverser"', "must arrive together"),
    ],
)
def test_a_mistake_is_named(wheel, keys, words):
    with pytest.raises(InputError, match=words):
        wheel(keys)
