"""Interrupts a user's driver that does not return, so that the controller can brake.

The controller reads no clock, so a thread watches it. It counts its own wakings rather than the
time, so a process that was suspended has lost only one.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from ato.errors import AtoError

TICK = 0.05
# In s: what a call may take in lockstep, and in real time.
LONGEST_CALL, LONGEST_REAL_CALL = 5.0, 1.0
# A driver's first calls may import or compile.
LONGEST_FIRST_CALL, LONGEST_REAL_FIRST_CALL = 20.0, 10.0
_FIRST_CALLS = 2
"""`start`, and the first `choose`."""
# Only a signal ends a sleep or a wait. This one is ignored once our handler has gone.
_SIGNAL = getattr(signal, "SIGURG", None)


_interrupts: list[Callable[[], None]] = []
"""One for each run of the main thread. Runs that are stepped in turn may end in any order."""
_handler = ExitStack()


class DriverTimeout(SystemExit):
    """Not an Exception, which a driver's own retry loop would catch."""


@contextmanager
def driver_watched(
    calls: Callable[[], int],
    real_time: bool,
    brake: Callable[[], None],
    warn: Callable[[str], None],
) -> Iterator[None]:
    """`calls` counts the driver's calls and returns, so it is odd while the driver is at work."""
    thread, done = threading.get_ident(), threading.Event()
    by_signal = _SIGNAL is not None and threading.current_thread() is threading.main_thread()
    overdue, message = -1, ""

    class Timeout(DriverTimeout):
        def __str__(self) -> str:
            return message

    Timeout.__name__ = DriverTimeout.__name__

    def interrupt() -> None:
        if calls() == overdue:
            raise Timeout

    def watch() -> None:
        nonlocal overdue, message
        seen, ticks = -1, 0
        while not done.wait(TICK):
            call = calls()
            seen, ticks = call, ticks + 1 if call == seen and call % 2 else 0
            allowed = _allowed(call, real_time)
            late = ticks - round(allowed / TICK)
            if late < 0:
                continue
            if not real_time and _in_debugger(thread):
                ticks = 0
                continue
            overdue, message = call, f"it did not return within {allowed:g} s"
            if by_signal and _SIGNAL:
                signal.pthread_kill(thread, _SIGNAL)
            else:
                raised = ctypes.py_object(Timeout)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), raised)
            if late == round(LONGEST_REAL_CALL / TICK) and calls() == call:
                # The loop is inside the driver, so nothing else is using the link.
                with suppress(AtoError):
                    brake()
                warn(f"driver_failed: {message}, and cannot be interrupted. End this process.")

    with ExitStack() as stack:
        if by_signal and _SIGNAL:
            stack.enter_context(_on_signal(_SIGNAL, interrupt))
        watcher = threading.Thread(target=watch, name="driver watchdog", daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(done.set)
        yield


@contextmanager
def _on_signal(number: int, interrupt: Callable[[], None]) -> Iterator[None]:
    def handle(*_: object) -> None:
        for each in _interrupts:
            each()

    if not _interrupts:
        before = signal.signal(number, handle)
        _handler.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
    _interrupts.append(interrupt)
    try:
        yield
    finally:
        _interrupts.remove(interrupt)
        if not _interrupts:
            _handler.close()


def _allowed(call: int, real_time: bool) -> float:
    if call < 2 * _FIRST_CALLS:
        return LONGEST_REAL_FIRST_CALL if real_time else LONGEST_FIRST_CALL
    return LONGEST_REAL_CALL if real_time else LONGEST_CALL


def _in_debugger(thread: int) -> bool:
    """Whether the driver waits at a breakpoint."""
    frame = sys._current_frames().get(thread)
    while frame and (module := frame.f_globals.get("__name__", "")) != "hil.loop.drive":
        if module in ("bdb", "pydevd"):
            return True
        frame = frame.f_back
    return False
