"""Turns each way of stopping the program into an exception, so that the closing brake is sent."""

import _thread
import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Windows' events for a console that closes, a log-off and a shutdown.
_ENDINGS = (2, 5, 6)
# Seconds. Windows ends the process after five.
_GRACE = 4.5


class Interrupted(BaseException):
    """Not an Exception, so that nothing on the way out mistakes it for a failure of its own."""


@contextmanager
def signals_interrupt() -> Iterator[None]:
    def interrupt(number: int, _: object) -> None:
        raise Interrupted(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    # A terminal that closes ends the run in order, unless nohup says to carry on.
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, interrupt) for n in numbers}
    try:
        with _console_interrupts():
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _console_interrupts() -> Iterator[None]:
    """Windows ends the process once a handler has returned, so ours waits for the command."""
    if sys.platform == "win32":
        finished = threading.Event()

        def on_event(event: int) -> bool:
            if event in _ENDINGS:
                _thread.interrupt_main(signal.SIGTERM)
                finished.wait(_GRACE)
            return event in _ENDINGS

        handle = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, True)
        try:
            yield
        finally:
            finished.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, False)
    else:
        yield
