"""The last words on the cab page."""

from collections.abc import Sequence

from hil.display.criteria import failures
from hil.display.exit_status import exit_status
from hil.display.punctuality import Json, verdict
from hil.display.words.names import plain


def ending(runs: Sequence[Json]) -> tuple[str, bool]:
    """Of all a command's runs: the text, and whether its exit status is 0."""
    failed = [run for run in runs if exit_status(run)]
    if not failed:
        return f"Ended: {f'all {len(runs)} passed' if runs[1:] else verdict(runs[0])}", True
    which = f"{len(failed)} of {len(runs)} scenarios. {failed[0]['scenario']}: " if runs[1:] else ""
    return f"Failed: {which}{_why(failed[0])}", False


def _why(run: Json) -> str:
    if run.get("error"):
        return str(run["error"]["message"])
    if run.get("blocked"):
        return str(run["blocked"][0])
    if not run["checks"]:
        return "it was not run"
    if not (failed := failures(run)):
        return "the recording is incomplete"
    trains = run.get("trains", ())
    whose = [str(train["number"]) for train in trains if trains[1:] and not train["passed"]]
    return (f"train {', '.join(whose)}: " if whose else "") + plain(failed[0])
