"""`ato replay`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import guard_stdout, print_json

if TYPE_CHECKING:
    from hil.recording.reader import Recording
    from hil.recording.window import Window


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.", show_default=False)],
    controller: Annotated[
        str | None,
        Option(
            metavar="NAME", help="fuzzy, yasunobu, pid, or file.py:Class; normally as recorded."
        ),
    ] = None,
    rules: Annotated[
        str | None, Option(metavar="FILE", help="A rule file in place of the recorded rules.")
    ] = None,
    coasting: options.Coasting = None,
    start: Annotated[
        float | None, Option("--from", metavar="SECONDS", help="Begin so long after the start.")
    ] = None,
    end: Annotated[
        float | None, Option("--to", metavar="SECONDS", help="End so long after the start.")
    ] = None,
    rig: Annotated[
        str | None,
        Option(
            metavar="RIG.toml",
            help="Play the recording onto this rig at its original pace. It works the outputs.",
        ),
    ] = None,
    raw: Annotated[
        bool, Option("--raw", help="With --rig, send the recorded bytes, not fresh frames.")
    ] = False,
    yes: Annotated[
        bool, Option("--yes", "-y", help="With --rig, do not ask before energising outputs.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Feed a recording's sensors to a controller and compare commands, or play it onto a rig."""
    from hil.recording.reader import open_recording
    from hil.recording.window import Window

    window = Window(start or 0.0, math.inf if end is None else end)
    if rig is None and raw:
        raise InputError("--raw is for playing onto a rig. Name one with --rig.")
    if rig is not None and (controller, rules, coasting) != (None, None, None):
        raise InputError(
            "--rig plays what was recorded, so it takes no --controller, --rules or --coasting. "
            "To drive a rig with those, use `ato rig run`."
        )
    recording = open_recording(file)
    if rig is not None:
        return _play(recording, rig, window, raw, yes, as_json)

    from hil.display.terminal import replay as verdict
    from hil.recording import replay as compare

    with guard_stdout(as_json):
        result = compare.replay(
            recording, controller=controller, rules=rules, coasting=coasting, window=window
        )
    if as_json:
        print_json(verdict.summarise(recording, result))
    else:
        _show(result.warnings, verdict.describe(recording, result))
    return 1 if result.mismatches else 0


def _play(
    recording: "Recording", name: str, window: "Window", raw: bool, yes: bool, as_json: bool
) -> int:
    from hil.display.terminal import rig_check
    from hil.display.terminal import text as terminal
    from hil.loop.timing.keeper import WallClock
    from hil.loop.timing.priority import real_time_priority
    from hil.rig.file import load_rig
    from hil.rig.operator import Keyboard
    from hil.rig.playback import Playback

    rig, out = load_rig(name), terminal.console()
    playback = Playback(recording, rig, window, raw)
    with guard_stdout(as_json), real_time_priority():
        played = playback.play(
            WallClock(),
            Keyboard(yes).agrees,
            lambda finding: None if as_json else rig_check.print_finding(out, finding),
        )
    if as_json:
        print_json(
            {
                "file": str(recording.path),
                **rig.identity,
                "cycles": played.cycles,
                "mismatches": None,
                "frames": played.frames,
                "worst_lateness_ms": played.worst_lateness * 1000 if played.cycles else None,
                "stopped": played.stopped,
                "warnings": recording.warnings,
            }
        )
    else:
        lines = [
            f"Played {terminal.count(played.cycles, 'cycle')} in "
            f"{terminal.count(played.frames, 'frame')}, at worst "
            f"{played.worst_lateness * 1000:.1f} ms late."
            if played.cycles
            else "Nothing was played."
        ]
        _show(recording.warnings, lines + [f"Stopped: {played.stopped}."] * bool(played.stopped))
    return 1 if played.stopped else 0


def _show(warnings: list[str], lines: list[str]) -> None:
    from hil.display.terminal.text import plain

    for warning in warnings:
        print(f"Warning: {plain(warning)}", file=sys.stderr)
    for line in lines:
        print(plain(line))
