"""The result of one check."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    SKIPPED = "skipped"


class Finding(NamedTuple):
    stage: str
    name: str
    status: Status
    measured: float | None = None
    limit: float | None = None
    unit: str = ""
    cause: str = ""
    """The likely cause of a failure, the reason for a skip, or a caveat on a pass."""


def at_most(
    stage: str, name: str, measured: float | None, limit: float, unit: str, cause: str
) -> Finding:
    """`cause` is kept only if the check fails. A figure that never came fails."""
    if measured is not None and measured <= limit + 1e-6:
        return Finding(stage, name, Status.PASS, measured, limit, unit)
    return Finding(stage, name, Status.FAIL, measured, limit, unit, cause)
