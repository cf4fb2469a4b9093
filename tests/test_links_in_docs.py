"""Every link in the manual leads to a file, and to a heading if it names one."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


def test_no_link_is_dead():
    links = [
        (page, *target.partition("#")[::2])
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    ]
    dead = [
        f"{page.name}: {file}#{anchor}"
        for page, file, anchor in links
        if not (found := page.parent / file if file else page).exists()
        or (anchor and anchor not in anchors(found))
    ]
    assert len(links) > 100 and dead == []
