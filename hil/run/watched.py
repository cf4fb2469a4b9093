"""Running, watching and summarising a line: the one path of `ato sim` and `ato rig run`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from ato.signals import Command, Mode, Sensors
from firmware_bridge.link import Link
from hil.report.live import NotchLog, StatusLine
from hil.report.run_summary import Json, summarise
from hil.run.dispatcher import Operator
from hil.run.handle import Handle
from hil.run.loop import Controller, OnCycle, Tick, drive
from hil.scenario.file import Scenario
from hil.timing.keeper import RateKeeper
from hil.timing.priority import real_time_priority
from plant import Truth


def run_watched(
    scenario: Scenario,
    controller: Controller,
    link: Link,
    tick: Tick | None,
    *,
    keeper: RateKeeper | None = None,
    mode: Mode = Mode.AUTOMATIC,
    handle: Handle | None = None,
    operator: Operator | None = None,
    prepare: Callable[[], object] = lambda: None,
    watchers: Sequence[OnCycle] = (),
    explain: bool = False,
    as_json: bool = False,
) -> Json:
    """Drive the scenario, and return its summary. With no keeper, the run is in lockstep.

    `prepare` is the place to arm a unit: nothing slow comes between it and the first cycle.
    """
    train, route = scenario.train, scenario.route
    status = StatusLine(route) if not as_json and (keeper or sys.stderr.isatty()) else None
    log = NotchLog(printing=not as_json, status=status) if explain else None
    everyone: list[OnCycle] = [watcher for watcher in (*watchers, log, status) if watcher]

    def on_cycle(sensors: Sensors, command: Command, truth: Truth | None) -> None:
        for watcher in everyone:
            watcher(sensors, command, truth)

    with ExitStack() as stack:
        real_time = keeper is not None and keeper.on_wall_clock
        priority = stack.enter_context(real_time_priority()) if real_time else None
        if priority is False:
            print("Real-time priority is not available; timing will be looser.", file=sys.stderr)
        if status:
            stack.callback(status.clear)
        prepare()
        result = drive(
            train,
            route,
            controller,
            link,
            tick,
            keeper,
            on_cycle,
            mode=mode,
            handle=handle,
            operator=operator,
        )

    summary = summarise(scenario, result)
    summary["mode"] = mode
    summary["timing"]["realtime_priority"] = priority
    if log:
        summary["notch_log"] = log.changes
    return summary
