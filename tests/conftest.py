import gc
import json
import os
import sys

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


def pytest_configure(config):
    # The libraries make many objects that last, and the collector need not keep visiting them.
    gc.set_threshold(50_000)
    # Many containers turn bytecode off. Every child process would then spend seconds compiling
    # the same libraries, so it is kept in pytest's own cache, away from the sources.
    if sys.dont_write_bytecode:
        folder = str(config.rootpath / ".pytest_cache" / "bytecode")
        os.environ["PYTHONPYCACHEPREFIX"] = sys.pycache_prefix = folder
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        sys.dont_write_bytecode = False


def pytest_addoption(parser):
    parser.addoption(
        "--rig",
        metavar="FILE",
        help="Run tests/hil/rig/test_hardware.py on this rig file, and not on an emulated unit. "
        "This works the rig's outputs without asking, as `ato rig check --yes` does.",
    )


@pytest.fixture(scope="session")
def users_rig(request):
    """The file given with --rig, or None."""
    return request.config.getoption("--rig")


@pytest.fixture
def ato_json(capsys):
    """Runs a command in this process, and gives its status and its JSON."""
    from hil.cli import main

    def ato_json(*arguments):
        status = main([*map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return ato_json
