"""How to repeat one run of a study."""

import os
import shlex
import subprocess
import sys
from collections.abc import Mapping


def sim_command(scenario: object, flags: Mapping[str, object]) -> str:
    """A command line; or a call of `hil.sim`, where objects stood in for files."""
    named = {"scenario": scenario, **flags}
    given = {key: value for key, value in named.items() if value is not None and value is not False}
    texts = {key: text for key, value in given.items() if (text := _text(value)) is not None}
    if len(texts) < len(given):
        shown = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in given.items()}
        keywords = (f"{key}={repr(shown[key]) if key in texts else key}" for key in given)
        return f"hil.sim({', '.join(keywords)})"
    words = ["ato", "sim"]
    for key, text in texts.items():
        words += ["--" + key.replace("_", "-")] * (key != "scenario")
        words += [text] * (given[key] is not True)
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _text(value: object) -> str | None:
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value) if isinstance(value, str | int | os.PathLike) else None
