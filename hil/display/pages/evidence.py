"""Several runs on one page: each criterion, its measurement and its verdict."""

from urllib.parse import quote

from hil.display.pages.style import render
from hil.display.terminal.evidence import verdict
from hil.display.terminal.text import Json


def evidence_page(day: Json) -> str:
    values = {"day": day, "verdict": verdict(day["runs"]), "quote": quote}
    return render("evidence.html", "Test evidence", {}, **values)
