"""`ato rig monitor`, `ato rig check` and `ato rig run`."""

import json
import sys
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from ato.errors import AtoError, InputError
from ato.signals import Mode
from hil.cli import options
from hil.cli.output import guard_stdout, print_json
from hil.cli.series import Job, Series
from hil.cli.serving import until_stopped

if TYPE_CHECKING:
    from hil.rig.file import Rig
    from hil.rig.run import RigRun
    from hil.run.outlets import Outlets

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
    from hil.display.terminal import rig_monitor
    from hil.display.terminal import text as terminal
    from hil.loop.timing.keeper import WallClock
    from hil.rig.check.link_stage import why_silent
    from hil.rig.file import load_rig
    from hil.rig.links import open_links
    from hil.rig.monitor import Monitor, would_send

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
    from hil.display.terminal import rig_check
    from hil.display.terminal import text as terminal
    from hil.loop.timing.keeper import WallClock
    from hil.loop.timing.priority import real_time_priority
    from hil.rig.check.sequence import RigCheck
    from hil.rig.file import load_rig
    from hil.rig.links import open_links
    from hil.rig.operator import Keyboard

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
    scenarios: options.ScenarioNames = None,
    mode: options.DrivingMode = None,
    handle: options.Handle = None,
    train: options.Train = None,
    route: options.Route = None,
    timetable: options.Timetable = None,
    controller: options.Controller = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    seed: options.Seed = None,
    nominal: options.Nominal = False,
    yes: Yes = False,
    explain: options.Explain = False,
    record: options.Record = None,
    evidence: options.Evidence = None,
    overwrite: options.Overwrite = False,
    watch: options.Watch = False,
    watch_port: options.WatchPort = None,
    as_json: options.AsJson = False,
) -> int:
    """Arm the rig and drive a line through it, in real time. Every run is recorded."""
    series = Series(scenarios, record, evidence, overwrite, watch, watch_port, as_json, on_rig=True)
    from hil.display.terminal import run as run_text
    from hil.display.terminal import text as terminal
    from hil.loop.timing.keeper import WallClock
    from hil.rig.file import SetUp, load_rig
    from hil.rig.links import open_links
    from hil.rig.operator import Keyboard
    from hil.simulation.plant_process import PlantProcess

    clock, keyboard = WallClock(), Keyboard(yes)

    def make_ready(loaded: "Rig") -> "RigRun":
        from hil.rig.run import RigRun

        return RigRun(loaded)

    def prepare(name: str | None) -> Job:
        loaded = load_rig(
            rig,
            name,
            train=train,
            route=route,
            controller=controller,
            rules=rules,
            coasting=coasting,
            seed=seed,
            nominal=nominal,
            mode=mode,
            handle=handle,
            timetable=timetable,
        )
        loaded.refuse_unfit()
        # A mistake in the last scenario must not wait for the evening to be found.
        ready = make_ready(loaded) if series.several else None
        return Job(loaded.scenario.name, lambda outlets: drive(loaded, ready, outlets[0]))

    def drive(loaded: "Rig", ready: "RigRun | None", outlets: "Outlets") -> dict[str, Any]:
        scenario, simulated = loaded.scenario, loaded.file.setup is SetUp.IN_THE_LOOP
        shadow = scenario.mode is Mode.SHADOW
        with ExitStack() as stack:
            # The ports come before what is slow to load, so that a missing one is reported at once.
            links = stack.enter_context(open_links(loaded, clock.now, shadow, tap=outlets.tap))
            process = stack.enter_context(PlantProcess()) if simulated else None
            ready, plant = ready or make_ready(loaded), None
            if not as_json:
                run_text.print_heading(terminal.console(), scenario, simulated)
                run_text.print_rig(terminal.console(), loaded)
            if process:
                stray = scenario.stray.draw(scenario.seed)
                plant = process.connect(scenario.train, scenario.route, stray, loaded.period, True)
            elif series.several:
                first = terminal.plain(scenario.route.stops[0].name)
                print(f"The train must stand at {first}.", file=sys.stderr)
            return ready.run(
                links,
                clock,
                plant,
                confirm=lambda: keyboard.agrees("Arm the rig? This releases the emergency brake."),
                operator=keyboard.departs,
                outlets=outlets,
                explain=explain,
                as_json=as_json,
            )

    with guard_stdout(as_json):
        jobs = [prepare(name) for name in series.names]
    return series.run(jobs, lambda summary: run_text.print_run(terminal.console(), summary))
