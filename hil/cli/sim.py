"""`ato sim`."""

import time
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ato.signals import Mode
from hil.cli import options
from hil.cli.output import guard_stdout, print_json
from hil.cli.serving import counts_text

if TYPE_CHECKING:
    from hil.processes.plant_process import PlantProcess
    from hil.scenario.file import Scenario


class LinkKind(StrEnum):
    ZMQ = "zmq"
    SERIAL = "serial"
    CAN = "can"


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
    link: Annotated[
        LinkKind | None,
        Option(
            case_sensitive=False,
            help="Straight to the plant (zmq), or through an emulated notch unit.",
        ),
    ] = None,
    fault: options.Faults = None,
    mode: Annotated[
        Mode | None, Option(case_sensitive=False, help="Who drives; normally automatic.")
    ] = None,
    handle: Annotated[
        str | None,
        Option(metavar="SCRIPT", help="A CSV file of the handle's notches, by time or place."),
    ] = None,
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
            link=link and link.value,
            faults=fault or (),
            mode=mode,
            handle=handle,
        )
        summary = _run(loaded, plant, realtime=realtime, explain=explain, as_json=as_json)
    summary["timing"]["wall_s"] = time.perf_counter() - began

    if as_json:
        print_json(summary)
    else:
        from hil.report import run_text, terminal

        if explain:
            print()
        _print_link(summary["link"])
        run_text.print_run(terminal.console(), summary)
    return 0 if summary["passed"] else 1


def _run(
    scenario: "Scenario", plant: "PlantProcess", *, realtime: bool, explain: bool, as_json: bool
) -> dict[str, Any]:
    from hil.processes.session import Session
    from hil.report import run_text, terminal
    from hil.run.watched import run_watched
    from hil.timing.keeper import RateKeeper

    train, route, stray = scenario.train, scenario.route, scenario.stray.draw(scenario.seed)
    session = Session(scenario, lambda step: plant.connect(train, route, stray, step, realtime))
    if not as_json:
        run_text.print_heading(terminal.console(), scenario)

    keeper = RateKeeper(scenario.period) if realtime else None
    with session:
        summary = run_watched(scenario, session.run, keeper, explain=explain, as_json=as_json)
    return {**summary, "link": session.link_json()}


def _print_link(link: dict[str, Any]) -> None:
    from hil.report.terminal import console

    if not link["unit"]:
        return
    out = console()
    faults = "".join(f", {key} = {value:g}" for key, value in link["faults"].items())
    out.print(f"Link: {link['kind']} to an emulated notch unit{faults}.")
    out.print(f"Frames at the controller: {counts_text(link['controller'])}.")
    out.print(f"Frames at the unit: {counts_text(link['unit'])}.")
    if link["unit_state"] == "tripped":
        out.print(f"The unit tripped: {link['unit_cause'].replace('_', ' ')}.", style="yellow")
    out.print()
