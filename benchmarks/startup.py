"""The time of a warm `ato sim`, beside that of a released commit. It needs git and uv.

Each commit is installed afresh from its own lock, and the two take turns.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
BIN = "Scripts" if os.name == "nt" else "bin"
# The first is as in many containers. It comes first, since the second leaves bytecode behind.
SETTINGS = {"Python writes no bytecode": "1", "Python caches bytecode": ""}


def install(commit, folder):
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    subprocess.run(["uv", "sync", "--quiet", "--no-dev"], cwd=folder, check=True)
    return folder


def seconds(command, folder):
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="ef702e4", metavar="COMMIT")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    os.environ.pop("VIRTUAL_ENV", None)
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    with tempfile.TemporaryDirectory() as scratch:
        folders = [install(commit, Path(scratch, commit)) for commit in (options.against, head)]
        for setting, value in SETTINGS.items():
            os.environ["PYTHONDONTWRITEBYTECODE"] = value
            for name, command in (
                ("ato sim", lambda folder: [folder / ".venv" / BIN / "ato", "sim"]),
                ("uv run ato sim", lambda _: ["uv", "run", "--no-dev", "ato", "sim"]),
            ):
                turns = range(options.repeats + 1)
                _, *warm = ([seconds(command(f), f) for f in folders] for _ in turns)
                old, new = map(statistics.median, zip(*warm, strict=True))
                print(f"{setting}, {name}: {old:.2f} s, now {new:.2f} s ({new / old:.0%})")


if __name__ == "__main__":
    main()
