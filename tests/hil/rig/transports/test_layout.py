"""Register maps and data sets, as a rig file gives them."""

import struct

import pytest

from ato.errors import InputError
from ato.files import presets
from firmware_bridge.mapping.layout import field_of
from hil.rig.file import load_rig
from hil.rig.transports.layout import Layout
from hil.rig.transports.tables import FrameTable

TYPES = {"i16": "h", "u32": "I", "f32": "f", "i64": "q", "f64": "d"}
RTU = (
    '"modbus-tcp"  #',
    '"modbus-rtu"\nport = "x"\nbaud = 4800 #',
    'host = "127.0.0.1"\nport = 5020',
    "",
)


def read(layout, data):
    (message,) = layout.messages([])
    return [field_of(message, signal).read(data) for signal in message.signals]


def edited(tmp_path, name, *changes):
    text = presets.locate("rigs", f"{name}-drive").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (path := tmp_path / "rig.toml").write_text(text)
    return load_rig(path)


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("kind", TYPES)
def test_a_value_is_read_in_either_order(kind, order):
    value = {"i16": -1234, "u32": 0x8001_0002}.get(kind, -70_001)
    big = struct.pack(">" + TYPES[kind], value)
    field = {"type": kind, "scale": 0.5, "offset": 1}
    table = FrameTable(com_id=2**32 - 1, fields={"X": {"at": 1432 - len(big), **field}})
    data = (big if order == "big" else big[::-1]).rjust(1432, b"\xff")
    assert read(Layout("trdp", {}, {"M": table}, order, False), data) == [value / 2 + 1]

    table = FrameTable(table="input", address=6, fields={"X": {"at": 7, **field}})
    layout = Layout("modbus", {}, {"M": table}, order, False)
    words = struct.unpack(f">{len(big) // 2}H", big)
    frame = layout.placed()[0].block.frame([0xFFFF, *words[:: 1 if order == "big" else -1]])
    assert read(layout, frame.data) == [value / 2 + 1]


@pytest.mark.parametrize("order", ["big", "little"])
def test_bits_count_from_the_least_significant(order):
    table = FrameTable(table="input", fields={"X": {"at": 0, "bit": 6, "bits": 5}})
    layout = Layout("modbus", {}, {"M": table}, order, False)
    assert read(layout, layout.placed()[0].block.frame([0xF83F | 0b10010 << 6]).data) == [0b10010]


def test_a_dbc_file_may_give_the_fields(tmp_path):
    (tmp_path / "unit.dbc").write_text(
        'VERSION ""\nBO_ 5 Contacts: 1 UNIT\n SG_ Reverser : 0|1@1+ (1,0) [0|1] "" ATO\n'
        ' SG_ DoorsLocked : 1|1@1+ (1,0) [0|1] "" ATO\n'
    )
    fields = "fields.Reverser = { at = 0 }\nfields.DoorsLocked = { at = 1 }"
    named = "[link.dbc]", '[link.dbc]\nfile = "unit.dbc"'
    rig = edited(tmp_path, "modbus", *named, fields, "address = 16\ncount = 2")
    received, _ = rig.file.link[0].dbc.mapped(rig.scenario.train, rig.scenario.route, tmp_path)
    assert {m.name: m.identifier for m in received} == {"Status": 0x40000, "Contacts": 0x20010}
    with pytest.raises(InputError, match="1 bytes in the DBC file, and 2 here"):
        edited(tmp_path, "modbus", *named, fields, "address = 16\ncount = 9")


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("modbus", ("at = 102", "at = 103"), r"line 17.*address 102 would be written too"),
        ("modbus", ('"holding"', '"input"'), "can write only"),
        ("modbus", ("at = 4,", "at = 124,"), "spans 126 addresses"),
        ("modbus", ('"discrete"', '"input"'), "overlaps Status"),
        ("modbus", ("bit = 4", "bit = 15"), r"fields.State: bits 15 to 16"),
        ("modbus", ("= 5020", '= "502"'), "without quotes"),
        ("modbus", ("send.Command", "receive.Command"), r"belongs in \[link.send.Command\]"),
        (
            "modbus",
            (
                "[link.dbc]",
                '[link.dbc]\nmarkers = { every_frame = true, number = "Clock" }',
            ),
            "no new marker",
        ),
        ("modbus", RTU, "at 4800 baud its blocks take"),
        ("udp", ('Status = { counter = "Count",', "Status = {"), "would pass for a new one"),
        ("udp", ('header = "A5 02"', "com_id = 1"), "a udp message has no com_id"),
        ("udp", ('"A5 02"', '"0xA5"'), "in hex"),
        ("trdp", ("length = 128", "length = 107"), "take 108 bytes"),
        ("trdp", ("length = 128", "length = 1433"), "1,?432"),
        ("trdp", ("com_id = 2001", ""), "needs the key com_id"),
    ],
)
def test_a_mistake_is_named(tmp_path, name, changes, words):
    with pytest.raises(InputError, match=words):
        edited(tmp_path, name, *changes)
