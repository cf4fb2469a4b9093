"""A movement authority from other people's hardware."""

import pytest

from ato.errors import InputError
from firmware_bridge.authority import UNKNOWN_AGE
from firmware_bridge.protocol.authority import to_message
from firmware_bridge.protocol.messages import pack
from hil.rig.mapping.links import DbcMapping, TemplateMapping
from tests.hil.rig.mapping.test_mapping import ROUTE, Rigged

RADIO = """encoding = "text"
replies = ["MA {end:+d} {aspect} {ok}\\n", "AGE {age}\\n"]
[authority]
end = "end"
clear = "aspect = 2"
valid = "ok"
"""
OURS = """file = "ato.dbc"
authority = { end = "end", clear = "end = clear_line", age = "age" }
"""


def told(sensors):
    return sensors.authority, sensors.authority_age


def test_a_serial_radio_holds_the_train_until_it_speaks_and_ages_when_it_does_not():
    radio = Rigged(TemplateMapping, RADIO + 'end_unit = "cm"')
    assert told(radio.hear(b"MA +90000 1 0\n")) == (ROUTE.stops[0].position, UNKNOWN_AGE)
    assert told(radio.hear(b"MA -1250 1 1\n")) == (-12.5, 0)
    for said in (b"MA +90000 2 0\n", b"MA +9x 2 1\n", b"AGE 0\n", b""):
        sensors = radio.hear(said, after=5)
    assert told(sensors) == (-12.5, pytest.approx(20))
    assert sensors.fresh and sensors.unit_fault is None
    assert told(radio.hear(b"MA +0 2 1\n")) == (None, 0)
    assert told(radio.hear(after=3)) == (None, pytest.approx(3))


def test_our_own_frame_through_its_dbc():
    radio = Rigged(DbcMapping, OURS)

    def hear(end, age):
        return told(radio.hear(pack(to_message(end, age, 0), 0), after=1))

    assert hear(412_345.6, 1.9) == (412_345, pytest.approx(2.0))
    assert hear(None, 50) == (None, pytest.approx(50))
    assert [hear(None, 60)[1] for _ in range(3)] == pytest.approx([51, 52, 53])


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "authority.end: .* end_unit"),
        ('end_unit = "m"\nage = "age"', "authority.age: .* time_unit"),
        ('end_unit = "m"\nage = "age"\ntime_unit = "s"', "must arrive together"),
    ],
)
def test_a_mistake_is_named(more, words):
    with pytest.raises(InputError, match=words):
        Rigged(TemplateMapping, RADIO + more)
