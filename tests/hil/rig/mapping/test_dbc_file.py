"""A DBC file's faults cost only the parts that have them."""

from pathlib import Path

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ato.errors import InputError
from ato.files.text import read_text
from firmware_bridge.channels.base import Frame
from firmware_bridge.mapping.dbc_file import faults, parse_dbc
from firmware_bridge.mapping.layout import field_of
from hil.rig.mapping.links import DbcMapping
from tests.hil.rig.mapping.mocks import CONFIGS
from tests.hil.rig.mapping.test_mapping import Rigged, quick

SHARED = Path(__file__).parents[5] / "shared" / "data" / "dbc"
SOUND = """VERSION ""
NS_ :
    BO_TX_BU_
    SG_MUL_VAL_
BU_: A B
BO_ 256 Out: 8 A
 SG_ Notch : 0|8@1- (1,0) [-9|7] "" B
BO_ 2566852640 In: 12 B
 SG_ Page M : 0|4@1+ (1,0) [0|0] "" A
 SG_ Leaf m1M : 4|4@1+ (1,0) [0|0] "" A
 SG_ Speed m2 : 15|16@0+ (1E-002,0) [0|300] "km/h" A
 SG_ Heat : 32|32@1- (0.5,-40) [0|0] "degC" A
CM_ BO_ 256 "Not like
BO_ 7 Old: 8 A
of "old".";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 9999;
BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","StandardCAN_FD","ExtendedCAN_FD";
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING ;
BA_DEF_DEF_ "GenMsgCycleTime" 200;
BA_DEF_DEF_ "CANFD_BRS" "1";
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "GenMsgCycleTime" BO_ 256 100;
BA_ "VFrameFormat" BO_ 256 2;
BA_ "VFrameFormat" BO_ 2566852640 3;
BA_ "SystemSignalLongSymbol" SG_ 2566852640 Heat "HeatSinkTemperature";
VAL_ 256 Notch -9 "Full brake"
  0 "Off" ;
SIG_VALTYPE_ 2566852640 Heat : 1;
SG_MUL_VAL_ 2566852640 Leaf Page 1-1;
SG_MUL_VAL_ 2566852640 Speed Leaf 2-3, 5-5;
""".replace('"old"', '\\"old\\"')
MAPPING = 'file = "x.dbc"\ncommand = { signed = "Notch", emergency_is_full_brake = true }\n'
MAPPING += 'motion.speed = "Speed"'


def rigged(folder, text):
    (folder / "x.dbc").write_bytes(text.encode("latin-1"))
    return Rigged(DbcMapping, MAPPING, folder)


def described(messages):
    def fields(message):
        for signal in sorted(message.signals, key=lambda signal: signal.name):
            try:
                yield field_of(message, signal)
            except ValueError:
                continue

    return {
        m.name: (m.frame_id, m.is_extended_frame, m.is_fd, m.cycle_time or 0, list(fields(m)))
        for m in messages
    }


def test_a_sound_file_is_read_as_cantools_reads_it():
    for text in (SOUND, *(path.read_text() for path in (CONFIGS / "dbc").glob("*.dbc"))):
        theirs = cantools.database.load_string(text, "dbc", strict=False).messages
        assert described(parse_dbc(text, "x.dbc")) == described(theirs)


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data/dbc is absent")
def test_every_signal_of_real_files_is_read_or_named_as_faulty():
    for path in SHARED.glob("*.dbc"):
        text = read_text(path)
        messages = parse_dbc(text, path.name)
        assert len(messages) == text.count("\nBO_ ")
        read = sum(len(message.signals) for message in messages)
        assert read + len(faults(messages)) == text.count("\n SG_ ") and read > 50


@pytest.mark.parametrize(
    ("old", "new", "skipped"),
    [
        ("2566852640 In", "419368992 In", ""),
        ("CM_ BO_ 256 ", 'CM_ BO_ 9 "a 5" tag";\nCM_ BO_ 256 ', ""),
        ("VAL_ 256 N", 'VAL_ 9 Gone 1 "x";\nBA_ "Undefined" BO_ 256 1;\nnonsense\nVAL_ 256 N', ""),
        (" SG_ Heat", " SG_ \xb0\xe6\x81\x90", ""),
        ("32|32@1-", "32|32@2", "line 12, In.HeatSinkTemperature cannot be read"),
        ('7] "" B\n', '7] ""\n SG_ Far : 60|8@1+ (1,0) [0|0] "" B\n', "Out.Far does not fit"),
        ("BU_: A B", "BO_ x 2017_5 8\n SG_ Other : 0|8@1+ (1,0) [0|0]", "line 5, the message x"),
    ],
)
def test_a_fault_that_is_not_mapped_does_no_harm(tmp_path, old, new, skipped):
    rig = rigged(tmp_path, SOUND.replace(old, new))
    frame = Frame(0x18FF1020, b"\x51\x0e\x10" + bytes(9), True, True)
    assert rig.hear(frame).speed == pytest.approx(10)
    assert rig.say(0, True)[0].data == b"\xf7" + bytes(7)
    notes = rig.mapping.skipped(tmp_path)
    assert len(notes) == bool(skipped) and skipped in "".join(notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("(1E-002,0)", "(0,01,0)", "motion.speed: in the DBC file, line 11, In.Speed cannot be"),
        ("(1E-002,0)", "(0,0)", "In.Speed has a factor"),
        ("4|4@1+", "4|4@", "the multiplexer of In.Speed is missing or faulty"),
        ("Leaf Page 1-1", "Leaf Speed 1-1", "multiplexer of In.* is missing or faulty"),
        ("SG_ Heat", "SG_ Speed", "line 12, In.Speed is defined twice"),
        ("256 Out: 8", "256 Out: eight", "line 6, the message Out cannot be read"),
        ("256 Out", "1073741825 Out", "Out has an identifier"),
        ("BU_: A B", "BO_ 1 Out: 1 A", "two messages are called Out"),
        ("BO_ ", "", "x.dbc is not a DBC file"),
    ],
)
def test_a_fault_that_is_mapped_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        rigged(tmp_path, SOUND.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "flags"),
    [
        ("", "", (True, True)),
        ("VAL_ 256 N", 'BA_ "CANFD_BRS" BO_ 256 0;\nVAL_ 256 N', (True, False)),
        ("BO_ 256 2;", "BO_ 256 0;", (False, False)),
    ],
)
def test_the_can_fd_flag_and_the_bit_rate_switch_are_followed(tmp_path, old, new, flags):
    (frame,) = rigged(tmp_path, SOUND.replace(old, new)).say(0, True)
    assert (frame.fd, frame.bitrate_switch) == flags


@quick
@given(st.integers(0, len(SOUND)), st.integers(0, 9), st.text('09-e.|"\n: Mm;', max_size=4))
def test_damage_never_refuses_the_file(at, cut, noise):
    assert described(parse_dbc(SOUND[:at] + noise + SOUND[at + cut :], "x.dbc"))
