"""Several runs on one page, to print and sign: requirements, criteria, verdicts and files."""

from urllib.parse import quote

from hil.display.pages.style import render
from hil.display.terminal.evidence import verdict
from hil.display.terminal.text import Json

_ROLES = ("rig", "dbc", "link", "scenario", "train", "route", "timetable", "rules", "driver")


def evidence_page(day: Json) -> str:
    values = {"day": day, "verdict": verdict(day["runs"]), "files": _files(day)}
    return render("evidence.html", "Test evidence", {}, **values, quote=quote)


def _files(day: Json) -> list[Json]:
    """Each input once, with the numbers of the runs that used it."""
    users: dict[tuple[str, str, str], list[int]] = {}
    for number, run in enumerate(day["runs"], 1):
        for each in run["inputs"]:
            users.setdefault((each["role"], each["file"], each["sha256"]), []).append(number)
    files: list[Json] = [
        {"role": role, "file": file, "sha256": digest, "runs": numbers}
        for (role, file, digest), numbers in users.items()
    ]
    return sorted(files, key=lambda each: (*_ROLES, each["role"]).index(each["role"]))
