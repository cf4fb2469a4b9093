from dataclasses import replace

import pytest

import ato
from ato.errors import LinkError
from ato.files.presets import locate
from hil.loop.arming import NotArmedError, arm, left_braked
from hil.rig.file import load_rig
from hil.rig.merge import Member, MergedLink

METRO = ato.load_train("metro-190t")


class Unit:
    def __init__(self, **fields):
        self.sensors = ato.Sensors(t=0.0, pulses=0, **fields)
        self.sent, self.armed, self.failures = [], False, 0
        self.counts = {}

    def receive(self):
        return self.sensors

    def station(self, release_doors, holding_brake):
        pass

    def send(self, notch, emergency):
        if self.failures:
            self.failures -= 1
            raise LinkError("the write timed out")
        self.sent.append((notch, emergency))

    def arm(self, armed):
        self.armed = armed


def test_hardware_in_the_loop_needs_traction_isolated(tmp_path):
    text = locate("rigs", "laptop").read_text()
    load_rig("laptop").refuse_unfit()
    (tmp_path / "rig.toml").write_text(text.replace("isolated = true", "isolated = false"))
    with pytest.raises(ato.InputError, match="Isolate traction"):
        load_rig(tmp_path / "rig.toml").refuse_unfit()


def test_a_stale_second_link_is_a_unit_fault():
    link = MergedLink(
        [Member("a", Unit(), True, True), Member("b", Unit(fresh=False), True, False)]
    )
    faults = [link.receive().unit_fault for _ in range(3)]
    assert faults == [None, None, "b: no valid frame for 3 cycles"]


def test_the_last_brake_command_is_tried_again_after_a_failed_write():
    unit = Unit()
    unit.failures = 2
    with pytest.raises(LinkError), left_braked(unit, METRO, lambda: None):
        pass
    assert unit.sent == [(-9, True)] * 2


def test_a_handle_that_moves_while_the_unit_arms_stops_the_arming():
    unit = Unit(handle=0)

    def wait():
        if unit.armed:
            unit.sensors = replace(unit.sensors, handle=2)

    with pytest.raises(NotArmedError, match="P2"):
        arm(unit, METRO, wait, 0.1)
    assert not unit.armed
