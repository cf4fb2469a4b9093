"""The rig file, its links as one, and scripts for the handle."""

from types import SimpleNamespace

import pytest

import ato
from ato.errors import InputError, LinkError
from ato.files import presets
from ato.signals import Marker, Sensors
from hil.rig.check.wires import wire_codes
from hil.rig.file import load_rig
from hil.rig.links import open_links
from hil.rig.merge import Member, MergedLink
from hil.scenario.handle import Script, load_script
from tests.hil.rig.mock import SERIAL, End, write_rig

ONE = SERIAL % "mock"


@pytest.mark.parametrize("name", presets.names("rigs"))
def test_every_example_loads_and_describes_its_notches(name):
    rig = load_rig(name)
    with open_links(rig, lambda: 0.0, wire=lambda *_: End([], None)) as links:
        assert links.describe(1, False) != links.describe(-1, False)


def test_what_is_left_out_is_not_trusted(tmp_path):
    (path := tmp_path / "rig.toml").write_text('setup = "real"\n' + ONE)
    rig = load_rig(path)
    assert not (rig.may_power or rig.reads_back or rig.file.traction_isolated)


@pytest.mark.parametrize(
    ("link", "keys", "words"),
    [
        (ONE, {"format": 2}, "format 2"),
        ("", {}, "link: this is missing"),
        (ONE + "bitrate = 5000\n", {}, "a serial link has no bitrate"),
        (ONE.replace("[[link]]", "[link]"), {}, r"\[\[link\]\]"),
        ('[[link]]\ntype = "can"\ninterface = "virtual"\n', {}, "needs the key channel"),
        (ONE, {"max_power_notch": 8}, "line 5, max_power_notch: .* only 7"),
        (ONE, {"period_s": 0.2}, "watchdog_timeout_s: .* two periods"),
        (ONE, {"train": "gone.toml"}, "line 5, train: .*no such file"),
        (ONE + "watchdog = true\n", {}, "top of the file"),
    ],
)
def test_a_mistake_is_named(tmp_path, link, keys, words):
    with pytest.raises(InputError, match=words):
        load_rig(write_rig(tmp_path, link, **keys))


def test_a_mistake_in_a_mapping_has_its_line_before_any_port_is_opened(tmp_path):
    text = presets.locate("rigs", "train-line").read_text().replace('"Teeth"', '"Teath"')
    (path := tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError, match=r"line \d+, link\[1\].dbc.motion.pulses: .*Teeth"):
        load_rig(path)


def test_wires_are_diagnosed_under_the_rig_files_names():
    assert wire_codes(load_rig("train-line"))[-2] == {"Brake", "Step3", "Step4"}
    assert wire_codes(load_rig("percent-drive")) is None


def test_two_tachometers_are_refused(tmp_path):
    def opened(links):
        return open_links(
            load_rig(write_rig(tmp_path, links)), float, wire=lambda *_: End([], None)
        )

    with pytest.raises(InputError, match="motion = false"), opened(ONE + ONE):
        pass
    with opened(ONE + "motion = false\n" + ONE) as links:
        assert [member.senses_motion for member in links.members] == [False, True]


def member(name, motion, *readings, send=None):
    return Member(name, SimpleNamespace(receive=iter(readings).__next__, send=send), True, motion)


def test_merged_the_worst_news_wins_and_no_marker_is_lost():
    board = Sensors(t=9, readback=-3, handle=2, unit_fault="hot", markers=[Marker(5, 8.9)])
    idle, moving = (
        Sensors(t=0, fresh=False),
        Sensors(t=1, pulses=7, handle=-1, open_interlocks=["a"]),
    )
    link = MergedLink(
        [member("board", False, board, Sensors(t=9)), member("axle", True, idle, moving)]
    )
    first, second = link.receive(), link.receive()
    assert (first.fresh, first.readback, first.unit_fault) == (False, -3, "board: hot")
    assert (second.t, second.pulses, second.handle, second.open_interlocks) == (1, 7, -1, ("a",))
    assert (first.markers, second.markers) == ((), (Marker(5, None),))


def test_a_failed_link_does_not_keep_the_brake_from_the_others():
    def broken(*_):
        raise LinkError("gone")

    sent = []
    link = MergedLink(
        [member("a", True, send=broken), member("b", False, send=lambda *c: sent.append(c))]
    )
    with pytest.raises(LinkError):
        link.send(-9, True)
    assert sent == [(-9, True)]


def test_a_users_class_needs_two_methods_and_its_errors_name_their_line(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import ato\nclass Mine:\n"
        "    def __init__(self, clock, gain): self.clock, self.gain = clock, gain\n"
        "    def receive(self): return ato.Sensors(t=self.clock(), pulses=self.gain)\n"
        "    def send(self, notch, emergency): 1 / notch\n"
    )
    table = '[[link]]\ntype = "custom"\nclass = "mine.py:Mine"\noptions = {gain = 3}\n'
    with open_links(load_rig(write_rig(tmp_path, table)), lambda: 2.0) as links:
        links.arm(True)
        assert links.receive() == Sensors(t=2.0, pulses=3)
        with pytest.raises(LinkError, match=r"ZeroDivisionError.*mine.py, line 5"):
            links.send(0, False)


def script(tmp_path, text):
    (path := tmp_path / "hand.csv").write_text(text, encoding="utf-8")
    return Script(load_script(path, ato.load_train("metro-190t")).steps)


def test_a_script_takes_its_rows_in_order_by_time_or_place(tmp_path):
    hand = script(tmp_path, "Time (s);Position (m);Notch\n1,5;;p4\n;100;N\n30;;-2\n;200;B 9\n")
    at = [(0, 0), (1.5, 0), (40, 99), (41, 100), (42, 200)]
    assert [hand(*now) for now in at] == [0, 4, 4, -2, -9]


@pytest.mark.parametrize(
    ("rows", "words"), [("0,P8", "not a notch"), (",N", "time_s"), ("5,N\n4,N", "backwards")]
)
def test_a_bad_script_is_refused(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        script(tmp_path, f"time_s,notch\n{rows}\n")
