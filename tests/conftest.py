import gc
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
KERNELS = (
    "ato.onboard.assembly, plant.model",
    "ato.planning.planner, plant.consist.train, hil.studies.identify.kernels",
)


def pytest_configure(config):
    # The libraries make many objects that last, and the collector need not keep visiting them.
    gc.set_threshold(50_000)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # The workers already fill the cores.
    # Many containers turn bytecode off. Every child process would then spend seconds compiling
    # the same libraries, so it is kept in pytest's own cache, away from the sources.
    if sys.dont_write_bytecode:
        folder = str(config.rootpath / ".pytest_cache" / "bytecode")
        os.environ["PYTHONPYCACHEPREFIX"] = sys.pycache_prefix = folder
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        sys.dont_write_bytecode = False


def pytest_sessionstart(session):
    """Compiles the kernels once, half on each of two cores, before every worker would."""
    if session.config.getoption("dist", "no") != "no" and not hasattr(
        session.config, "workerinput"
    ):
        halves = [subprocess.Popen([sys.executable, "-c", f"import {names}"]) for names in KERNELS]
        for half in halves:
            half.wait()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """While a test marked `wall_clock` runs, the other workers wait."""
    if not hasattr(item.config, "workerinput") or sys.platform == "win32":
        return (yield)
    import fcntl

    folder = Path(item.config.option.basetemp).parent
    with (folder / "queue").open("w") as queue, (folder / "machine").open("w") as machine:
        # Only one waits at a time, so that a stream of short tests cannot keep a turn from it.
        fcntl.flock(queue, fcntl.LOCK_EX)
        alone = item.get_closest_marker("wall_clock")
        fcntl.flock(machine, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        fcntl.flock(queue, fcntl.LOCK_UN)
        return (yield)


@pytest.fixture
def ato_json(capsys):
    """Runs a command in this process, and gives its status and its JSON."""
    from hil.cli import main

    def ato_json(*arguments):
        status = main([*map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return ato_json
