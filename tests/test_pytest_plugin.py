import subprocess
import sys

import pytest

from ato.errors import AtoError, InputError
from hil.commands.rig_session import RigSession
from tests.hil.rig.mock import SERIAL, write_rig

QUIET = "-p", "no:xdist", "-p", "no:hypothesispytest", "-p", "no:cacheprovider"


def test_another_project_keeps_its_own_rig_and_loads_nothing_of_ours(tmp_path):
    (tmp_path / "hil.py").write_text("")
    (tmp_path / "settings.toml").write_text("not TOML")
    (tmp_path / "conftest.py").write_text(
        "import pytest\n"
        "def pytest_addoption(parser): parser.addoption('--rig')\n"
        "@pytest.fixture\n"
        "def rig(request): return request.config.getoption('rig')\n"
    )
    (tmp_path / "test_own.py").write_text(
        "import sys\n"
        "def test_own(rig):\n"
        "    assert rig == 'crane' and 'pytest_fuzzy_ato' in sys.modules\n"
        "    assert not {'ato', 'hil', 'numpy', 'pydantic'} & sys.modules.keys()\n"
    )
    command = [sys.executable, "-m", "pytest", *QUIET, "--rig", "crane"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and "collected 1 item" in done.stdout, done.stdout + done.stderr


def test_scenario_files_are_tests_on_the_named_rig(tmp_path, capsys):
    rig = write_rig(tmp_path, SERIAL % "emulated")
    doors = '[[faults]]\nkind = "doors_open"\nat_s = 4\n[must_hold]\n'
    (tmp_path / "bad.toml").write_text(doors, "utf-16")
    (tmp_path / "good.toml").write_text(doors + 'safe_stop_faults = ["doors_open"]')
    assert pytest.main([*QUIET, str(tmp_path), f"--rig={rig}"]) == 1
    shown = capsys.readouterr().out
    assert "1 failed, 1 passed" in shown and "the train did not reach B" in shown
    assert "Traceback" not in shown


def test_hardware_is_left_alone_after_a_failure_and_a_real_train_always(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = SERIAL % (tmp_path / "no-port").as_posix()
    session = RigSession(str(write_rig(tmp_path, link)), tmp_path)
    with pytest.raises(AtoError, match="no-port"):
        session.run()
    for work in (session.run, session.check):
        with pytest.raises(AtoError, match="Not run, because an earlier run failed"):
            work()
    session.close()
    session = RigSession(str(write_rig(tmp_path, link, setup="real")), tmp_path)
    with pytest.raises(InputError, match="not driven unattended"):
        session.run()
    session.close()
