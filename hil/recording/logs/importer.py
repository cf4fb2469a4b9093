"""Runs the controller in shadow mode over a log, and records that."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import ato
from ato.drivers.custom import DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.errors import InputError
from ato.files.presets import PathOrName
from ato.route import Route
from ato.signals import Mode
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.output import staged
from hil.recording.logs.alignment import Alignment, align, own_route
from hil.recording.logs.inference import infer_notches
from hil.recording.logs.model import COUNTS, Log, Tick
from hil.recording.logs.overview import Overview, overview
from hil.recording.model import Header, Json, LogOrigin, rules_text
from hil.recording.writer import RecordingWriter, create

_MOST_LISTED = 100


def import_log(
    log: Log,
    source: Path,
    out: Path,
    route: Route,
    *,
    route_given: bool = True,
    stop: str | None = None,
    at: float | None = None,
    controller: DriverChoice = "fuzzy",
    rules: PathOrName | RuleBase | None = None,
    overwrite: bool = False,
) -> Json:
    """Returns the account of the import, which the recording also keeps as its summary.

    Unless `route_given`, the route serves only a log that refers to places on it.
    """
    found = overview(((t, sensors) for t, sensors, _ in log.ticks()), log.pitch, log.interval)
    _refuse_unusable(log, found, source)
    if route_given or stop is not None or found.has_markers or found.has_authority:
        aligned = align(log, found, route, stop, at)
        if not route_given:
            log.assumed["route"] = f"No --route was given, so {route.name} is assumed."
    else:
        aligned = _on_own_route(log, found, source)
    start, inferred = found.times[0], _sides_to_infer(log, found)
    # Until a notch is known, the shadow controller would find only a fault.
    if not found.starts_moving and (found.first_notch or 0.0) <= found.halts[0].end:
        start = start if inferred else max(start, found.first_notch or 0.0)
    origin = LogOrigin(
        motion=log.motion,
        handles={**log.handles, **dict.fromkeys(inferred, "inferred")},
        route_from_log=aligned.basis == "log",
        starts_moving=found.starts_moving,
        ends_moving=found.ends_moving,
        assumed=log.assumed,
    )
    options: Json = {
        "mode": Mode.SHADOW.value,
        "log": "guessed" if inferred or "train" in log.assumed else "logged",
        "readback_timeout": max(0.5, log.period),
        "authority_timeout": log.authority_timeout,
    }
    shadow = ato.make_controller(
        controller, log.train, aligned.route, period=log.period, rules=rules, **options
    )
    started = log.started and log.started + timedelta(seconds=start)
    header = Header(
        source="import",
        train=log.train,
        route=aligned.route,
        period=log.period,
        controller=driver_name(controller),
        rules=rules_text(controller, rules),
        options=options,
        log=origin,
        config={
            "name": source.name,
            "format": log.kind,
            "skipped_s": start,
            "dated": bool(started),
        },
        started=started or datetime.now(UTC).astimezone(),
    )
    cycles, stale, skipped, duration = 0, 0, 0, 0.0
    faults: Counter[str] = Counter()
    with (
        staged(out, overwrite, is_recording=True) as draft,
        RecordingWriter(out, header, create(draft, True)) as writer,
    ):
        for t, sensors, frames in _with_notches(log, found, aligned.route, inferred):
            if t < start:
                skipped += 1
                continue
            command, duration = shadow.step(sensors), round(t - start, 6)
            frames = tuple(frame._replace(t=round(frame.t - start, 6)) for frame in frames)
            writer.write(Cycle(cycles, duration, sensors, command, frames=frames))
            cycles += 1
            stale += not sensors.fresh
            faults.update({fault.value for fault in command.faults})
        gaps = [gap for gap in found.gaps if gap[0] >= start]
        writer.summary = summary = {
            "log": str(source),
            "recording": str(out),
            "format": log.kind,
            "started": started.isoformat() if started else None,
            "train": log.train.name,
            "route": aligned.route.name,
            "first_stop": aligned.route.stops[0].name,
            "aligned_by": aligned.basis,
            "entries": log.entries,
            "cycles": cycles,
            "period_s": log.period,
            "duration_s": duration,
            "distance_m": round(found.travel, 2),
            "skipped_s": start,
            "skipped_cycles": skipped,
            "stale_cycles": stale,
            "gaps": len(gaps),
            "gap_time_s": round(sum(length for _, length in gaps), 6),
            "longest_gaps": [
                {"log_time_s": began, "length_s": round(length, 6)}
                for began, length in sorted(gaps, key=lambda gap: -gap[1])[:_MOST_LISTED]
            ],
            "counts": {name: log.counts[name] for name in COUNTS},
            "unknown_identifiers": dict(log.identifiers.most_common(_MOST_LISTED)),
            "standstills": aligned.halts,
            "shadow_fault_cycles": dict(faults),
            "columns": log.columns,
            "ignored_columns": log.ignored_columns,
            **asdict(origin),
            "handles_inferred": origin.handles_inferred,
            "warnings": log.warnings,
        }
    return summary


def _on_own_route(log: Log, found: Overview, source: Path) -> Alignment:
    aligned = own_route(log, found, f"the route of {source.name}")
    limit = aligned.route.limits[0].speed
    log.assumed |= {
        "route": "No --route was given, so the log's standstills are the stops.",
        "limit": f"The limit is taken as {limit / KMH:.0f} km/h, the top speed rounded up.",
        "gradient": "The track is taken as level.",
    }
    if "train" in log.assumed and limit > log.train.max_speed:
        log.train = replace(log.train, max_speed=limit)
    return aligned


def _sides_to_infer(log: Log, found: Overview) -> list[str]:
    if found.first_notch is not None and (log.motion == "frames" or "notch" in log.handles):
        return []
    if sides := [side for side in ("power", "brake") if side not in log.handles]:
        what = "Power, coast and brake are" if len(sides) > 1 else f"The {sides[0]} is"
        log.assumed["handles"] = f"{what} inferred from the motion, and not logged."
    return sides


def _with_notches(log: Log, found: Overview, route: Route, sides: list[str]) -> Iterator[Tick]:
    """The log's cycles, with the notches of those sides of the handle inferred."""
    if not sides:
        yield from log.ticks()
        return
    least = -log.train.brake_notches if "brake" in sides else 0
    most = log.train.power_notches if "power" in sides else 0
    inferred = iter(infer_notches(found, log.interval, log.train, route))
    notch, sampled = 0, found.times[0]
    for tick in log.ticks():
        if tick.sensors.fresh:
            notch, sampled = min(max(next(inferred), least), most), tick.t
        if not tick.sensors.readback and tick.t - sampled <= log.interval:
            tick = tick._replace(sensors=replace(tick.sensors, readback=notch))
        yield tick


def _refuse_unusable(log: Log, found: Overview, source: Path) -> None:
    dropped = [f"{n:,} {COUNTS[name]}" for name, n in log.counts.items() if n]
    account = f" Of its entries: {'; '.join(dropped)}." if dropped else ""
    if not found.times:
        raise InputError(f"{source}: nothing valid in it gives the train's motion.{account}")
