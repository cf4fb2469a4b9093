"""A terminal that stops taking output, and a console that closes."""

import ctypes
import io
import signal
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from hil import cli
from hil.cli import interruption
from hil.display.terminal.queued import queued_output


class Stopped(io.StringIO):
    """As after Ctrl-S. It gives up waiting in the end, so that a failure is no hang."""

    def __init__(self):
        super().__init__()
        self.resumed = threading.Event()

    def write(self, text):
        self.resumed.wait(2)
        return super().write(text)


def test_a_rig_command_does_not_wait_for_the_terminal_and_loses_no_message(monkeypatch):
    def command(*_, **__):
        print("armed")
        for speed in range(1000):
            print(f"\r{speed} km/h", end="", file=sys.stderr, flush=True)
        print("\nstopped")
        shown_meanwhile.append(terminal.getvalue())
        terminal.resumed.set()

    terminal, shown_meanwhile = Stopped(), []
    monkeypatch.setattr(cli, "_commands", lambda: command)
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, terminal)
    assert cli.main(["rig", "run"]) == 0
    assert shown_meanwhile == [""] and terminal.getvalue() == "armed\n\r999 km/h\nstopped\n"


def test_output_that_cannot_be_written_is_not_swallowed(monkeypatch):
    (closed := io.StringIO()).close()
    monkeypatch.setattr(sys, "stdout", closed)
    with pytest.raises(ValueError, match="closed"), queued_output():
        print("lost")


def test_windows_is_kept_waiting_for_the_closing_brake(monkeypatch):
    handlers, events = [], []
    kernel = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append(handler))
    monkeypatch.setattr(interruption, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)

    with pytest.raises(interruption.Interrupted), interruption.signals_interrupt():
        signal.raise_signal(signal.SIGBREAK)

    closing = threading.Thread(target=lambda: events.append(handlers[-1](2) and "process ended"))
    with pytest.raises(interruption.Interrupted), interruption.signals_interrupt():
        try:
            closing.start()
            for _ in range(200):
                time.sleep(0.01)
        finally:
            time.sleep(0.02)
            events.append("brake")
    closing.join()
    assert events == ["brake", "process ended"]
