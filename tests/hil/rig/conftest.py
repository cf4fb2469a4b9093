import re
import subprocess
import sys

import pytest

from ato.files import presets
from tests.hil.rig.mock import SERIAL, write_rig

ATO = [sys.executable, "-P", "-c", "import sys; from hil.cli import main; sys.exit(main())"]
# The wall clock of a shared computer gets room to spare.
LOOSE = "[check]\nmax_jitter_ms = 400\nmax_round_trip_ms = 600\n"


# Per module, because the unit spins before each deadline for as long as it lives.
@pytest.fixture(scope="module")
def emulated_rig(tmp_path_factory):
    """A rig file for an `ato unit` in another process. Few notches keep the check short."""
    folder = tmp_path_factory.mktemp("rig")
    train = presets.locate("trains", "metro-190t").read_text()
    train = train.replace("notches = 7", "notches = 3").replace("notches = 9", "notches = 4")
    (folder / "train.toml").write_text(train)
    command = [*ATO, "unit", "--listen", "0", "--timeout-ms", "600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as unit:
        try:
            port = re.search(r"socket://\S+", unit.stdout.readline())[0]
            keys = {"train": "train.toml", "watchdog_timeout_s": 0.8, "readback_timeout_s": 0.8}
            yield write_rig(folder, SERIAL % port + LOOSE, **keys)
        finally:
            unit.kill()
