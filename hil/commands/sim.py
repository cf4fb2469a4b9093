"""`hil.sim`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from ato.errors import InputError
from hil.commands import arguments as a
from hil.commands.evidence import inputs
from hil.commands.result import Result
from hil.commands.series import Job, Series, Sinks
from hil.display.observer import SILENT, Json, Observer
from hil.output import write_text


@a.command
def sim(
    scenario: a.Scenario = None,
    *more: a.Scenario,
    train: a.Train | None = None,
    route: a.Route | None = None,
    timetable: a.Timetable | None = None,
    controller: a.Controller = None,
    plant: a.Plant = None,
    supply: a.Named | None = None,
    rules: a.Rules = None,
    coasting: float | None = None,
    seed: a.Seed | None = None,
    envelope: a.Envelope | None = None,
    nominal: bool = False,
    no_edge_times: bool = False,
    period: float | None = None,
    link: Literal["zmq", "serial", "can"] | None = None,
    fault: a.Pairs = (),
    mode: a.Mode | None = None,
    handle: a.File | None = None,
    from_stop: str | int | None = None,
    from_position: float | None = None,
    to_stop: str | int | None = None,
    reverse: bool = False,
    turn_back: bool = False,
    skip: str | int | Sequence[str | int] | None = (),
    trains: int | None = None,
    headway: float | None = None,
    signalling: Literal["fixed", "moving"] | None = None,
    overlap: float | None = None,
    block_length: float | None = None,
    realtime: bool = False,
    explain: bool = False,
    wear: bool = False,
    record: a.File | None = None,
    report: a.File | None = None,
    evidence: a.File | None = None,
    junit: a.File | None = None,
    tester: str | None = None,
    overwrite: bool = False,
    watch: bool = False,
    watch_port: a.Port | None = None,
    keep_cycles: bool = True,
    observer: Observer = SILENT,
) -> Result:
    """Drive a simulated train along a line, and score every leg.

    The result's `cycles` maps the headings of `ato export` to arrays.
    """
    series = Series(
        names=[*a.several(scenario), *more],
        record=record,
        report=report,
        evidence=evidence,
        junit=junit,
        tester=tester,
        overwrite=overwrite,
        watch=watch,
        watch_port=watch_port,
        realtime=realtime,
        explain=explain,
        wear=wear,
        keep_cycles=keep_cycles,
        observer=observer,
    )
    from hil.scenario.file import load_scenario
    from hil.scenario.tables.signalling import LineFlags
    from hil.simulation.hosting import in_process, plant_process
    from hil.simulation.rehearsal import rehearsed
    from hil.simulation.run import connect, prepare

    passages: list[Any] = []

    def job(name: a.Scenario, read: dict[Path, str]) -> Job:
        loaded = load_scenario(
            name,
            train=train,
            route=route,
            controller=controller,
            plant=plant,
            supply=supply,
            takes_supply=True,
            rules=rules,
            coasting=coasting,
            seed=seed,
            envelope=envelope,
            period=period,
            nominal=nominal,
            no_edge_times=no_edge_times,
            link=link,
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
            line=LineFlags(trains, headway, signalling, overlap, block_length),
        )
        if loaded.supply and loaded.trains > 1 and series.realtime:
            raise InputError(
                "Trains that share a supply advance together in lockstep. Leave --realtime and "
                "--watch out, or run one train."
            )
        loaded = rehearsed(loaded)
        run = prepare(loaded.with_seed(loaded.seed) if series.several else loaded)
        host = plant_process if series.realtime or loaded.link == "zmq" else in_process

        def drive(sinks: Sinks) -> Json:
            if loaded.signalling:
                from hil.simulation.line.run import run_line

                line = run_line(run.scenario, sinks, series.realtime, host, observer.note)
                passages[:] = line.passages
                return line.summary
            with connect(loaded, series.realtime, host) as connection:
                return run.drive(connection, sinks(1), warn=observer.note).summary

        return Job(loaded, drive, inputs(read, loaded))

    jobs = series.load(job)
    result = series.run(jobs)
    if report and jobs[0].scenario.trains > 1:
        from hil.display.pages.line import line_page

        write_text(report, line_page(jobs[0].scenario.route, passages, result.to_dict()), overwrite)
    elif report:
        from hil.commands import recordings

        recordings.report(series.recorded[0], out=report, overwrite=overwrite)
    return result
