"""A rig check as JSON."""

import platform
from datetime import datetime
from importlib.metadata import version

from hil.rig.check.sequence import RigCheck
from hil.rig.file import Rig
from hil.run.summary import Json

_PACKAGES = ("fuzzy-ato", "pyserial", "python-can", "cantools")


def summarise(rig: Rig, check: RigCheck, began: datetime, seconds: float) -> Json:
    return {
        "format": 1,
        "passed": check.passed,
        "complete": check.complete,
        "time": began.isoformat(timespec="seconds"),
        "wall_s": seconds,
        **rig.identity,
        "versions": {
            **{name: version(name) for name in _PACKAGES},
            "python": platform.python_version(),
            "system": platform.platform(),
        },
        "checks": [finding._asdict() for finding in check.findings],
    }
