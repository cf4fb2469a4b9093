"""Runs every code block of the tutorial in order, and checks what its text says of them."""

import io
import os
import re
import shlex
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.cli import main

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cd":
        return os.chdir(*arguments)
    assert program == "ato"
    with redirect_stdout(io.StringIO()) as output:
        assert main(arguments) == 0, f"{line}\n{output.getvalue()}"
    return output.getvalue()


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """The folder, what each command printed, and the Python names, after the last block."""
    printed, names = {}, {"__name__": "tutorial"}
    with chdir(tmp_path_factory.mktemp("tutorial")):
        for language, file, code in BLOCK.findall(TUTORIAL.read_text("utf-8")):
            if file:
                Path(file).write_text(code, "utf-8")
            elif language == "python":
                exec(code, names)
            else:
                assert language == "sh", f"this block would not be run:\n{code}"
                printed |= {line: run_command(line) for line in code.splitlines()}
        return SimpleNamespace(folder=Path.cwd(), printed=printed, **names)


# One test, so that parallel workers do not each follow the tutorial.
def test_the_tutorial_gives_what_it_says(reader):
    first = reader.printed["ato sim --train train.toml --route line.csv --seed 7"]
    assert first.startswith("Tram on line")
    assert first.splitlines()[-1].startswith("Passed: 2 stops")
    fastest = reader.hil.plan(train=reader.folder / "train.toml", route=reader.folder / "line.csv")
    assert [leg.min_time_s for leg in fastest.legs] == pytest.approx([45, 60], abs=2.5)

    for page in ("run.html", "python.html"):
        assert "Library" in (reader.folder / page).read_text("utf-8")
    by_command = reader.hil.read_recording(reader.folder / "run.mcap").cycles
    assert list(by_command["notch"]) == list(reader.cycles.notch)

    assert reader.run.passed
    assert list(reader.legs.to) == ["Library", "Park"]
    assert reader.legs.stop_error_m.abs().max() < 0.1
    assert reader.legs.lateness_s.abs().max() < 2
    assert reader.top_speeds[["Library", "Park"]].between(25, 50).all()
    assert reader.seconds_in_notch.sum() == pytest.approx(reader.run.simulated_s, abs=0.2)

    assert max(abs(leg.stop_error_m) for leg in reader.slow.legs) < 0.1
    slow, fuzzy = reader.table.loc["Slow"], reader.table.loc["fuzzy"]
    assert slow.abs_stop_error_m < 0.1
    assert slow.run_time_s > fuzzy.run_time_s
    assert slow.notch_changes > fuzzy.notch_changes
    assert reader.legs.energy_kwh.mean() < fuzzy.energy_kwh
