"""What the commands that run until they are stopped have in common."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager


@contextmanager
def until_stopped(duration: float | None) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether to go on. Ctrl-C and SIGTERM are the ordinary way to end."""
    stops: list[int] = []
    began = time.monotonic()
    before = {
        number: signal.signal(number, lambda received, _: stops.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield lambda: not stops and (duration is None or time.monotonic() - began < duration)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def announce(text: str, as_json: bool) -> None:
    from hil.display.terminal.text import plain

    print(plain(text), file=sys.stderr if as_json else sys.stdout, flush=True)


def counts_text(counts: Mapping[str, int]) -> str:
    """What was sent and accepted, and whatever else happened at all."""
    shown = (item for item in counts.items() if item[1] or item[0] in ("sent", "accepted"))
    return ", ".join(f"{number:,} {name.replace('_', ' ')}" for name, number in shown).replace(
        "crc", "CRC"
    )
