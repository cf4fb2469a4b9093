"""The commands that open a rig."""

import json
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ato.errors import AtoError
from ato.signals import Mode
from hil.commands import arguments as a
from hil.commands.evidence import inputs
from hil.commands.result import Result
from hil.commands.series import Job, Series, Sinks
from hil.commands.servers import until_stopped
from hil.display.observer import SILENT, Json, Observer
from hil.loop.timing.priority import real_time_priority
from hil.output import check_outputs, write_text
from hil.rig import links as rig_links
from hil.rig.file import SetUp, load_rig
from hil.rig.site import is_emulated, site_of

_Duration = Annotated[float, Field(gt=0, allow_inf_nan=False)]


@a.command
def rig_monitor(
    rig: a.Named, *, duration: _Duration | None = 2.0, observer: Observer = SILENT
) -> Result:
    """Give a rig's decoded signals, and the frames that each notch would send. Sends nothing."""
    from hil.rig.check.link_stage import why_silent
    from hil.rig.monitor import Monitor, skipped, would_send

    loaded = load_rig(rig)
    with (
        site_of(loaded, watched=True) as (clock, wire, _),
        rig_links.open_links(loaded, clock.now, True, wire) as links,
        until_stopped(duration) as wanted,
    ):
        for note in rig_links.listening_notes(loaded):
            observer.note(note)
        frames, monitor = would_send(loaded, links), Monitor(loaded, links, clock)
        unused = skipped(loaded)
        if unused:
            more = f" (and {len(unused) - 1} more, which --json lists)" if unused[1:] else ""
            observer.note(f"Skipped, since it is not mapped: {unused[0]}{more}.")
        with observer.monitoring(frames, monitor.snapshot) as show:
            monitor.listen(wanted, show)
        summary = {**loaded.identity, "heard": monitor.heard, **monitor.snapshot()}
        summary |= {"cause": None if monitor.heard else why_silent(links), "would_send": frames}
        summary["dbc_skipped"] = unused
    return Result(summary)


@a.command
def rig_check(
    rig: a.Named,
    *,
    yes: bool = False,
    junit: a.File | None = None,
    save: a.File | None = None,
    duration: _Duration = 3.0,
    observer: Observer = SILENT,
) -> Result:
    """Test the link, then the brake notches, then the watchdog, and only then power."""
    from hil.display.junit import check_junit
    from hil.rig.check.sequence import RigCheck
    from hil.rig.check.summary import summarise

    loaded = load_rig(rig)
    check_outputs([junit, save], True, [loaded.path])
    check = RigCheck(loaded, lambda q: yes or observer.agrees(q), lambda f: observer.checked(f))
    began, start = datetime.now().astimezone(), time.perf_counter()
    try:
        with (
            site_of(loaded) as (clock, wire, _),
            rig_links.open_links(loaded, clock.now, wire=wire) as links,
            real_time_priority(),
        ):
            check.run(links, clock, duration)
    except BaseException as error:
        observer = SILENT  # The error is shown, so the skipped checks go only to the files.
        check.cut_short(str(error) if isinstance(error, AtoError) else "it was interrupted")
        raise
    finally:
        summary = summarise(loaded, check, began, time.perf_counter() - start)
        if junit:
            write_text(junit, check_junit(summary), overwrite=True)
        if save:
            write_text(save, json.dumps(summary, indent=2) + "\n", overwrite=True)
    return Result(summary)


@a.command
def rig_run(
    rig: a.Named,
    scenario: a.Scenario = None,
    *more: a.Scenario,
    mode: a.Mode | None = None,
    handle: a.File | None = None,
    from_stop: str | int | None = None,
    from_position: float | None = None,
    to_stop: str | int | None = None,
    reverse: bool = False,
    turn_back: bool = False,
    skip: str | int | Sequence[str | int] | None = (),
    train: a.Train | None = None,
    route: a.Route | None = None,
    timetable: a.Timetable | None = None,
    controller: a.Controller = None,
    plant: a.Plant = None,
    rules: a.Rules = None,
    coasting: float | None = None,
    seed: a.Seed | None = None,
    nominal: bool = False,
    fault: a.Pairs = (),
    yes: bool = False,
    explain: bool = False,
    record: a.File | None = None,
    evidence: a.File | None = None,
    junit: a.File | None = None,
    tester: str | None = None,
    serial_number: a.TextOrNumber | None = None,
    overwrite: bool = False,
    watch: bool = False,
    watch_port: a.Port | None = None,
    keep_cycles: bool = True,
    observer: Observer = SILENT,
) -> Result:
    """Arm the rig and drive a line through it, in real time. Every run is recorded."""
    series = Series(
        names=[*a.several(scenario), *more],
        record=record,
        evidence=evidence,
        junit=junit,
        tester=tester,
        serial_number=serial_number,
        overwrite=overwrite,
        watch=watch,
        watch_port=watch_port,
        realtime=True,
        explain=explain,
        keep_cycles=keep_cycles,
        observer=observer,
    )
    from hil.rig.injection import Injector
    from hil.rig.run import connect, prepare

    def confirm() -> bool:
        return yes or observer.agrees("Arm the rig? This releases the emergency brake.")

    def job(name: a.Scenario, read: dict[Path, str]) -> Job:
        loaded = load_rig(
            rig,
            name,
            train=train,
            route=route,
            controller=controller,
            plant=plant,
            rules=rules,
            coasting=coasting,
            seed=seed,
            nominal=nominal,
            faults=fault,
            mode=mode,
            handle=handle,
            from_stop=from_stop,
            from_position=from_position,
            to_stop=to_stop,
            reverse=reverse,
            turn_back=turn_back,
            skip=[skip] if isinstance(skip, str | int) else skip or (),
            timetable=timetable,
        )
        # A mistake in the last scenario must not wait for the evening to be found.
        run = prepare(loaded)
        own = replace(loaded.scenario, duty=run.scenario.duty)
        series.realtime = series.watch or not is_emulated(loaded)

        def drive(sinks: Sinks) -> Json:
            with ExitStack() as stack:
                shadow, hosted = own.mode is Mode.SHADOW, None
                clock, wire, host = stack.enter_context(site_of(loaded, series.watch))
                injector = Injector(loaded, wire) if own.link_faults.given else None
                wire = injector.wire if injector else wire
                opening = rig_links.open_links(loaded, clock.now, shadow, wire, tapped=True)
                links = stack.enter_context(opening)
                for note in rig_links.listening_notes(loaded) if shadow else ():
                    observer.note(note)
                if injector:
                    stack.enter_context(injector.overhearing(clock.now))
                if loaded.file.setup is not SetUp.REAL:
                    set_up = own.train, own.route, own.stray.draw(own.seed), own.period
                    hosted = stack.enter_context(host(*set_up, True))
                elif series.several:
                    observer.note(f"The train must stand at {own.route.stops[0].name}.")
                connection = connect(
                    loaded, links, clock, hosted, confirm, observer.departs, injector, observer
                )
                return run.drive(connection, sinks(1), warn=observer.note).summary

        return Job(own, drive, inputs(read, own, loaded), loaded)

    return series.run(series.load(job))
