"""Opens pages in Chromium. A test module imports both fixtures, and uses `open_page`."""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


_NOTE_CANVAS_TEXT = """
window.canvasText = new Map();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  const right = this.getTransform().transformPoint({x: x + this.measureText(text).width, y}).x;
  canvasText.set(text, right <= this.canvas.width + 1);
  fillText.call(this, text, x, y);
};"""
"""Each text that a chart draws, and whether it last ended inside its canvas."""


@dataclass
class Visit:
    page: object
    """Playwright's page."""
    errors: list = field(default_factory=list)
    """Console errors and warnings, uncaught exceptions, and dialogues."""
    requests: list = field(default_factory=list)
    """Every address asked for, but the page's own."""


@pytest.fixture(scope="module")
def chromium():
    """Per module, because Playwright keeps an event loop running for as long as it is open."""
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        reason = "no Chromium on PATH; install it, or set CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        context = browser.new_context()
        context.add_init_script(_NOTE_CANVAS_TEXT)
        yield context
        browser.close()


@pytest.fixture
def open_page(chromium):
    """`open_page(path_or_url, width, height)` gives a Visit."""
    pages = []

    def open_(where, width=1280, height=900):
        address = where.resolve().as_uri() if isinstance(where, Path) else where
        page = chromium.new_page()
        page.set_viewport_size({"width": width, "height": height})
        pages.append(page)
        visit = Visit(page)

        def on_console(message):
            if message.type in ("error", "warning"):
                visit.errors.append(message.text)

        def on_dialog(dialog):
            visit.errors.append(f"dialogue: {dialog.message}")
            dialog.dismiss()

        def on_request(request):
            own = request.url.rstrip("/") == address.rstrip("/")
            if not (own or request.url.startswith(("data:", "blob:"))):
                visit.requests.append(request.url)

        page.on("console", on_console)
        page.on("pageerror", lambda error: visit.errors.append(str(error)))
        page.on("dialog", on_dialog)
        page.on("request", on_request)
        page.goto(address)
        return visit

    yield open_
    for page in pages:
        page.close()
