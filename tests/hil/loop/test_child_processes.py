"""However a run ends, it says why and leaves no process behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the plant through /proc")


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def running(tmp_path):
    """`ato sim --realtime` under way in a folder of modules named like ours, and its plant."""
    for name in ("plant", "configs", "hil"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    code = "import sys; from hil.cli import main; sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-P", "-c", code, "sim", "chapter", "--realtime"],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as sim:
        try:
            assert any("km/h" in line for line in sim.stderr)
            yield sim, int(Path(f"/proc/{sim.pid}/task/{sim.pid}/children").read_text())
        finally:
            sim.terminate()


@pytest.mark.parametrize(
    ("victim", "name", "status", "message"),
    [
        ("plant", "SIGKILL", 3, "the plant process was killed by signal 9"),
        ("sim", "SIGINT", 130, "Stopped by SIGINT"),
        ("sim", "SIGTERM", 143, "Stopped by SIGTERM"),
    ],
)
def test_an_ended_run_gives_one_message_and_leaves_no_plant(running, victim, name, status, message):
    sim, plant = running
    os.kill(plant if victim == "plant" else sim.pid, signal.Signals[name])
    assert sim.wait(10) == status
    (said,) = [line for line in sim.stderr if "km/h" not in line]
    assert message in said
    assert not alive(plant)


def test_the_plant_dies_with_a_killed_parent(running):
    sim, plant = running
    sim.kill()
    deadline = time.monotonic() + 10
    while alive(plant) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not alive(plant)
