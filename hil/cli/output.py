"""Keeps standard output to one JSON object when --json asks for that."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any


def guard_stdout(as_json: bool) -> AbstractContextManager[object]:
    """Whatever a user's driver prints meanwhile goes to standard error."""
    return redirect_stdout(sys.stderr) if as_json else nullcontext()


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2), flush=True)
