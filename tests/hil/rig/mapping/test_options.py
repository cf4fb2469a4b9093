"""The options that no example rig uses, by the bytes that they put on the wire."""

import pytest

from ato.errors import InputError
from firmware_bridge.channels.base import Frame
from hil.rig.mapping.links import DbcMapping, TemplateMapping
from tests.hil.rig.mapping.test_mapping import TRAIN, Rigged

PERCENTS = """send = "10 {p} {b}"
replies = ["20 {ap} {ab}"]
command = { power_percent = "p", brake_percent = "b", emergency_value = 255 }
readback = { power_percent = "ap", brake_percent = "ab", emergency_value = 255 }
"""


def test_two_percentages_are_sent_as_shares_and_never_together():
    rig = Rigged(TemplateMapping, PERCENTS)
    rig.hear(b"\x20\x00\xff")
    rig.armed()
    for notch, power, brake in ((7, 100, 0), (3, 43, 0), (0, 0, 0), (-5, 0, 56), (-9, 0, 100)):
        rig.hear(b"\x20\x00\x00", after=0)
        assert rig.say(notch) == [bytes([0x10, power, brake])]
    assert rig.say(7, True) == [b"\x10\x00\xff"]


@pytest.mark.parametrize(
    ("power", "brake", "notch", "emergency"),
    [
        (45, 0, 3, False),
        (1, 54, -5, False),
        (0, 102, -9, False),
        (0, 255, -9, True),
        (43, 11, None, False),
        (43, 255, None, False),
        (0, 110, None, False),
    ],
)
def test_two_percentages_read_as_the_nearest_notch_or_a_fault(power, brake, notch, emergency):
    sensors = Rigged(TemplateMapping, PERCENTS).hear(bytes([0x20, power, brake]))
    assert (sensors.readback, sensors.readback_emergency) == (notch, emergency)
    assert ("unlisted code" in sensors.unit_fault) == (notch is None)


def wired(command="", eb="01 1111"):
    """Relays P and B, then the step in binary. The first relay is the lowest bit on the wire."""
    rows = [f'P{n} = "10 {n:04b}"' for n in range(1, TRAIN.power_notches + 1)]
    rows += [f'B{n} = "01 {n:04b}"' for n in range(1, TRAIN.brake_notches + 1)]
    wires = '["P", "B", "S8", "S4", "S2", "S1"]'
    rig = Rigged(
        TemplateMapping,
        f'relays = {wires}\nsend = "10 {{relays}}"\nreplies = ["20 {{relays}}"]\n'
        f"timeout_ms = 5000\nreadback.wires = {wires}\n[command]\nwires = {wires}\n{command}\n"
        f'[command.table]\nN = "00 0000"\nEB = "{eb}"\n' + "\n".join(rows),
    )
    rig.hear(b"\x20\x00")
    return rig


def codes(sent):
    return [f"{byte:06b}"[::-1] for byte in b"".join(sent)[1::2]]


def test_an_eb_row_is_sent_unarmed_skips_the_dead_time_and_is_read_back():
    rig = wired("dead_time_ms = 100")
    assert codes(rig.say(3)) == ["011111"]
    rig.armed()
    assert codes(rig.say(3)) + codes(rig.say(3)) == ["000000", "100011"]
    assert codes(rig.say(3, True)) == ["011111"]
    assert rig.hear(b"\x20\x3e").readback_emergency
    sensors = rig.hear(b"\x20\x26")
    assert (sensors.readback, sensors.readback_emergency) == (-9, False)


@pytest.mark.parametrize(
    ("command", "eb", "words"),
    [
        ("", "01 1001", "B9 and EB have the same code|EB and B9 have the same code"),
        ('emergency = "S8"', "01 1111", "the row EB or the key emergency, not both"),
        ('switching_order = ["P", "S1", "S2", "S4", "S8", "B"]', "10 1111", "pass through P"),
    ],
)
def test_an_unsafe_eb_row_is_refused(command, eb, words):
    with pytest.raises(InputError, match=words):
        wired(command, eb)


@pytest.mark.parametrize(
    ("order", "steps"),
    [
        ('"together"', ["010010"]),
        ('"break-before-make"', ["010001", "010000", "010010"]),
        ('"make-before-break"', ["010111", "010011", "010010"]),
        ('["S1", "S2", "S4", "S8", "B", "P"]', ["010100", "010110", "010010"]),
    ],
)
def test_wires_switch_in_the_given_order_and_never_power_with_brake(order, steps):
    rig = wired(f"switching_order = {order}").armed()
    assert codes(rig.say(-2)) == steps
    crossing = [code for notch in (7, -9, 1) for code in codes(rig.say(notch))]
    crossing += codes(rig.say(1, True))
    assert not any(code.startswith("11") for code in crossing) and crossing[-1] == "011111"
    assert crossing.count("000000") == (0 if "together" in order else 4)


@pytest.mark.parametrize(
    ("keys", "check"),
    [
        # CRC-8/CDMA2000, I-432-1 and ROHC, with their published check values.
        ("polynomial = 0x9B, initial = 0xFF", 0xDA),
        ("polynomial = 0x07, final_xor = 0x55", 0xA1),
        ("polynomial = 0x07, initial = 0xFF, reflected = true", 0xD0),
    ],
)
def test_a_crc8_of_ones_own_covers_prefix_data_and_suffix(tmp_path, keys, check):
    (tmp_path / "own.dbc").write_text(
        f'VERSION ""\nBU_: A B\nBO_ {0x233} In: 6 B\n'
        ' SG_ Pulses : 0|8@1+ (1,0) [0|0] "" A\n SG_ Check : 40|8@1+ (1,0) [0|0] "" A\n'
    )
    text = (
        'file = "own.dbc"\nmotion.pulses = "Pulses"\nmessages.In.checksum = { signal = "Check", '
        f'algorithm = "crc8", {keys}, prefix = [0x31, 0x32, 0x33], suffix = [0x39] }}'
    )
    rig = Rigged(DbcMapping, text, tmp_path)
    assert not rig.hear(Frame(0x233, b"45678" + bytes([check ^ 1]))).fresh
    assert rig.hear(Frame(0x233, b"45678" + bytes([check]))).pulses == ord("4")
    assert rig.link.counts["bad_crc"] == 1
