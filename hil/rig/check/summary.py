"""A rig check as JSON."""

from datetime import datetime

from hil.rig.check.sequence import RigCheck
from hil.rig.file import Rig
from hil.run.summary import Json
from hil.run.versions import versions


def summarise(rig: Rig, check: RigCheck, began: datetime, seconds: float) -> Json:
    return {
        "format": 1,
        "passed": check.passed,
        "complete": check.complete,
        "time": began.isoformat(timespec="seconds"),
        "wall_s": seconds,
        **rig.identity,
        "versions": versions(),
        "checks": [finding._asdict() for finding in check.findings],
    }
