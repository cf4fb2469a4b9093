"""Trains on a signalled line, as the JSON object of `ato sim`."""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

from ato.units import KMH
from hil.loop.result import Outcome
from hil.loop.scoring.verdict import Check
from hil.run.summary import Json, duty, verdict
from hil.scenario.incidents import Incident, Kind
from hil.scenario.model import Scenario
from hil.scenario.signalling import Layout
from hil.simulation.line.passage import Passage

# These are added up over the trains. Of any other criterion, the worst train counts.
_COUNTS = ("unfinished_legs", "emergency_brakes", "authority_ends_passed", "train_overlaps")
_OWN = (
    "seed",
    "outcome",
    "passed",
    "emergency_brakes",
    "stray",
    "plant",
    "link",
    "recording",
    "notch_log",
    "wear",
)


class TrainRun(NamedTuple):
    passage: Passage
    alone: Passage
    """The same train's unhindered run."""
    summary: Json


def summarise_line(scenario: Scenario, runs: Sequence[TrainRun], shut_out: str | None) -> Json:
    """`shut_out` says why the trains after these never entered."""
    each = [run.summary for run in runs]
    trains = [_train(scenario, run) for run in runs]
    legs: list[Json] = []
    faults, excused = [], []
    for passage, _, run in runs:
        tag = {"train_number": passage.number}
        to_line_clock = float(passage.t[-1]) - passage.result.duration
        faults += [
            fault | tag | {"leg": len(legs) + fault["leg"], "t_s": fault["t_s"] + to_line_clock}
            for fault in run["faults"]
        ]
        excused += [len(legs) + leg for leg in run["excused_legs"]]
        legs += [leg | tag for leg in run["legs"]]
    endings = [run["outcome"] for run in each] + [Outcome.BLOCKED] * bool(shut_out)
    recordings = [run.get("recording") for run in each]
    summary = each[-1] | duty(scenario) | verdict(_checks(scenario, each))
    if scenario.trains > 1:
        summary |= {"seed": scenario.seed, "stray": None}
        summary["plant"] = summary["plant"] and summary["plant"] | {"parameters": None}
        summary.pop("notch_log", None)
        summary.pop("wear", None)
    return summary | {
        "outcome": next((end for end in endings if end != Outcome.FINISHED), Outcome.FINISHED),
        "legs": legs,
        "faults": faults,
        "excused_legs": excused,
        "time_to_brake": max((run["time_to_brake"] for run in each), key=_slowness),
        "emergency_brakes": sum(run["emergency_brakes"] for run in each),
        "simulated_s": sum(run["simulated_s"] for run in each),
        "timing": _timing([run["timing"] for run in each]),
        "recording": next((r for r in recordings if r and not r["complete"]), recordings[-1]),
        "signalling": _signalling(scenario),
        "incidents": [_incident(scenario, incident) for incident in scenario.incidents],
        "trains": trains,
        "least_gap_m": _finite(min(run.passage.least_gap for run in runs)),
        "authority_ends_passed": sum(run.passage.ends_passed for run in runs),
        "train_overlaps": sum(run.passage.collisions for run in runs),
        "blocked": [why for why in (*(run.passage.blocked for run in runs), shut_out) if why],
    }


def _checks(scenario: Scenario, runs: Sequence[Json]) -> list[Check]:
    merged = []
    for alike in zip(*(run["checks"] for run in runs), strict=True):
        name, limit = alike[0]["name"], alike[0]["limit"]
        figures = []
        for key in ("measured", "judged"):
            known = [check[key] for check in alike if check[key] is not None]
            if name == "unfinished_legs":
                known.append((scenario.trains - len(runs)) * (len(scenario.route.stops) - 1))
            if name == "max_time_to_brake_s" and len(known) < len(alike):
                known = []  # One train never braked.
            figures.append(sum(known) if name in _COUNTS else max(known, default=None))
        merged.append(Check(name, figures[0], limit, figures[1]))
    return merged


def _slowness(brake: Json | None) -> float:
    return float("inf") if not brake or brake["seconds"] is None else float(brake["seconds"])


def _timing(timings: Sequence[Json]) -> Json:
    def worst(key: str) -> float | None:
        return max((each[key] for each in timings if each[key] is not None), default=None)

    cycles = sum(each["cycles"] for each in timings)
    return timings[-1] | {
        **{key: worst(key) for key in timings[-1] if key.endswith("_p99_ms")},
        "cycles": cycles,
        "missed_deadlines": sum(each["missed_deadlines"] for each in timings),
        "step_mean_ms": sum(each["step_mean_ms"] * each["cycles"] for each in timings) / cycles,
    }


def _train(scenario: Scenario, run: TrainRun) -> Json:
    passage, alone, summary = run
    first = passage.hindered
    # Nothing arrives at the first stop, so there the departure counts.
    times = zip(*((p.departures[0], *p.arrivals[1:]) for p in (passage, alone)), strict=True)
    delays = [None if t is None or free is None else t - free for t, free in times]
    calls = zip(scenario.route.stops, passage.arrivals, passage.departures, delays, strict=True)
    waited = passage.entered - passage.due
    return {
        "number": passage.number,
        **{key: summary[key] for key in _OWN if key in summary},
        "due_s": passage.due,
        "stops": [
            {"stop": stop.name, "arrival_s": arrival, "departure_s": departure, "delay_s": delay}
            for stop, arrival, departure, delay in calls
        ],
        "hindered_s": waited + int(passage.restrained.sum()) * scenario.period,
        "first_hindered": first and {"t_s": first.t, "position_m": first.position},
        "least_gap_m": _finite(passage.least_gap),
        "least_authority_margin_m": passage.least_margin,
        "authority_ends_passed": passage.ends_passed,
        "train_overlaps": passage.collisions,
    }


def _signalling(scenario: Scenario) -> Json:
    signalling = scenario.signalling
    assert signalling
    layout = Layout(scenario.train, scenario.route, scenario.period, signalling)
    overlaps: list[float | None] = [each.overlap_end - each.mark for each in layout.platforms]
    if signalling.system == "moving":
        overlaps[1:-1] = [None] * (len(overlaps) - 2)
    return {
        "system": signalling.system,
        "trains": scenario.trains,
        "headway_s": scenario.headway,
        "block_boundaries_m": list(layout.boundaries),
        "overlaps_m": overlaps,
        "margin_m": signalling.margin,
        "radio_period_s": signalling.radio_period,
        "radio_delay_s": signalling.radio_delay,
        "radio_jitter_s": signalling.radio_jitter,
        "radio_loss_percent": signalling.loss * 100,
        "radio_burst_s": signalling.burst,
        "authority_timeout_s": signalling.timeout,
    }


def _incident(scenario: Scenario, incident: Incident) -> Json:
    keys = {
        "kind": incident.kind,
        "train": incident.train,
        "stop": scenario.route.stops[incident.stop].name if incident.kind is Kind.HOLD else None,
        "speed_kmh": _finite(incident.speed / KMH),
        "to_m": _finite(incident.end),
        "at_s": _finite(incident.time),
        "at_m": _finite(incident.position),
        "for_s": _finite(incident.duration),
    }
    return {key: value for key, value in keys.items() if value is not None}


def _finite(value: float) -> float | None:
    return value if isfinite(value) else None
