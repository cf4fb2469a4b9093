"""The commands that read a recording."""

import math
from functools import partial

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.display.observer import SILENT, Observer
from hil.output import check_outputs, write_text
from hil.recording.reader import Recording, open_recording
from hil.recording.window import Window


@a.command
def read_recording(file: a.File) -> Result:
    """A recording's header and summary. `cycles` maps the headings of `ato export` to arrays."""
    from hil.recording.columns import CycleTable

    recording = open_recording(file)
    header, table = recording.header, CycleTable(recording.header)
    for cycle in recording.cycles():
        table.add(cycle)
    facts = {
        "file": str(file),
        "source": header.source,
        "recorded_by": header.program_version,
        "started": header.started.isoformat(),
        "train": header.train.name,
        "route": header.route.name,
        "controller": header.controller,
        "period_s": header.period,
        "seed": header.seed,
        "summary": recording.summary,
        "warnings": recording.warnings,
    }
    return Result(facts, cycles=table.arrays())


@a.command
def export(
    file: a.File, *, out: a.File | None = None, decimal_comma: bool = False, overwrite: bool = False
) -> Result:
    """Write a recording as CSV: a row for each cycle, in railway units."""
    from hil.recording.export import export as write

    return Result(write(file, out or file.parent / f"{file.stem}.csv", overwrite, decimal_comma))


@a.command
def report(
    file: a.File, other: a.File | None = None, *, out: a.File | None = None, overwrite: bool = False
) -> Result:
    """Write one offline HTML page about a recording, with an account of each stop."""
    from hil.display.pages.run.page import run_page
    from hil.studies.analysis.digest import Digest
    from hil.studies.analysis.summary import summarise, wear_ratio

    out = out or file.parent / f"{file.stem}{f'-vs-{other.stem}' if other else ''}.html"
    check_outputs([out], overwrite)
    runs = [Digest(path) for path in (file, other) if path]
    write_text(out, run_page(runs), overwrite)
    found = [summarise(run) for run in runs]
    return Result({"report": str(out), "recordings": found, "wear_ratio": wear_ratio(runs)})


@a.command
def identify(file: a.File, *, out: a.File | None = None, overwrite: bool = False) -> Result:
    """Fit a train to a recording, and write it as a train file."""
    from ato.files.feasibility import check_run
    from ato.files.formats.train_toml import parse_train
    from hil.studies.identify.fit import identify as fit_train
    from hil.studies.identify.summary import summarise
    from hil.studies.identify.train_file import train_text

    recording = open_recording(file)
    out = out or file.with_name(f"{file.stem}-train.toml")
    check_outputs([out], overwrite, [file])
    if out.suffix.lower() in (".json", ".csv"):
        raise InputError(f"{out}: the train file is TOML, so end its name with .toml.")
    fit = fit_train(str(file), recording.header, recording.cycles())
    fit.warnings.extend(recording.warnings)
    try:
        train = parse_train(train_text(fit, file.name), out)
    except InputError as error:
        raise InputError(
            f"{file}: the fit gives no possible train, so nothing was written. Check the log's "
            f"units and notches. The file would have been refused with: {error}"
        ) from None
    try:
        check_run(train, recording.header.route)
    except InputError as error:
        fit.warnings.append(f"`ato sim` will refuse this train on the recorded route. {error}")
    write_text(out, train_text(fit, file.name), overwrite)
    return Result({"passed": not fit.poor, "train_file": str(out), **summarise(fit)})


@a.command
def replay(
    file: a.File,
    *,
    controller: a.Controller = None,
    rules: a.Rules = None,
    coasting: float | None = None,
    from_: float | None = None,
    to: float | None = None,
    rig: a.Named | None = None,
    raw: bool = False,
    yes: bool = False,
    observer: Observer = SILENT,
) -> Result:
    """Feed a recording's sensors to a controller and compare commands, or play it onto a rig."""
    window = Window(from_ or 0.0, math.inf if to is None else to)
    if rig is None and raw:
        raise InputError("--raw is for playing onto a rig. Name one with --rig.")
    if rig is not None and (controller, rules, coasting) != (None, None, None):
        raise InputError(
            "--rig plays what was recorded, so it takes no --controller, --rules or --coasting. "
            "To drive a rig with those, use `ato rig run`."
        )
    recording = open_recording(file)
    if rig is not None:
        return _play(recording, rig, window, raw, yes, observer)
    from hil.recording import replay as again

    run = partial(
        again.replay,
        recording,
        controller=controller,
        rules=rules,
        coasting=coasting,
        window=window,
    )
    if recording.header.source != "import":
        return Result({**again.summarise(recording, run()), "driving": None})
    from ato.drivers.fuzzy.rule_file import load_rules
    from hil.studies.analysis.driving.logged import LoggedRun
    from hil.studies.analysis.driving.study import study_driving
    from hil.studies.analysis.driving.summary import summarise_driving

    logged = LoggedRun(recording.header)
    found = again.summarise(recording, run(on_cycle=logged.add))
    own_rules = None if rules is None else load_rules(rules)
    driving = study_driving(logged, controller, own_rules, coasting or 0.0)
    return Result({**found, "driving": summarise_driving(driving)})


def _play(
    recording: Recording, name: a.Named, window: Window, raw: bool, yes: bool, observer: Observer
) -> Result:
    from hil.loop.timing.keeper import WallClock
    from hil.loop.timing.priority import real_time_priority
    from hil.rig.file import load_rig
    from hil.rig.playback import Playback

    rig = load_rig(name)
    playback = Playback(recording, rig, window, raw)
    with real_time_priority():
        played = playback.play(WallClock(), lambda q: yes or observer.agrees(q), observer.checked)
    return Result(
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
