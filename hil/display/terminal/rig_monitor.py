"""What `ato rig monitor` shows."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from hil.display.terminal.text import plain
from hil.run.summary import Json


def print_frames(out: Console, frames: dict[str, list[str]]) -> None:
    if not any(frames.values()):
        out.print("No link lists frames for a notch.\n")
        return
    out.print("Each notch would send (counters, clocks and checksums vary):", style="bold")
    for notch, lines in frames.items():
        out.print(plain(f"{notch:{max(3, *map(len, frames))}} {'  '.join(lines)}"), soft_wrap=True)
    out.print()


@contextmanager
def showing(out: Console, snapshot: Callable[[], Json]) -> Iterator[Callable[[], None]]:
    """Yields what to call each cycle. A terminal is redrawn; a file gets a block each second."""
    due = 0.0
    with Live(console=out, auto_refresh=False, transient=True) as live:

        def show() -> None:
            nonlocal due
            if (now := time.monotonic()) < due:
                return
            due = now + (0.1 if out.is_terminal else 1.0)
            if out.is_terminal:
                live.update(_text(snapshot()), refresh=True)
            else:
                out.print(_text(snapshot()))

        try:
            yield show
        finally:
            live.update("")
            out.print(_text(snapshot()))


def _text(snapshot: Json) -> Text:
    text = Text()
    frames = {name: n for name, n in snapshot["frames"].items() if n or name == "accepted"}
    for title, values in (
        ("Signals", snapshot["signals"]),
        ("The controller would see", snapshot["sensors"]),
        ("Frames", frames),
    ):
        shown = "  ".join(f"{name}={_value(value)}" for name, value in (values or {}).items())
        text.append(f"{title}: ", style="bold").append(plain(shown or "nothing yet") + "\n")
    return text


def _value(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_value, value)) or "-"
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
