"""From a key in the cab to the screen, in Chromium, on a moving train in Practice."""

import os
import random
import shutil
import subprocess
import tempfile

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks import ATO, Size, main, show

# A task that is queued from an animation frame runs once that frame is painted.
_TIMER = """() => {
    window.took = { lever: [], notch: [] };
    let pressed;
    addEventListener("keydown", (event) => (pressed = event.timeStamp), true);
    const readers = { lever: (node) => node.ariaValueText, notch: (node) => node.textContent };
    for (const [id, read] of Object.entries(readers)) {
        const node = document.getElementById(id);
        let shown = read(node);
        new MutationObserver(() => {
            if (shown === (shown = read(node))) return;
            const note = () => setTimeout(() => took[id].push(performance.now() - pressed));
            // The notch changes within a frame, and the handle before one.
            id === "notch" ? note() : requestAnimationFrame(note);
        }).observe(node, { childList: true, attributes: true });
    }
}"""
_PARTS = {
    "lever": "The handle, which the page moves alone",
    "notch": "The commanded notch, by way of the server and the controller",
}


def keys(presses: Size = 200) -> None:
    """Moves the handle between P1 and P2 at random moments."""
    draw, browser = random.Random(0), os.environ.get("CHROMIUM") or shutil.which("chromium")
    command = [*ATO, "drive", "--nominal", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as run,
        sync_playwright() as playwright,
    ):
        try:
            url = next(line for line in run.stderr if "http://" in line).split()[-1]
            chromium = playwright.chromium.launch(executable_path=browser, args=["--disable-gpu"])
            page = chromium.new_page(viewport={"width": 1280, "height": 800})
            page.goto(url)
            page.wait_for_selector("#depart.next")
            for key in ("Enter", "ArrowUp", "ArrowUp"):
                page.keyboard.press(key)
            page.wait_for_selector("#notch:text-is('P2')")
            page.wait_for_timeout(4000)
            page.evaluate(_TIMER)
            for press in range(presses):
                page.keyboard.press("ArrowUp" if press % 2 else "ArrowDown")
                page.wait_for_timeout(draw.uniform(200, 300))
                page.wait_for_function("(n) => took.notch.length > n", arg=press, polling=50)
            took = page.evaluate("took")
        finally:
            run.terminate()
    load = os.getloadavg()[0] if hasattr(os, "getloadavg") else "unknown"
    for part, title in _PARTS.items():
        median, p95, worst = np.percentile(took[part], [50, 95, 100])
        figures = {"median ms": median, "p95 ms": p95, "worst ms": worst, "load average": load}
        show(title, {"presses": len(took[part]), **figures})


if __name__ == "__main__":
    main(__doc__, keys)
