"""`hil.survey`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from ato.errors import InputError
from ato.files import load_route
from ato.files.checks import POSITION, check_route
from ato.route import Route
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.output import check_outputs, write_text
from hil.recording.reader import open_recording

if TYPE_CHECKING:
    from hil.studies.survey.runs import Run
    from hil.studies.survey.study import Survey

    Files = Any
else:
    Files = Annotated[
        list[a.File],
        BeforeValidator(lambda given: [given] if isinstance(given, dict) else a.several(given)),
    ]


@a.command
def survey(
    recordings: Files = (),
    *more: a.File,
    route: a.Route | None = None,
    vibration: Files = (),
    aligned_with: a.File | None = None,
    vibration_start: Annotated[float, Field(ge=POSITION.low, le=POSITION.high)] | None = None,
    out: a.File | None = None,
    report: a.File | None = None,
    overwrite: bool = False,
) -> Result:
    """List where the track differs from its route file, from several recordings of one line."""
    from hil.studies.survey.findings import FEWEST_RUNS
    from hil.studies.survey.line import surveyed_line
    from hil.studies.survey.study import Survey
    from hil.studies.survey.summary import summarise

    files = _files([*recordings, *more, *([aligned_with] if aligned_with else [])])
    if not files and not vibration:
        raise InputError("Give recordings of one line, or a folder of them.")
    if not vibration and (aligned_with or vibration_start is not None):
        raise InputError("--aligned-with and --vibration-start go with --vibration.")
    if out and out.suffix.lower() not in (".toml", ".csv"):
        raise InputError(f"{out}: the route is written as TOML or CSV, so end its name with that.")
    check_outputs([out, report], overwrite, [*files, *vibration, *a.sources(routes=route)])

    opened = [open_recording(file) for file in files]
    given = None if route is None else load_route(route)
    study = Survey(surveyed_line(opened, given) if opened or given else None)
    for recording in opened:
        study.add(recording)
    if len(study.runs) < FEWEST_RUNS and (out or not vibration):
        cause = (
            f"A survey takes at least {FEWEST_RUNS} different runs, and has {len(study.runs)}. "
            "One cannot tell a fault of the track from a fault of its train."
        )
        raise InputError(" ".join([cause, *study.warnings]))
    if study.runs:
        study.judge_track()
    if vibration:
        beside = {log: _beside(log, study.runs, aligned_with) for log in vibration}
        study.judge_rail(beside, vibration_start)

    text = _corrected(study, out, given is not None) if out else ""
    summary = summarise(study) | {
        "vibration_logs": [str(log) for log in vibration],
        "corrected_route": out and str(out),
        "report": report and str(report),
    }
    if out:
        write_text(out, text, overwrite)
    if report:
        from hil.display.pages.survey import survey_page

        write_text(report, survey_page(study, summary), overwrite)
    return Result(summary)


def _files(paths: list[Path]) -> list[Path]:
    """Each once, however often it is named."""
    files: dict[Path, Path] = {}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = sorted(file for file in path.glob("[!.]*") if file.suffix.lower() == ".mcap")
            if not inside:
                raise InputError(f"{path}: the folder holds no recording, which ends with .mcap.")
        files |= {file.resolve(): file for file in inside}
    return list(files.values())


def _beside(log: Path, runs: "list[Run]", named: Path | None) -> "list[Run]":
    """The runs of the recording that is named, or has the log's name, or is the only one."""
    if named:
        return [run for run in runs if run.recording.path.resolve() == named.resolve()]
    alike = [run for run in runs if run.recording.path.stem == log.stem] or runs
    return alike if len({run.recording.path for run in alike}) == 1 else []


def _corrected(study: "Survey", out: Path, from_file: bool) -> str:
    from hil.routes.writer import route_file_text
    from hil.studies.survey.line import corrected
    from hil.studies.survey.summary import TRIED_ON

    assert study.line
    route: Route = corrected(study.line, study.findings)
    check_route(route)
    if not from_file:
        study.warnings.append(
            f"{out} is made from the route in the recordings, so it lacks any stop beyond the "
            "ends of their runs. To correct the file itself, give it with --route."
        )
    if not all(finding.in_file for finding in study.findings):
        study.warnings.append(
            "The route lists no markers for trains that run against it, so what was found of "
            f"theirs is not in {out}."
        )
    if study.line.has_default_markers and not route.has_default_markers:
        study.warnings.append(
            f"{out} lists its markers, so trains that run against it get none of their own."
        )
    titles = [f"{route.name}, corrected by ato survey from {len(study.runs)} runs.", TRIED_ON]
    return route_file_text(route, titles, out)
