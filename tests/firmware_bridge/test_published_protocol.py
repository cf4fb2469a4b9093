"""The DBC and the manual say what the code does."""

import re
from pathlib import Path

import cantools
import pytest

from firmware_bridge.channels.cobs import encode_frame
from firmware_bridge.protocol.messages import LAYOUT, TripCause, UnitState, pack

ROOT = Path(__file__).parents[2]
DBC = cantools.database.load_file(ROOT / "configs" / "dbc" / "ato.dbc", strict=True)
MANUAL = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^\| (\w+) \| (.+=.+) \| `(\w+)#(\w+)` \| `(\w+)` \|$", MANUAL, re.M)
KINDS = {kind.__name__: kind for kind in LAYOUT}


def crc16(data):
    """As the manual describes it, a bit at a time."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


@pytest.mark.parametrize("name", KINDS)
def test_the_layouts_agree(name):
    identifier, widths = LAYOUT[KINDS[name]]
    fields = [(f, sum(widths[:i]), widths[i]) for i, f in enumerate(KINDS[name]._fields)]
    message = DBC.get_message_by_name(name)
    assert (message.frame_id, message.length) == (identifier, 8)
    signals = [(signal.name, signal.start, signal.length) for signal in message.signals]
    assert signals == [*fields, ("counter", 40, 8), ("crc", 48, 16)]
    section = MANUAL.split(f"### {name}, 0x{identifier:03X}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| `(\w+)` \| (\d+) \| (\d+) \|", section, re.M)
    assert [(field, int(start), int(width)) for field, start, width in rows] == fields


def test_nothing_is_missing():
    assert {m.name for m in DBC.messages} == {example[0] for example in EXAMPLES} == set(KINDS)
    assert crc16(b"123456789") == 0x29B1
    for signal, names in (("state", UnitState), ("cause", TripCause)):
        choices = DBC.get_message_by_name("Status").get_signal_by_name(signal).choices
        assert {n: str(name) for n, name in choices.items()} == {n: n.name.lower() for n in names}


@pytest.mark.parametrize(("name", "fields", "identifier", "data", "serial"), EXAMPLES)
def test_the_example_frames(name, fields, identifier, data, serial):
    values = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", fields)}
    frame = pack(KINDS[name](*list(values.values())[:-1]), values["counter"])
    assert (frame.identifier, frame.data) == (int(identifier, 16), bytes.fromhex(data))
    assert encode_frame(frame) == bytes.fromhex(serial)
    crc = crc16(frame.identifier.to_bytes(2, "little") + frame.data[:6])
    assert DBC.encode_message(name, values | {"crc": crc}, scaling=False) == frame.data
