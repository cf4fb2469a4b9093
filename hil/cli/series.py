"""One run or several, with their recordings, live page and evidence: `sim` and `rig run`."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ato.errors import AtoError, InputError, LinkError
from hil.cli.output import guard_stdout, print_json

if TYPE_CHECKING:
    from hil.run.outlets import Outlets

Json = dict[str, Any]
_RECORDINGS = Path("recordings")


class Job(NamedTuple):
    """A run that has been loaded and found fit."""

    name: str
    run: Callable[[Sequence["Outlets"]], Json]
    """It is given the outlets of each train."""
    trains: int = 1
    write_report: Callable[[Path, bool], None] | None = None
    """In place of the report of its recording. It takes the file, and whether to overwrite."""


@dataclass
class Series:
    """Making one refuses files that are in the way, before anything starts."""

    scenarios: Sequence[str] | None
    record: Path | None
    evidence: Path | None
    overwrite: bool
    watch: bool
    watch_port: int | None
    as_json: bool
    report: Path | None = None
    on_rig: bool = False
    """Every run is recorded, and one that does not finish is the last."""
    began: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.names: Sequence[str | None] = self.scenarios or [None]
        self.several = len(self.names) > 1
        self.watch |= self.watch_port is not None
        if self.several and (self.record or self.report):
            raise InputError(
                f"--{'record' if self.record else 'report'} is for one scenario. Several are "
                "recorded into a folder, which --evidence FOLDER names."
            )
        if self.record and self.evidence:
            raise InputError("--evidence keeps the recording in its folder, so leave --record out.")
        if self.evidence and self.evidence.exists() and not self.evidence.is_dir():
            raise InputError(f"{self.evidence}: this is a file, and --evidence needs a folder.")
        if self.report and not (self.record or self.evidence):
            self.record = self.report.parent / f"{self.report.stem}.mcap"
        self._refuse_taken([self.report, self.record])
        if self.report:
            from hil.display.pages.destination import check_destination

            check_destination(self.report, self.overwrite)

    def run(self, jobs: Sequence[Job], show: Callable[[Json], None]) -> int:
        """Run each job and `show` its summary, or print the JSON. Returns the exit status."""
        from hil.display import evidence
        from hil.display.terminal import text as terminal
        from hil.run.outlets import Outlets

        folder = self.evidence or (_dated(_RECORDINGS, "evidence") if self.several else None)
        firsts = self._recordings(jobs, folder)
        paths = [_for_each(job.trains, path) for job, path in zip(jobs, firsts, strict=True)]
        if not folder or folder.exists():
            pages = [folder / evidence.HTML_NAME, folder / evidence.JSON_NAME] if folder else []
            self._refuse_taken([*pages, *chain(*paths), self.report])
        day, status, summary = None, 0, {}
        with guard_stdout(self.as_json), ExitStack() as stack:
            page = None
            if self.watch:
                from hil.display.cab.page import LivePage

                page = stack.enter_context(LivePage(self.watch_port or 0))
                print(f"Live page: {page.url}", file=sys.stderr, flush=True)
            if folder:
                _make(folder)
                day = evidence.Evidence(folder, [job.name for job in jobs])
                day.save()
            for index, (job, files) in enumerate(zip(jobs, paths, strict=True)):
                if self.several and not self.as_json:
                    heading = terminal.plain(f"{index + 1} of {len(jobs)}: {job.name}")
                    terminal.console().print(f"\nScenario {heading}", style="bold")
                # The live page follows the last train.
                outlets = [Outlets(path, self.overwrite) for path in files[:-1]]
                outlets.append(Outlets(files[-1], self.overwrite, page))
                try:
                    summary = job.run(outlets)
                except BaseException as error:
                    code, message = _cause(error)
                    recorded = _recorded(outlets)
                    if day:
                        day.add_error(index, _last(recorded), code, message)
                    if self.on_rig or not (self.several and isinstance(error, AtoError)):
                        _say_what_is_kept(recorded, folder)
                        raise
                    print(f"ato: {terminal.plain(message)}", file=sys.stderr)
                    status = max(status, error.exit_status)
                    continue
                began, self.began = self.began, time.perf_counter()
                summary["timing"]["wall_s"] = self.began - began
                status = max(status, _status(summary))
                recorded = _recorded(outlets)
                if not self.as_json:
                    show(summary)
                    for path in recorded:
                        print(terminal.plain(f"Recording: {path}"))
                if day:
                    day.add(index, _last(recorded), summary)
                if self.on_rig and summary["outcome"] != "finished":
                    break
            if self.report and recorded:
                from hil.display.pages.run import write_report

                (job.write_report or partial(write_report, recorded))(self.report, self.overwrite)
                summary["report"] = str(self.report)
                if not self.as_json:
                    print(terminal.plain(f"Report: {self.report}"))
        if self.as_json:
            kept = {"evidence": str(folder)} if folder else {}
            print_json(day.summary() if day and self.several else summary | kept)
        elif day:
            evidence.print_evidence(terminal.console(), day.summary())
        return status

    def _recordings(self, jobs: Sequence[Job], folder: Path | None) -> Sequence[Path | None]:
        if folder:
            return [folder / f"{n:02}-{job.name}.mcap" for n, job in enumerate(jobs, 1)]
        if self.on_rig and not self.record:
            _make(_RECORDINGS)
            return [_dated(_RECORDINGS, jobs[0].name, ".mcap")]
        return [self.record]

    def _refuse_taken(self, paths: Sequence[Path | None]) -> None:
        taken = set()
        for path in filter(None, paths):
            try:
                if path.is_dir() or not path.parent.is_dir():
                    raise InputError(f"{path}: give the name of a file in a folder that exists.")
                if path.resolve() in taken:
                    raise InputError(f"{path}: the report and the recording each need a name.")
                if (path.exists() or path.is_symlink()) and not self.overwrite:
                    raise InputError(f"{path} exists. Give another name, or add --overwrite.")
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}.") from None
            taken.add(path.resolve())


def _for_each(trains: int, path: Path | None) -> Sequence[Path | None]:
    """run.mcap becomes run-1.mcap, run-2.mcap and so on."""
    if trains == 1 or not path:
        return [path] * trains
    return [path.with_stem(f"{path.stem}-{n:0{len(str(trains))}}") for n in range(1, trains + 1)]


def _recorded(outlets: Sequence["Outlets"]) -> list[Path]:
    return [each.recorded for each in outlets if each.recorded]


def _last(recordings: Sequence[Path]) -> Path | None:
    return recordings[-1] if recordings else None


def _cause(error: BaseException) -> tuple[str, str]:
    if isinstance(error, AtoError):
        return error.code, str(error)
    if isinstance(error, Exception):
        return "error", repr(error)
    return "interrupted", "The run was interrupted."


def _status(summary: Json) -> int:
    if summary["recording"] and not summary["recording"]["complete"]:
        return LinkError.exit_status
    return 0 if summary["passed"] else 1


def _dated(folder: Path, name: str, suffix: str = "") -> Path:
    """A name that is free."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}.") from None


def _say_what_is_kept(recordings: Sequence[Path], folder: Path | None) -> None:
    from hil.display.terminal.text import plain

    if kept := folder or ", ".join(map(str, recordings)):
        print(plain(f"What ran so far is in {kept}"), file=sys.stderr)
