"""Prints an open page to A4, and reads the PDF back with poppler."""

import os
import re
import shutil
import subprocess
from html import unescape
from unicodedata import normalize

import numpy as np
import pytest
from PIL import Image

_RIGHT_MARGIN = 562  # points from the left edge
_WORD = re.compile(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>')
_SCROLL = """async () => {
  for (const box of document.querySelectorAll(".scroll")) box.scrollTo(1e6, 1e6);
  scrollTo(0, document.body.scrollHeight * 0.7);
  await new Promise(requestAnimationFrame);
}"""
# The page's pictures then have a quarter of the pixels, which are most of a print's cost.
_COARSE = """() => {
  Object.defineProperty(window, "devicePixelRatio", {get: () => 1, set() {}, configurable: true});
  canvasText.clear();
}"""


def _poppler(*command):
    if not shutil.which(command[0]):
        reason = f"no {command[0]} on PATH; install poppler-utils"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout


def _print(page, pdf):
    """The words of each sheet with their boxes, and each picture's width in points and pixels."""
    page.pdf(path=pdf, format="A4")
    sheets = _poppler("pdftotext", "-raw", "-bbox", pdf, "-").split("<page ")[1:]
    listed = _poppler("pdfimages", "-list", pdf).splitlines()[2:]
    widths = [
        72 * int(row[3]) / int(row[12]) for row in map(str.split, listed) if row[2] == "image"
    ]
    streams = re.findall(rb"/Subtype /Image.*?stream(.*?)endstream", pdf.read_bytes(), re.DOTALL)
    return [_WORD.findall(sheet) for sheet in sheets], widths, streams


def check_on_paper(page, folder, last_name=None):
    """Every row and chart is in the PDF, whole and uncovered, before and after scrolling."""
    page.evaluate(_COARSE)
    sheets, widths, streams = _print(page, pdf := folder / "printed.pdf")
    if last_name:
        assert page.evaluate("(name) => canvasText.get(name)", last_name), "the line's end is cut"
    page.evaluate(_SCROLL)
    again = _print(page, folder / "scrolled.pdf")
    assert again == (sheets, widths, streams), "scrolling changed what is printed"

    for words in sheets:
        left, top, right, bottom = np.array([word[:4] for word in words], float).T
        assert right.max() < _RIGHT_MARGIN, f"{words[right.argmax()]} is in the margin"
        across = np.minimum.outer(right, right) - np.maximum.outer(left, left)
        down = np.minimum.outer(bottom, bottom) - np.maximum.outer(top, top)
        covered = np.argwhere(np.triu((across > 2) & (down > 5), 1))
        assert not len(covered), [(words[i], words[j]) for i, j in covered]
    printed = normalize("NFKC", unescape("".join(word[4] for words in sheets for word in words)))
    rows = ["".join(row.split()) for row in page.locator("tr").all_text_contents()]
    missing = [row for row in rows if normalize("NFKC", row) not in printed]
    assert rows and not missing, missing

    assert len(widths) == page.locator(".chart").count(), "a chart is not printed"
    assert all(200 < width < _RIGHT_MARGIN - 34 for width in widths), widths
    _poppler("pdfimages", pdf, folder / "picture")
    for path in folder.glob("picture-*.ppm"):
        with Image.open(path) as picture:
            pixels = np.asarray(picture)[::2, ::2]
        path.unlink()
        # Axes and text are grey, so what has colour is data. A mask has none at all.
        if (np.ptp(pixels, axis=2) > 60).sum() > 20:
            widths.pop()
    assert not widths, "a chart is blank"
