"""Calls a command's function with its flags, and prints its JSON if that is asked for."""

import inspect
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout, suppress
from enum import Enum
from typing import Any

import hil
from ato.jit import on_compile
from hil.commands.keywords import flags_typed
from hil.display.exit_status import exit_status
from hil.display.terminal.observer import BesideJson, Terminal
from hil.display.terminal.text import Json, console, plain


def call(name: str, flags: Mapping[str, Any], **more: Any) -> Json:
    """`flags` are the command's own arguments. Returns the result's JSON."""
    from ato.files.notes import notes_taken

    function = getattr(hil, name)
    keywords = {k: v.value if isinstance(v, Enum) else v for k, v in flags.items()} | more
    as_json = keywords.pop("as_json")
    observer = BesideJson() if as_json else Terminal()
    if "observer" in inspect.signature(function).parameters:
        keywords["observer"] = observer
    with (
        flags_typed(),
        _printing_to_stderr() if as_json else nullcontext(),
        on_compile(observer.compiling),
        notes_taken(observer.file_note),
    ):
        found: Json = function(**keywords).to_dict()
    if as_json:
        print_json(found)
    return found


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Whatever a user's code prints, also from a compiled solver or a child process."""
    with ExitStack() as stack:
        with suppress(OSError):  # A stream is closed.
            stack.callback(os.close, kept := os.dup(1))
            stack.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        stack.callback(_flush)
        with redirect_stdout(sys.stderr):
            yield


def _flush() -> None:
    import ctypes

    with suppress(OSError, AttributeError):
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


def print_json(data: Json) -> None:
    print(json.dumps(data, indent=2), flush=True)


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for warning in warnings:
        print(plain(f"Warning: {warning}"), file=sys.stderr)
    for line in lines:
        print(plain(line))


def series_status(found: Json, as_json: bool) -> int:
    """The exit status of one run or several. Each was shown as it ended."""
    runs = found.get("runs", [found])
    if not as_json:
        show([f"Report: {found['report']}"] if "report" in found else [])
        if "evidence" in found:
            from hil.display.terminal.evidence import print_evidence

            print_evidence(console(), runs, found["evidence"])
    return max(map(exit_status, runs))
