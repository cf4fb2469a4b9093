"""The check and the run, on the example rigs that do not speak our protocol."""

from dataclasses import replace

import pytest

from hil.rig.check.sequence import RigCheck
from hil.rig.run import connect, prepare
from tests.hil.rig.mapping.mocks import Bench


class Clocked(Bench):
    """The bench as an injected clock."""

    def __init__(self, name):
        super().__init__(name)
        self.t = 0.0

    def now(self):
        return self.t

    def sleep_until(self, moment):
        while self.device.now + self.period <= moment + 1e-9:
            self.wait()
        self.t = max(self.t, moment)

    def check(self, agrees=True):
        checker = RigCheck(self.rig, lambda question: agrees)
        checker.run(self.link, self)
        return {(f.stage, f.name): f.cause for f in checker.findings if f.status == "fail"}


@pytest.mark.parametrize("name", ["train-line", "percent-drive", "relay-board"])
def test_a_sound_device_passes_and_is_sent_nothing_before_a_yes(name):
    bench = Clocked(name)
    assert not bench.check(agrees=False)
    assert not (bench.device.can.sent or bench.device.serial.sent)
    assert not bench.check()
    assert bench.device.history and bench.device.outputs()[1]


@pytest.mark.parametrize(
    ("force", "check", "cause"),
    [
        ({"Step4Live": 0}, "wiring", "Step4 is stuck off"),
        ({"Step2Live": 1}, "arming", "Step2 is stuck on"),
    ],
)
def test_a_stuck_train_line_wire_is_named(force, check, cause):
    bench = Clocked("train-line")
    bench.device.force = force
    assert bench.check()["brake", check].split(";")[0] == f"the wire {cause}"


def test_two_merged_links_drive_a_line_and_leave_the_relays_braking():
    bench = Clocked("relay-board")
    rig = replace(bench.rig, file=bench.rig.file.model_copy(update={"traction_isolated": True}))
    summary = prepare(rig).drive(connect(rig, bench.link, bench, None, lambda: True, bool)).summary
    assert summary["passed"] and bench.device.outputs() == (-9, True)
    assert bench.truth.position == pytest.approx(bench.route.stops[-1].position, abs=0.3)
