"""Puts the three questions to a logged run."""

from dataclasses import dataclass
from typing import NamedTuple

from ato.drivers.custom import BUILT_IN, DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase, parse_rules
from ato.profile import Profile
from hil.recording.model import Header
from hil.scenario.model import Scenario
from hil.scenario.tables.stray import StrayTable
from hil.studies.analysis.driving.closed_loop import Driven, rerun
from hil.studies.analysis.driving.episodes import Differences, differences
from hil.studies.analysis.driving.legs import Figures, Meter, Samples, leg_spans, smoothing_for
from hil.studies.analysis.driving.logged import LoggedRun


class LoggedLeg(NamedTuple):
    samples: Samples
    figures: Figures
    flat_out: Driven | str
    same_time: Driven | str


@dataclass(frozen=True, slots=True)
class Driving:
    header: Header
    controller: str
    """The one that drove in closed loop."""
    coasting: float
    legs: list[LoggedLeg]
    differences: Differences
    smoothing: float


def study_driving(
    logged: LoggedRun,
    controller: "DriverChoice | None" = None,
    rules: RuleBase | None = None,
    coasting: float = 0.0,
) -> Driving:
    """No code that a recording names is run: `fuzzy` stands in for it."""
    header = logged.header
    train, route = header.train, header.route
    if controller is None:
        controller = header.controller if header.controller in BUILT_IN else "fuzzy"
    if rules is None and controller == header.controller:
        rules = parse_rules(header.rules, "the recorded rules") if header.rules else None
    ato = Scenario(
        name=route.name,
        train=train,
        route=route,
        controller=controller,
        rules=rules,
        coasting=coasting,
        stray=StrayTable(nominal=True),
    )
    run, advice = logged.columns()
    by_satellite = header.log is not None and header.log.motion == "coordinates"
    spans = leg_spans(run)
    meter = Meter(train, Profile(train, route), smoothing_for(run, by_satellite))
    legs = [run.part(*span) for span in spans]
    reruns = zip(legs, rerun(ato, legs, meter), strict=True)
    return Driving(
        header,
        driver_name(controller),
        coasting,
        [LoggedLeg(leg, meter.measure(leg), *again) for leg, again in reruns],
        differences(run, advice, logged.grounds, spans, train),
        meter.smoothing,
    )
