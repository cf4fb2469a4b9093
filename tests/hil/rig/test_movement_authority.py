"""The movement authority on a rig."""

import math
from types import SimpleNamespace

import pytest

from ato.signals import Sensors, TemporaryLimit
from firmware_bridge.authority import UNKNOWN_AGE
from hil.recording.reader import open_recording
from hil.recording.replay import replay
from hil.rig.merge import Member, MergedLink
from hil.rig.monitor import Monitor
from hil.rig.own_link import OwnLink
from hil.run.sinks import Recording
from tests.hil.rig.mock import MockRig, write_rig

RADIO = """
class Radio:
    def __init__(self, clock, readings):
        self.receive = iter(readings).__next__

    def receive(self): ...
    def send(self, notch, emergency): ...
"""


def reading(end=None, age=None, **more):
    return Sensors(t=0.0, authority=end, authority_age=age, **more)


def told(sensors):
    return sensors.authority, sensors.authority_age


def merged(*readings, held_at=None):
    links = [SimpleNamespace(receive=lambda r=r: r) for r in readings]
    return MergedLink([Member("a", link, True, False) for link in links], held_at).receive()


def test_the_nearest_end_and_the_greatest_age_win():
    every = reading(), reading(900, 0.5), reading(None, 4.0), reading(-20, None)
    assert told(merged(*every)) == told(merged(*reversed(every))) == (-20, 4.0)
    assert told(merged(reading(), reading())) == (None, None)
    assert told(merged(reading(), reading(), held_at=5.0)) == (5.0, UNKNOWN_AGE)
    assert told(merged(reading(), reading(None, 1.0), held_at=5.0)) == (None, 1.0)
    assert all(map(math.isnan, told(merged(reading(9, 1), reading(math.nan, math.nan)))))


def test_a_second_links_limits_load_and_adhesion_count():
    news = {"temporary_limits": (TemporaryLimit(1, 2, 3),), "load": 1.2, "low_adhesion": True}
    assert merged(reading(), reading(**news)) == reading(**news)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (reading(500, 1.0), reading(), (500, 3.0)),
        (reading(500), reading(fresh=False), (500, None)),
        (reading(500), reading(), (None, None)),
        (reading(500, 1.0), reading(None, 0.0), (None, 0.0)),
    ],
)
def test_a_users_class_does_not_clear_the_line_by_silence(tmp_path, first, second, expected):
    (tmp_path / "radio.py").write_text(RADIO)
    clock = iter((0.0, 2.0)).__next__
    link = OwnLink("radio.py:Radio", tmp_path, clock, {"readings": (first, second)})
    assert link.receive() == first and told(link.receive()) == expected


def test_the_monitor_shows_it(tmp_path):
    mock = MockRig(write_rig(tmp_path))
    with mock.links() as links:
        monitor = Monitor(mock.rig, links, mock)
        mock.unit.issue(-40.5, 2.0)
        monitor.listen(lambda: mock.t < 0.95)
    shown = monitor.snapshot()
    assert shown["signals"]["authority_m"] == shown["sensors"]["authority_m"] == -41
    assert 3.0 <= shown["sensors"]["authority_age_s"] <= 3.3


def test_a_train_waits_for_its_first_authority_and_stops_when_the_radio_dies(tmp_path):
    mock = MockRig(
        write_rig(tmp_path, setup="real", authority_required=True, authority_timeout_s=2)
    )
    mock.every_step = lambda: (5 < mock.t < 9 or mock.t > 25) and mock.unit.issue(None, 0.0)
    seen, path = [], tmp_path / "run.mcap"
    summary = mock.run(
        watch=lambda _, command, __: seen.append((mock.t, mock.truth, command)),
        sinks=[Recording(path, False, print)],
    )
    assert {truth.position for t, truth, _ in seen if t < 5} == {0}
    assert 10.7 < min(t for t, _, c in seen if t > 6 and "authority_expired" in c.faults) < 11.2
    _, truth, command = [cycle for cycle in seen if cycle[0] < 25][-1]
    assert (truth.speed, command.state, command.restrained) == (0, "held", True)
    assert 5 < truth.position < 200
    assert (summary["outcome"], summary["emergency_brakes"]) == ("finished", 0)
    recording = open_recording(path)
    assert recording.header.options["authority_timeout"] == 2
    again = replay(recording)
    assert (again.exact, again.cycles, again.mismatches) == (True, len(seen), 0)
