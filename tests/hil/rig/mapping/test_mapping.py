"""Mappings beyond the examples, and the mistakes that people make in them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.errors import InputError
from ato.files.toml import parse_toml
from firmware_bridge.channels.base import Frame
from firmware_bridge.mapping.checksums import CHECKSUMS
from firmware_bridge.mapping.layout import field_of
from hil.rig.file import load_rig
from hil.rig.mapping.links import DbcMapping, TemplateMapping
from tests.hil.rig.mapping.mocks import CONFIGS, Bench, Wire, dbc, j1850

TRAIN, ROUTE = ato.load_train("metro-190t"), ato.load_route("chapter")
quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)
DBC = """VERSION ""
BU_: A B
BO_ 1 Out: 3 A
 SG_ Page M : 0|4@1+ (1,0) [0|0] "" B
 SG_ Power m1 : 8|8@1+ (1,0) [0|0] "" B
 SG_ Brake m1 : 16|8@1+ (1,0) [0|0] "" B
 SG_ Lamp m2 : 8|16@1+ (1,0) [0|0] "" B
BO_ 2 In: 3 B
 SG_ Pulses : 0|8@1+ (1,0) [0|0] "" A
 SG_ Magnet : 8|1@1+ (1,0) [0|0] "" A
 SG_ Turn : 16|4@1+ (1,0) [0|0] "" A
BO_ 3 Fast: 4 B
 SG_ Speed : 0|32@1- (1,0) [0|0] "mph" A
SIG_VALTYPE_ 3 Speed : 1;
"""


class Rigged:
    def __init__(self, model, text, folder=CONFIGS):
        self.now, self.wire = 0.0, Wire()
        self.mapping = parse_toml(text, model, "rig.toml")
        self.link = self.mapping.build(self.wire, lambda: self.now, TRAIN, ROUTE, folder)

    def hear(self, *things, after=0.1):
        self.now += after
        self.wire.inbox += things
        return self.link.receive()

    def say(self, notch, emergency=False):
        self.now += 0.1
        self.wire.sent.clear()
        self.link.send(notch, emergency)
        return self.wire.sent

    def armed(self):
        self.link.arm(True)
        self.say(-5)
        return self


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.dbc").write_text(DBC)
    return lambda text: Rigged(DbcMapping, f'file = "own.dbc"\n{text}', tmp_path)


def test_separate_numbers_on_a_multiplexed_page(own):
    rig = own(
        'command = { power = "Power", brake = "Brake", emergency_value = 255 }\n'
        "messages.Out.constants = { Page = 1 }"
    ).armed()
    assert rig.say(4) == [Frame(1, b"\x01\x04\x00")]
    assert rig.say(-9) == [Frame(1, b"\x01\x00\x09")]
    assert rig.say(4, True) == [Frame(1, b"\x01\x00\xff")]
    with pytest.raises(InputError, match="no notch P8"):
        rig.say(8)


def test_pulses_with_no_clock_unwrap_and_a_detector_marks_its_rising_edge(own):
    rig = own('motion.pulses = "Pulses"\nmarkers.detector = "Magnet"')
    seen = [rig.hear(Frame(2, bytes([p, m, 0]))) for p, m in ((250, 1), (4, 0), (20, 1), (30, 1))]
    assert [s.pulses for s in seen] == [250, 260, 276, 286]
    assert [s.t for s in seen] == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert [s.markers for s in seen] == [(), (), (ato.Marker(None, None),), ()]
    assert not rig.hear().fresh


def test_a_float_speed_is_converted_and_nan_is_dropped(own):
    rig = own('motion.speed = "Speed"')
    assert rig.hear(Frame(3, b"\x00\x00\x20\x41")).speed == pytest.approx(4.4704)
    assert not rig.hear(Frame(3, b"\x00\x00\xc0\x7f")).fresh


def test_bad_frames_are_counted_by_cause_and_the_next_good_one_is_taken(own):
    rig = own('motion.pulses = "Pulses"\nmessages.In.counter = "Turn"')
    frames = [Frame(2, bytes([p, 0, turn])) for p, turn in ((1, 15), (9, 15), (9, 13), (2, 2))]
    assert not rig.hear(Frame(2, b"\0\0"), Frame(2, b"\0\0\0", True), Frame(9, b"")).fresh
    assert [rig.hear(frame, after=0.01).pulses for frame in frames] == [1, 1, 1, 2]
    causes = {"bad_length": 1, "foreign": 2, "repeated": 1, "stale": 1, "lost": 2, "accepted": 2}
    assert {key: n for key, n in rig.link.counts.items() if n} == causes


def test_a_log_decodes_as_the_live_link_did():
    bench, log, live = Bench("train-line").arm(), [], []
    for _ in range(320):
        log += [(bench.device.now, frame) for frame in bench.device.can.inbox]
        bench.step()
        live.append(bench.sensors)
    decoder = bench.rig.file.link[0].dbc.decoder(TRAIN, ROUTE, CONFIGS)
    replayed = list(decoder.sample(log, 0.1))
    assert live[-1].pulses > 3000
    assert [(s.t, s.pulses, s.pulse_t) for s in replayed] == [
        (s.t, s.pulses, s.pulse_t) for s in live
    ]


def test_a_wrong_code_that_passes_within_the_settling_time_is_never_seen():
    decoder = load_rig("train-line").file.link[0].dbc.decoder(TRAIN, ROUTE, CONFIGS)
    p1, p2, p3, both, seen = 0x61, 0x71, 0x51, 0x63, []
    for life, wires in enumerate([p1] * 3 + [both, p2] + [p3] * 3 + [both] * 3):
        data = bytes([wires, 1, life])
        decoder.feed(life * 0.05, Frame(529, data + bytes([j1850(data)])))
        seen.append(decoder.sensors(life * 0.05).readback)
    assert seen == [None, None, 1, 1, 1, 1, 1, 3, 3, 3, None]


def test_every_flipped_bit_of_a_sealed_frame_is_refused():
    bench = Bench("percent-drive")
    bench.wait()
    (good,) = bench.device.can.inbox
    flips = [int.from_bytes(good.data) ^ 1 << bit for bit in range(64)]
    bench.device.can.inbox = [good._replace(data=flip.to_bytes(8)) for flip in flips]
    assert not bench.link.receive().fresh and bench.link.counts["bad_crc"] == 64
    bench.device.can.inbox = [good]
    assert bench.link.receive().fresh


@quick
@given(st.binary(min_size=8, max_size=8))
def test_fields_agree_with_cantools(data):
    for name in ("train-line", "percent-drive", "axle-sensors"):
        for message in (m for m in dbc(name).messages if m.name != "Service"):
            body = data[: message.length]
            expected = message.decode(body, decode_choices=False)
            for signal in message.signals:
                part = field_of(message, signal)
                assert part.read(body) == pytest.approx(expected[signal.name])
                assert part.put(part.put_raw(body, 0), expected[signal.name]) == body


def test_checksums_give_their_published_check_values():
    assert {name: compute(b"123456789") for name, (_, compute) in CHECKSUMS.items()} == {
        "xor": 0x31,
        "sum": 0xDD,
        "sum-inverted": 0x22,
        "sum-negated": 0x23,
        "crc8-smbus": 0xF4,
        "crc8-sae-j1850": 0x4B,
        "crc8-sae-j1850-zero": 0x37,
        "crc8-autosar": 0xDF,
        "crc8-maxim": 0xA1,
        "crc16-ccitt-false": 0x29B1,
        "crc16-modbus": 0x4B37,
    }


TEXT = """encoding = "text"
send = "N{notch:+d} E{eb} {counter:02X}*{xor}\\r\\n"
replies = ["V {kmh} H {lever} I {inputs:02X}\\r\\n"]
inputs = ["spare", "doors"]
command = { signed = "notch", emergency = "eb" }
handle = { percent = "lever", brake_positive = true }
motion = { speed = "kmh", speed_unit = "km/h" }
interlocks = { doors = "doors" }
"""


def test_a_text_device():
    rig = Rigged(TemplateMapping, TEXT)
    assert not rig.hear(b"boot v1.2\r\nV 36.0 H 5").fresh
    sensors = rig.hear(b"4 I 02\n")
    assert (sensors.speed, sensors.handle, sensors.open_interlocks) == (10, -5, ())
    assert rig.armed().say(3) == [b"N+3 E0 01*08\r\n"]
    assert rig.hear(b"V 0 H 0 I 01\r\n").open_interlocks == ("doors",)
    assert rig.say(3)[0].startswith(b"N-9 E1")


@quick
@given(st.binary(max_size=300), st.booleans())
def test_noise_never_hides_the_next_reply(noise, text):
    if text:
        rig, reply = Rigged(TemplateMapping, TEXT), b"\nV 36 H 0 I 02\n"
    else:
        table = 'replies = ["AA 55 {v:u16be} {crc16-modbus}"]\nmotion.speed = "v"\n'
        rig = Rigged(TemplateMapping, table + 'motion.speed_unit = "km/h"')
        reply = b"\xaa\x55\x00\x24"
        reply += CHECKSUMS["crc16-modbus"][1](reply).to_bytes(2, "little")
    rig.hear(noise + reply[:3])
    assert rig.hear(reply).speed == 10


def test_a_unit_with_no_emergency_brake_gets_the_full_brake():
    table = 'send = "0x55 {n}"\n[command]\nsigned = "n"\nneutral_value = 16\n'
    rig = Rigged(TemplateMapping, table + "emergency_is_full_brake = true").armed()
    assert rig.say(2) == [b"\x55\x12"]
    assert rig.say(2, True) == [b"\x55\x07"]


LINE, DRIVE, BOARD = "train-line", "percent-drive", "relay-board"


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (LINE, '"Teeth"', '"Teth"', r"motion.pulses: .*no signal 'Teth'. Did you mean 'Teeth'\?"),
        (LINE, '"Teeth"', '"Weel.Teeth"', "no message 'Weel'. Did you mean 'Wheel'"),
        (LINE, '"Teeth"', '"Life"', "Write WireDrive.Life or WireSense.Life"),
        (LINE, '"Teeth"', '"BeaconCount"', "wraps at 16, too soon"),
        (LINE, '"Teeth"', '"BeaconNumber"', "must arrive together, not in Beacon and Wheel"),
        (LINE, "messages.WireSense", "messages.WireSence", "Did you mean 'WireSense'"),
        (LINE, 'B4 = "01 0110"\n', "", "command.table: the truth table has no row for B4"),
        (LINE, 'B4 = "01 0110"', 'B4 = "01 0111"', "B4 and B5 have the same code, 010111"),
        (LINE, 'B4 = "01 0110"', 'B4 = "01 011"', "each of the 6 wires"),
        (LINE, "P7 =", "P8 =", "no notch 'P8'"),
        (LINE, 'P1 = "10 0001"', 'P1 = "01 0000"', "pass through P1 on the way from"),
        (LINE, '"break-before-make"', '["Motor"]', "must list each wire once"),
        (LINE, 'emergency = "not SafetyLoop" ', "", "how to apply the emergency brake"),
        (LINE, 'enable = "OutputsOn"', 'enable = "Motor"', "Motor is given two jobs"),
        (LINE, ", Sander = 0", "", "constants must give: Sander"),
        (LINE, 'Cab = "A"', "Cab = 3", r"3, which does not fit WireDrive.Cab \(1 to 2\)"),
        (LINE, "= Forward", "= Forwards", "no value 'Forwards'. Did you mean 'Forward'"),
        (LINE, '"crc8-sae-j1850"', '"crc8-j1850"', "Did you mean 'crc8-sae-j1850'"),
        (LINE, '"train-line.dbc"', '"none.dbc"', "dbc.file: .*none.dbc: there is no such file"),
        (LINE, '"DoorsLocked"', '"Sander"', "WireDrive cannot be both sent and received"),
        (DRIVE, 'percent = "Effort"', 'signed = "SpeedCeiling"', "B9 is -9, which does not fit"),
        (DRIVE, 'speed = "Speed"', 'speed = "Hours"', "Service.Hours does not fit in its 2 bytes"),
        (DRIVE, 'speed = "Speed"', 'speed = "State"', "Give it with speed_unit"),
        (DRIVE, "period_s = 0.05", "", "due every 50 ms, but the loop runs every 100 ms"),
        (DRIVE, 'percent = "Effort"', 'power = "Effort"', "in exactly one way"),
        (BOARD, "A0 {relay} 01", "AT {relay} 01", "template.on: 'AT' is not a byte in hex"),
        (BOARD, "A0 {relay} 01", "A0 {relay 01", "braces do not pair up"),
        (BOARD, "01 {sum}", "01 {summ}", "Did you mean 'sum'"),
        (BOARD, '"not Release"', '"not Relase"', "Did you mean 'Release'"),
    ],
)
def test_a_mistake_gets_one_clear_message(tmp_path, name, old, new, words):
    text = (CONFIGS / "rigs" / f"{name}.toml").read_text()
    assert old in text
    (tmp_path / "rig.toml").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=words) as caught:
        rig = load_rig(tmp_path / "rig.toml")
        for link in rig.file.link:
            link.mapping.check(TRAIN, ROUTE, tmp_path, rig.period)
    assert "\n" not in str(caught.value)
