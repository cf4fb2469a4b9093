"""`hil.drive`."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.commands.series import RECORDINGS, dated
from hil.display.observer import SILENT, Json, Observer
from hil.output import check_outputs, make_folder, write_text
from hil.run.sinks import Columns, Recording, Sink

if TYPE_CHECKING:
    from hil.display.cab.driver import PageDriver
    from hil.display.cab.page import LivePage
    from hil.rig.file import Rig
    from hil.studies.trainer.desk import Desk
    from hil.studies.trainer.session import Driven, Session


@a.command
def drive(
    scenario: a.Scenario = None,
    *,
    train: a.Train | None = None,
    route: a.Route | None = None,
    timetable: a.Timetable | None = None,
    controller: a.Controller = None,
    rules: a.Rules = None,
    seed: a.Seed | None = None,
    nominal: bool = False,
    from_stop: str | int | None = None,
    to_stop: str | int | None = None,
    reverse: bool = False,
    handle: a.File | None = None,
    rig: a.Named | None = None,
    test: bool = False,
    port: a.Port = 0,
    no_browser: bool = False,
    record: a.File | None = None,
    report: a.File | None = None,
    save_script: a.File | None = None,
    overwrite: bool = False,
    keep_cycles: bool = True,
    observer: Observer = SILENT,
) -> Result:
    """Drive a simulated train by hand, in the browser or by a script, scored against the ATO."""
    from hil.scenario.file import load_scenario
    from hil.scenario.tables.signalling import LineFlags
    from hil.studies.trainer.desk import ScriptedHand
    from hil.studies.trainer.session import Session

    flags: dict[str, Any] = {
        **{"train": train, "route": route, "timetable": timetable, "controller": controller},
        **{"rules": rules, "seed": seed, "nominal": nominal, "handle": handle},
        **{"from_stop": from_stop, "to_stop": to_stop, "reverse": reverse},
        **{"line": LineFlags(), "at_desk": True},
    }
    loaded_rig = None
    if rig is not None:
        from hil.rig.file import load_rig

        loaded_rig = load_rig(rig, scenario, **flags)
    loaded = loaded_rig.scenario if loaded_rig else load_scenario(scenario, **flags)
    script = loaded.handle
    if script and loaded_rig:
        raise InputError("Give the handle by --rig or by a script, not both.")
    if report and not record:
        record = report.with_suffix(".mcap")
    if not script:
        # What a person has driven cannot be made again, so all of it is kept.
        if not record:
            make_folder(RECORDINGS)
            record = dated("drive", ".mcap")
        report = report or record.with_suffix(".html")
        save_script = save_script or record.with_suffix(".csv")
    ato_record = record.with_stem(f"{record.stem}-ato") if record and report else None
    sources = [Path(script.source)] if script else []
    sources += a.sources(trains=train, routes=route, timetables=timetable, scenarios=scenario)
    check_outputs([report, save_script], overwrite, sources, recordings=[record, ato_record])
    session, tables = Session(loaded), [Columns(), Columns()]

    def sinks(path: Path | None, table: Columns) -> list[Sink]:
        # The names were found free, and a leg that is restarted replaces its own recording.
        return [table] * keep_cycles + ([Recording(path, True, observer.note)] if path else [])

    with ExitStack() as stack:
        page = person = None
        if script:
            driven = session.by_hand(ScriptedHand(script.steps), sinks(record, tables[0]))
            _save(save_script, driven.desk)
        else:
            page, person = _open_cab(stack, session, loaded_rig, test, port, observer)
            if not no_browser:
                _open_browser(page.url)
            try:
                driven = _attempts(session, person, lambda: sinks(record, tables[0]))
            except BaseException as error:
                if person.desk:
                    error.add_note(f"What was driven is in {record} and {save_script}.")
                raise
            finally:
                _save(save_script, person.desk)
        ato = session.by_ato(driven.desk.instructor.orders, sinks(ato_record, tables[1]))
        if report:
            from hil.commands import recordings

            recordings.report(record, ato_record, out=report, overwrite=overwrite)
        if page:
            from hil.display.cab.ending import ending

            text, passed = ending([driven.summary])
            page.conclude(f"{text.rstrip('.')}. The report is {report}", passed)
    runs = {
        name: Result(run.summary, **({"cycles": table.table.arrays()} if keep_cycles else {}))
        for name, run, table in zip(("driver", "ato"), (driven, ato), tables, strict=True)
    }
    return Result(
        {
            "passed": driven.summary["passed"],
            **runs,
            "legs": _legs(session, driven, ato),
            "advised": bool(person and person.advised),
            "report": report and str(report),
            "script": save_script and str(save_script),
        }
    )


def _open_cab(
    stack: ExitStack,
    session: "Session",
    rig: "Rig | None",
    test: bool,
    port: int,
    observer: Observer,
) -> "tuple[LivePage, PageDriver]":
    from hil.display.cab.driver import PageDriver
    from hil.display.cab.page import LivePage
    from hil.loop.solver import WorkerSolver
    from hil.studies.trainer.coach import Coach

    scenario, coach, handle = session.scenario, None, None
    if rig:
        from hil.rig.links import listening_notes
        from hil.studies.trainer.rig_handle import rig_handle

        handle = stack.enter_context(rig_handle(rig))
        for note in listening_notes(rig):
            observer.note(note)
    session.ato_leg(0)  # It compiles the kernels, and refuses what cannot be simulated.
    page = stack.enter_context(LivePage(port, observer.note, drives=True))
    if not test:
        solver = WorkerSolver(scenario.train, scenario.route)
        stack.enter_context(solver.in_worker())
        coach = Coach(scenario, solver)
    observer.note(f"The cab: {page.url}")
    return page, PageDriver(page, session, coach, handle)


def _attempts(
    session: "Session", person: "PageDriver", sinks: Callable[[], list[Sink]]
) -> "Driven":
    from hil.display.cab.driver import RestartError

    while True:
        with suppress(RestartError):
            driven = session.by_hand(person, [person, *sinks()])
            person.linger()
            return driven


def _open_browser(url: str) -> None:
    import webbrowser

    # With no display, it would start a text browser over the terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _save(path: Path | None, desk: "Desk | None") -> None:
    from hil.scenario.handle import script_text

    if path and desk:
        write_text(path, script_text(desk.script), overwrite=True)


def _legs(session: "Session", driven: "Driven", ato: "Driven") -> list[Json]:
    from hil.display.debrief import with_words
    from hil.studies.trainer.debrief import debrief

    pairs = enumerate(zip_longest(driven.desk.legs, ato.desk.legs))
    legs = (debrief(session, number, own, other) for number, (own, other) in pairs if own)
    return [with_words(leg, session.scenario.route) for leg in legs]
