"""What `ato import` and `ato report` say."""

from collections.abc import Iterator

from ato.files.wording import quote
from hil.display.criteria import criterion
from hil.display.terminal.driving import describe_driving
from hil.display.terminal.text import Json, count
from hil.display.words.names import plain
from hil.recording.logs.model import COUNTS
from hil.studies.analysis.findings import offset

_MOST_LINES = 20


def describe_report(report: Json) -> Iterator[str]:
    for run in report["recordings"]:
        if len(report["recordings"]) > 1:
            yield f"{run['file']}:"
        yield from (f"Warning: {warning}" for warning in run["warnings"])
        if run["checks"]:
            failed = [criterion(check) for check in run["checks"] if not check["passed"]]
            yield f"The run {run['verdict']}."
            yield from (f"  {each.name}: {each.measured}, limit {each.limit}" for each in failed)
        key = "stop_error_m" if run["true_state"] else "estimated_stop_error_m"
        label = "" if run["true_state"] else " (estimated)"
        stops = [stop for stop in run["stops"] if stop[key] is not None]
        if len(stops) > _MOST_LINES:
            yield f"The {_MOST_LINES} largest errors of {len(stops):,} stops:"
            stops = sorted(stops, key=lambda stop: -abs(stop[key]))[:_MOST_LINES]
        yield from (f"{s['name']}: {offset(s[key])}{label}. {plain(s['account'])}" for s in stops)
        if run["driving"]:
            yield from describe_driving(run["driving"])
    if report["wear_ratio"] is not None:
        note = report["recordings"][0]["wear"]["note"]
        yield f"The second wears the inverter {report['wear_ratio']:.2f} times as much. {note}"
    yield f"Wrote {report['report']}."


def describe_import(summary: Json) -> Iterator[str]:
    entry = {"csv": "row", "workbook": "row", "gpx": "point", "mdf": "sample"}.get(
        summary["format"], "frame"
    )
    yield f"Read {count(summary['entries'], entry)} from {summary['log']}."
    for key, heading in summary["columns"].items():
        kind = f", as {summary['handles'][key]}" if key in summary["handles"] else ""
        yield f"  {key}: column {quote(heading)}{kind}"
    for name, number in summary["counts"].items():
        if number:
            yield f"  {number:,} {COUNTS[name]}"
    if unknown := list(summary["unknown_identifiers"]):
        yield f"  Identifiers not read: {', '.join(unknown[:12])}" + ", ..." * (len(unknown) > 12)
    yield (
        f"Wrote {summary['recording']}: {summary['duration_s']:,.1f} s and "
        f"{summary['distance_m']:,.0f} m, in {count(summary['cycles'], 'cycle')} of "
        f"{summary['period_s']:g} s."
    )
    assumed = " (assumed; see --stop)" * (summary["aligned_by"] == "assumed")
    when = f", at {summary['started']}" if summary["started"] else ""
    where = "on the move" if summary["starts_moving"] else f"at {summary['first_stop']}"
    yield f"  Begins {where}{assumed} on {summary['route']}{when}"
    ending = ", and it ends on the move" * summary["ends_moving"]
    yield f"  {count(len(summary['standstills']), 'standstill')}{ending}"
    if summary["skipped_cycles"]:
        yield f"  {count(summary['skipped_cycles'], 'cycle')} before that left out"
    if summary["stale_cycles"]:
        yield f"  {count(summary['stale_cycles'], 'cycle')} with no sample, marked as not fresh"
    if summary["gaps"]:
        longest = summary["longest_gaps"][0]
        yield (
            f"  {count(summary['gaps'], 'gap')}, {summary['gap_time_s']:,.1f} s in all. The worst "
            f"is {longest['length_s']:,.1f} s, from {longest['log_time_s']:,.1f} s into the log"
        )
    if faults := summary["shadow_fault_cycles"]:
        listed = ", ".join(f"{name} ({count(n, 'cycle')})" for name, n in faults.items())
        yield f"  The shadow controller noted: {listed}"
    if summary["assumed"]:
        yield "Assumed:"
        yield from (f"  {sentence}" for sentence in summary["assumed"].values())
    for warning in summary["warnings"]:
        yield f"Warning: {warning}"
