"""`ato sim`."""

import sys
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hil.cli import options
from hil.cli.output import guard_stdout, print_json

if TYPE_CHECKING:
    from ato.signals import Command, Sensors
    from hil.processes.plant_process import PlantProcess
    from hil.run.loop import OnCycle
    from hil.scenario.file import Scenario
    from plant import Truth


def sim(
    scenario: options.ScenarioName = None,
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
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    realtime: Annotated[
        bool, Option("--realtime", help="Keep to the wall clock instead of running flat out.")
    ] = False,
    explain: Annotated[
        bool, Option("--explain", help="List every notch change with its reason.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Drive a simulated train along a line, and score every leg."""
    began = time.perf_counter()
    from hil.processes.plant_process import PlantProcess

    with PlantProcess() as plant, guard_stdout(as_json):
        from hil.scenario.file import load_scenario

        loaded = load_scenario(
            scenario,
            train=train,
            route=route,
            controller=controller,
            rules=rules,
            coasting=coasting,
            seed=seed,
            period=period,
            nominal=nominal,
            no_edge_times=no_edge_times,
        )
        summary = _run(loaded, plant, realtime=realtime, explain=explain, as_json=as_json)
    summary["timing"]["wall_s"] = time.perf_counter() - began

    if as_json:
        print_json(summary)
    else:
        from hil.report import run_text, terminal

        if explain:
            print()
        run_text.print_run(terminal.console(), summary)
    return 0 if summary["passed"] else 1


def _run(
    scenario: "Scenario", plant: "PlantProcess", *, realtime: bool, explain: bool, as_json: bool
) -> dict[str, Any]:
    from hil.report import run_summary, run_text, terminal
    from hil.report.live import NotchLog, StatusLine
    from hil.run.loop import drive
    from hil.timing.keeper import RateKeeper
    from hil.timing.priority import real_time_priority

    controller = scenario.make_controller()
    if not as_json:
        run_text.print_heading(terminal.console(), scenario)
    train, route, period = scenario.train, scenario.route, scenario.period
    link, tick = plant.connect(train, route, scenario.stray.draw(scenario.seed), period, realtime)

    status = StatusLine(route) if not as_json and (realtime or sys.stderr.isatty()) else None
    log = NotchLog(printing=not as_json, status=status) if explain else None
    watchers: list[OnCycle] = [watcher for watcher in (log, status) if watcher]

    def on_cycle(sensors: "Sensors", command: "Command", truth: "Truth") -> None:
        for watcher in watchers:
            watcher(sensors, command, truth)

    with ExitStack() as stack:
        priority = stack.enter_context(real_time_priority()) if realtime else None
        if priority is False:
            print("Real-time priority is not available; timing will be looser.", file=sys.stderr)
        if status:
            stack.callback(status.clear)
        keeper = RateKeeper(period) if realtime else None
        result = drive(train, route, controller, link, tick, keeper, on_cycle)

    summary = run_summary.summarise(scenario, result)
    summary["timing"]["realtime_priority"] = priority
    if log:
        summary["notch_log"] = log.changes
    return summary
