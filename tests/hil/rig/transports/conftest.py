import os
import shutil

import pytest

from benchmarks.drives import LIBMODBUS


@pytest.fixture(scope="session")
def modbus_peers():
    if not (LIBMODBUS and shutil.which("mbpoll")):
        reason = "the independent Modbus peers need the package mbpoll"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
