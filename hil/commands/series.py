"""One run or several, with their recordings, live page and evidence: `sim` and `rig_run`."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ato.errors import AtoError, InputError
from ato.files.text import files_read
from hil.commands.evidence import NAMES, Evidence
from hil.commands.result import Result
from hil.display.exit_status import exit_status
from hil.display.observer import Json, Observer
from hil.output import cannot_write, check_outputs, make_folder
from hil.run.sinks import Columns, NotchLog, Recording, Sink

if TYPE_CHECKING:
    from hil.rig.file import Rig
    from hil.scenario.model import Scenario

RECORDINGS = Path("recordings")
Sinks = Callable[[int], Sequence[Sink]]
"""Gives those of a train, counted from 1."""


class Job(NamedTuple):
    """A run that has been loaded and found fit."""

    scenario: "Scenario"
    drive: Callable[[Sinks], Json]
    inputs: list[Json]
    """The files that it was made from."""
    rig: "Rig | None" = None
    """On one, every run is recorded, and some endings are the day's last."""


@dataclass(kw_only=True)
class Series:
    """Making one refuses files that are in the way, before anything starts."""

    names: Sequence[Any]
    record: Path | None
    evidence: Path | None
    junit: Path | None
    tester: str | None
    serial_number: str | None = None
    overwrite: bool
    watch: bool
    watch_port: int | None
    """Giving one implies `watch`. With none, the live page takes any free port."""
    realtime: bool
    explain: bool
    keep_cycles: bool
    observer: Observer
    report: Path | None = None
    wear: bool = False
    recorded: list[Path] = field(default_factory=list)
    """The latest job's recordings."""
    began: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.names = self.names or [None]
        self.several = len(self.names) > 1
        self.watch |= self.watch_port is not None
        self.realtime |= self.watch  # In lockstep a line is over before a browser can open.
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
        check_outputs([self.report], self.overwrite, recordings=[self.record])

    def load(self, job: Callable[[Any, dict[Path, str]], Job]) -> list[Job]:
        """`job` is given a scenario's name, and the hashes of the files that it has read so far."""
        jobs = []
        for name in self.names:
            with files_read() as read:
                jobs.append(job(name, read))
        return jobs

    def run(self, jobs: Sequence[Job]) -> Result:
        folder = self.evidence or (dated("evidence") if self.several else None)
        paths = self._recordings(jobs, folder)
        self._check_outputs(jobs, folder, list(chain(*paths)))
        with ExitStack() as stack:
            page = None
            if self.watch:
                from hil.display.cab.page import LivePage

                page = stack.enter_context(LivePage(self.watch_port or 0, self.observer.note))
                self.observer.note(f"Live page: {page.url}")
            if folder:
                make_folder(folder)
            day = Evidence(folder, self.junit, jobs, self.tester, self.serial_number)
            tables: list[list[Columns]] = [[] for _ in jobs]
            for index, job in enumerate(jobs):
                if page:
                    page.about = _about(job, index, day.runs)
                self.observer.run_begins(job.scenario, index + 1, len(jobs), job.rig)
                try:
                    summary = self._drive(job, paths[index], page, tables[index])
                except BaseException as error:
                    day.add(index, self.recorded, {"error": _cause(error)})
                    if job.rig or not (self.several and isinstance(error, AtoError)):
                        if kept := folder or ", ".join(map(str, self.recorded)):
                            self.observer.note(f"What ran so far is in {kept}")
                        raise
                    self.observer.note(f"ato: {error}")
                    continue
                self.observer.run_ended(summary, [str(path) for path in self.recorded])
                day.add(index, self.recorded, summary)
                if job.rig and not rig_may_go_on(summary):
                    break
            if page:
                from hil.display.cab.ending import ending

                page.conclude(*ending(day.runs))
        if self.several:
            return Result(day.summary() | {"runs": list(map(_with_cycles, day.runs, tables))})
        named = {"evidence": folder, "report": self.report}
        return _with_cycles(summary | {k: str(v) for k, v in named.items() if v}, tables[0])

    def _check_outputs(
        self, jobs: Sequence[Job], folder: Path | None, recordings: Sequence[Path | None]
    ) -> None:
        others = [*(folder / name for name in NAMES if folder), self.report]
        if not folder or folder.exists():
            check_outputs(others, self.overwrite, recordings=recordings)
        if not self.junit:
            return
        place = self.junit.resolve()
        if any(path and path.resolve() == place for path in (folder, *others, *recordings)):
            raise cannot_write(self.junit, "two outputs have this name. Give each its own")
        # It is always replaced, so that a build server never reads an older pass.
        if not folder or folder.exists() or place.parent != folder.resolve():
            read = (Path(each["file"]) for job in jobs for each in job.inputs)
            check_outputs([self.junit], True, read)

    def _drive(
        self, job: Job, paths: Sequence[Path | None], page: Sink | None, tables: list[Columns]
    ) -> Json:
        observer, recordings = self.observer, []
        # Trains that share a supply all run at once, so they are shown only afterwards.
        together = bool(job.scenario.supply) and len(paths) > 1

        def sinks(train: int) -> list[Sink]:
            last, numbered = train == len(paths), self.explain and len(paths) > 1
            found: list[Sink] = []
            if not together:
                found = observer.status_line(self.realtime and last, train if numbered else None)
            if self.explain:
                found.append(NotchLog((lambda _: None) if together else observer.notch_changed))
            if self.wear:
                from hil.studies.wear import WearSink

                found.append(WearSink())
            if self.keep_cycles:
                tables.append(Columns())
                found.append(tables[-1])
            if page and last:
                found.append(page)
            if path := paths[train - 1]:
                recordings.append(Recording(path, self.overwrite, observer.note))
                found.append(recordings[-1])
            return found

        try:
            summary = job.drive(sinks)
        finally:
            self.recorded = [each.path for each in recordings if each.begun]
        for train in summary["trains"] if together and self.explain else ():
            observer.status_line(False, train["number"])
            for change in train["notch_log"]:
                observer.notch_changed(change)
        began, self.began = self.began, time.perf_counter()
        summary["timing"]["wall_s"] = self.began - began
        return summary | {"inputs": job.inputs}

    def _recordings(self, jobs: Sequence[Job], folder: Path | None) -> list[Sequence[Path | None]]:
        """For each job, each train's."""
        firsts = [self.record]
        if folder:
            firsts = [folder / f"{n:02}-{job.scenario.name}.mcap" for n, job in enumerate(jobs, 1)]
        elif jobs[0].rig and not self.record:
            make_folder(RECORDINGS)
            firsts = [dated(jobs[0].scenario.name, ".mcap")]
        return [_for_each(job.scenario.trains, p) for job, p in zip(jobs, firsts, strict=True)]


def _about(job: Job, index: int, runs: Sequence[Json]) -> Json:
    """What the live page cannot tell from one train's run."""
    return {
        "trains": job.scenario.trains,
        "run_number": index + 1,
        "runs": len(runs),
        "failed_before": [run["scenario"] for run in runs[:index] if exit_status(run)],
    }


def rig_may_go_on(summary: Json) -> bool:
    """After a run that finished, or an emergency brake that was expected of a simulated train."""
    if summary["outcome"] == "emergency" and summary["true_state"]:
        return any(c["name"] == "emergency_brakes" and c["expected"] for c in summary["checks"])
    return bool(summary["outcome"] == "finished")


def _with_cycles(summary: Json, tables: Sequence[Columns]) -> Result:
    """A line's own cycles are its last train's."""
    if not tables or summary.get("error"):
        return Result(summary)
    cycles = [each.table.arrays() for each in tables]
    if "trains" in summary:
        trains = zip(summary["trains"], cycles, strict=True)
        summary = summary | {"trains": [Result(train, cycles=own) for train, own in trains]}
    return Result(summary, cycles=cycles[-1])


def _for_each(trains: int, path: Path | None) -> Sequence[Path | None]:
    """run.mcap becomes run-1.mcap, run-2.mcap and so on."""
    if trains == 1 or not path:
        return [path] * trains
    return [path.with_stem(f"{path.stem}-{n:0{len(str(trains))}}") for n in range(1, trains + 1)]


def _cause(error: BaseException) -> Json:
    if isinstance(error, AtoError):
        return {"code": error.code, "message": str(error)}
    if isinstance(error, Exception):
        return {"code": "error", "message": repr(error)}
    return {"code": "interrupted", "message": "The run was interrupted."}


def dated(name: str, suffix: str = "") -> Path:
    """A name that is free."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (RECORDINGS / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())
