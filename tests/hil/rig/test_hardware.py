"""On the wall clock, against an emulated unit, or against the rig that `--rig FILE` names."""

import hashlib
import json
from statistics import median
from xml.etree import ElementTree

import pytest

from hil.cli import main
from hil.loop.timing.keeper import RateKeeper, WallClock
from hil.rig.file import load_rig
from hil.rig.links import open_links

pytestmark = pytest.mark.wall_clock


@pytest.fixture(scope="module")
def loaded(rig, request):
    """The plugin's own emulated rig is on simulated time, so it is replaced."""
    return load_rig(request.getfixturevalue("emulated_rig") if rig.emulated else rig.path)


def test_the_monitor_hears_the_rig_and_sends_nothing(loaded, rig, capsys):
    seconds = "0.5" if rig.emulated else "4"  # An Arduino restarts when its port is opened.
    assert main(["rig", "monitor", str(loaded.path), "--json", "--duration", seconds]) == 0
    seen = json.loads(capsys.readouterr().out)
    assert seen["heard"], seen["cause"]
    assert not seen["frames"].get("sent") and {"P1", "N", "B1", "EB"} <= seen["would_send"].keys()


def test_the_loop_keeps_its_period_while_it_reads_the_rig(loaded):
    clock, offsets = WallClock(), []
    with open_links(loaded, clock.now, listen_only=True) as links:
        keeper, began = RateKeeper(loaded.period, clock), clock.now()
        for _ in range(10):
            keeper.wait()
            offsets.append(clock.now() - began - keeper.elapsed)
            links.receive()
    assert abs(median(offsets)) < loaded.period / 4 and keeper.missed <= 5


def test_the_rig_passes_its_check(loaded, tmp_path, capsys):
    xml, saved = tmp_path / "check.xml", tmp_path / "check.json"
    files = ["--junit", str(xml), "--save", str(saved)]
    status = main(
        ["rig", "check", str(loaded.path), "--yes", "--json", "--duration", "0.5", *files]
    )
    result = json.loads(capsys.readouterr().out)
    assert "error" not in result, result["error"]
    assert [check for check in result["checks"] if check["status"] == "fail"] == []
    assert status == 0 and result == json.loads(saved.read_text())
    assert result["rig_sha256"] == hashlib.sha256(loaded.path.read_bytes()).hexdigest()
    assert len(ElementTree.parse(xml).findall("*/testcase")) == len(result["checks"])
