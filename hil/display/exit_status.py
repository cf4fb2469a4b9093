"""A run's exit status. The command line and the live page both go by it."""

from typing import Any

from ato.errors import InputError, LinkError

_STATUSES = {error.code: error.exit_status for error in (InputError, LinkError)}


def exit_status(run: dict[str, Any]) -> int:
    if run.get("error"):
        return _STATUSES.get(run["error"]["code"], 1)
    if run.get("recording") and not run["recording"]["complete"]:
        return LinkError.exit_status
    return 0 if run.get("passed") else 1
