"""`ato rig monitor`, `ato rig check` and `ato rig run`."""

import json
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ato.errors import AtoError, InputError
from ato.signals import Mode
from hil.cli import options
from hil.cli.output import guard_stdout, print_json
from hil.cli.serving import until_stopped

rig_app = Typer(help="Listen to a rig, test it, and drive through it.", rich_markup_mode=None)

RigName = Annotated[
    str, Argument(metavar="RIG.toml", help="A rig file, or a preset's name.", show_default=False)
]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask before energising outputs.")]
_JSON_LISTENING = 2.0


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise InputError(f"--duration must be above 0 s, not {value:g}.")
    return value


@rig_app.command()
def monitor(
    rig: RigName,
    duration: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Listen for so long; normally until Ctrl-C, or 2 with --json."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Show the decoded signals, and the frames that each notch would send. Sends nothing."""
    from hil.report import rig_monitor, terminal
    from hil.rig.check.link_stage import why_silent
    from hil.rig.file import load_rig
    from hil.rig.links import open_links
    from hil.rig.monitor import Monitor, would_send
    from hil.timing.keeper import WallClock

    duration = _seconds(duration) or (_JSON_LISTENING if as_json else None)
    loaded, clock = load_rig(rig), WallClock()
    with (
        guard_stdout(as_json),
        open_links(loaded, clock.now, listen_only=True) as links,
        until_stopped(duration) as wanted,
    ):
        frames, listener = would_send(loaded, links), Monitor(loaded, links, clock)
        if as_json:
            listener.listen(wanted)
        else:
            out = terminal.console()
            rig_monitor.print_frames(out, frames)
            with rig_monitor.showing(out, listener.snapshot) as show:
                listener.listen(wanted, show)
        summary = {**loaded.identity, "heard": listener.heard, **listener.snapshot()}
        summary |= {"cause": None if listener.heard else why_silent(links), "would_send": frames}
    if as_json:
        print_json(summary)
    elif summary["cause"]:
        print(f"No valid frame was heard. Likely cause: {summary['cause']}.")
    return 0


@rig_app.command()
def check(
    rig: RigName,
    yes: Yes = False,
    junit: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result as JUnit XML.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the result as JSON.")] = None,
    duration: Annotated[
        float, Option(metavar="SECONDS", help="How long to measure jitter, round trip and loss.")
    ] = 3.0,
    as_json: options.AsJson = False,
) -> int:
    """Test the link, then the brake notches, then the watchdog, and only then power."""
    from hil.report import rig_check, terminal
    from hil.rig.check.sequence import RigCheck
    from hil.rig.file import load_rig
    from hil.rig.links import open_links
    from hil.rig.operator import Keyboard
    from hil.timing.keeper import WallClock
    from hil.timing.priority import real_time_priority

    _seconds(duration)
    loaded, clock, out = load_rig(rig), WallClock(), terminal.console()
    _refuse_unwritable([path for path in (junit, save) if path], loaded.path)
    checker = RigCheck(
        loaded,
        Keyboard(yes).agrees,
        lambda finding: None if as_json else rig_check.print_finding(out, finding),
    )
    began, start = datetime.now().astimezone(), clock.now()
    try:
        with guard_stdout(as_json), open_links(loaded, clock.now) as links, real_time_priority():
            checker.run(links, clock, duration)
    except BaseException as error:
        # The command line shows the error, so the skipped checks go only to the files.
        out.quiet = True
        checker.cut_short(str(error) if isinstance(error, AtoError) else "it was interrupted")
        raise
    finally:
        summary = rig_check.summarise(loaded, checker, began, clock.now() - start)
        _write(junit, rig_check.junit(summary))
        _write(save, (json.dumps(summary, indent=2) + "\n").encode())
    if as_json:
        print_json(summary)
    else:
        rig_check.print_verdict(out, summary)
    return 0 if summary["passed"] else 1


def _refuse_unwritable(paths: list[Path], rig: Path) -> None:
    """Before the check, so that nobody sits through it for nothing."""
    taken = {rig.resolve()}
    for path in paths:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: give the name of a file in a folder that exists.")
        if path.resolve() in taken:
            raise InputError(f"{path}: the rig file and each result need a name of their own.")
        taken.add(path.resolve())


def _write(path: Path | None, data: bytes) -> None:
    try:
        if path:
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{path}: cannot save the result: {error.strerror}.") from None


@rig_app.command()
def run(
    rig: RigName,
    mode: Annotated[
        Mode | None, Option(case_sensitive=False, help="Who drives; normally automatic.")
    ] = None,
    handle: Annotated[
        str | None,
        Option(metavar="SCRIPT", help="A CSV file of the handle's notches, by time or place."),
    ] = None,
    train: options.Train = None,
    route: options.Route = None,
    controller: Annotated[
        str | None,
        Option(metavar="NAME", help="fuzzy, yasunobu, pid, or file.py:Class for your own driver."),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    yes: Yes = False,
    explain: Annotated[
        bool, Option("--explain", help="List every notch change with its reason.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Arm the rig and drive a line through it, in real time."""
    began = time.perf_counter()
    from hil.processes.plant_process import PlantProcess
    from hil.report import run_text, terminal
    from hil.rig.file import SetUp, load_rig
    from hil.rig.links import open_links
    from hil.rig.operator import Keyboard
    from hil.timing.keeper import WallClock

    loaded = load_rig(
        rig,
        train=train,
        route=route,
        controller=controller,
        rules=rules,
        coasting=coasting,
        seed=seed,
        nominal=nominal,
        mode=mode,
        handle=handle,
    )
    loaded.refuse_unfit()
    scenario, simulated = loaded.scenario, loaded.file.setup is SetUp.IN_THE_LOOP
    clock, keyboard = WallClock(), Keyboard(yes)
    with guard_stdout(as_json), ExitStack() as stack:
        # The ports come before what is slow to load, so that a missing one is reported at once.
        links = stack.enter_context(open_links(loaded, clock.now, scenario.mode is Mode.SHADOW))
        process = stack.enter_context(PlantProcess()) if simulated else None
        from hil.rig.run import RigRun

        ready, plant = RigRun(loaded), None
        if not as_json:
            run_text.print_heading(terminal.console(), scenario, simulated)
            run_text.print_rig(terminal.console(), loaded)
        if process:
            stray = scenario.stray.draw(scenario.seed)
            plant = process.connect(scenario.train, scenario.route, stray, loaded.period, True)
        summary = ready.run(
            links,
            clock,
            plant,
            confirm=lambda: keyboard.agrees("Arm the rig? This releases the emergency brake."),
            operator=keyboard.departs,
            explain=explain,
            as_json=as_json,
        )
    summary["timing"]["wall_s"] = time.perf_counter() - began
    if as_json:
        print_json(summary)
    else:
        run_text.print_run(terminal.console(), summary)
    return 0 if summary["passed"] else 1
