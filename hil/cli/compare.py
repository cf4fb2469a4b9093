"""`ato compare`."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import guard_stdout, print_json


def compare(
    scenario: options.ScenarioName = None,
    seeds: Annotated[
        int, Option(metavar="N", min=1, max=10_000, help="How many trains each controller drives.")
    ] = 10,
    train: options.Train = None,
    route: options.Route = None,
    controller: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Your own driver, as file.py:Class. May be repeated."),
    ] = None,
    rules: options.Rules = None,
    coasting: options.Coasting = None,
    against: Annotated[
        str, Option(metavar="NAME", help="The controller that differences are taken from.")
    ] = "fuzzy",
    seed: Annotated[int | None, Option(metavar="N", min=0, help="The first seed.")] = None,
    nominal: options.Nominal = False,
    no_edge_times: options.NoEdgeTimes = False,
    period: options.Period = None,
    as_json: options.AsJson = False,
) -> int:
    """Drive the same trains under each controller, and show the paired differences.

    The built-in controllers run as they ship. --controller, --rules and --coasting describe
    your own, which runs beside them.
    """
    from rich.console import Console
    from rich.progress import track

    from hil.display.terminal import comparison
    from hil.display.terminal import text as terminal
    from hil.scenario.file import load_scenario
    from hil.simulate import simulate_scenario
    from hil.studies.comparison import entrants, with_controllers

    with guard_stdout(as_json):
        base = load_scenario(
            scenario,
            train=train,
            route=route,
            rules=rules,
            coasting=coasting,
            seed=seed,
            period=period,
            nominal=nominal,
            no_edge_times=no_edge_times,
        )
        field = entrants(with_controllers(base, controller) if controller else [base])
        reference = next((entrant for entrant in field if entrant.label == against), None)
        if reference is None:
            known = ", ".join(repr(entrant.label) for entrant in field)
            raise InputError(f"--against must be one of {known}, not {against!r}.")
        for entrant in field:
            entrant.scenario.make_controller()  # Refuse a bad one before the wait.

        strays = {n: base.stray.draw(n) for n in range(base.seed, base.seed + seeds)}
        noisy = any(fault.kind == "noisy_tachometer" for fault in base.faults)
        drawn = noisy or strays[base.seed].notch_spread or base.stray.marker_sd_m
        if base.stray.nominal and not drawn:
            # Nothing is drawn, and repeats of one run would pass for certainty.
            strays = {base.seed: strays[base.seed]}
        progress = Console(stderr=True)
        for n, entrant in track(
            [(n, entrant) for n in strays for entrant in field],
            "Driving",
            console=progress,
            transient=True,
            disable=not progress.is_terminal,
        ):
            entrant.runs[n] = simulate_scenario(replace(entrant.scenario, seed=n))

    summary = comparison.summarise(field, reference)
    if as_json:
        print_json(summary)
    else:
        comparison.print_comparison(terminal.console(), summary)
    failed = (check["name"] for row in summary["controllers"] for check in row["failed_checks"])
    return 1 if "unfinished_legs" in failed else 0
