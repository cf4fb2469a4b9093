"""Runs the controller in shadow mode over a log, and records that."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import ato
from ato.drivers.custom import DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.errors import InputError
from ato.files.presets import PathOrName
from ato.route import Route
from ato.signals import Mode
from hil.loop.cycle import Cycle
from hil.output import staged
from hil.recording.logs.alignment import Survey, align, survey
from hil.recording.logs.model import COUNTS, Log
from hil.recording.model import Header, Json, rules_text
from hil.recording.writer import RecordingWriter, create

_MOST_LISTED = 100


def import_log(
    log: Log,
    source: Path,
    out: Path,
    route: Route,
    *,
    stop: str | None = None,
    at: float | None = None,
    controller: DriverChoice = "fuzzy",
    rules: PathOrName | RuleBase | None = None,
    overwrite: bool = False,
) -> Json:
    """Returns the account of the import, which the recording also keeps as its summary."""
    found = survey(log)
    _refuse_unusable(log, found, source)
    aligned = align(log, found, route, stop, at)
    # Until a notch is known, the shadow controller would find only a fault.
    start = max(aligned.start, found.first_notch or 0.0)
    start = start if start <= found.halts[0].end else aligned.start
    if found.halts[0].travel > 2:
        log.warn(
            f"The log starts on the move. Its first {found.halts[0].travel:,.0f} m are left out, "
            "because a recording begins at a standstill."
        )
    timeouts: Json = {
        "readback_timeout": max(0.5, log.period),
        "authority_timeout": log.authority_timeout,
    }
    shadow = ato.make_controller(
        controller,
        log.train,
        aligned.route,
        period=log.period,
        rules=rules,
        mode=Mode.SHADOW,
        **timeouts,
    )
    started = log.started and log.started + timedelta(seconds=start)
    header = Header(
        source="import",
        train=log.train,
        route=aligned.route,
        period=log.period,
        controller=driver_name(controller),
        rules=rules_text(controller, rules),
        options={"mode": Mode.SHADOW.value, **timeouts},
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
        for t, sensors, frames in log.ticks():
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
            "route": route.name,
            "first_stop": aligned.route.stops[0].name,
            "aligned_by": aligned.basis,
            "entries": log.entries,
            "cycles": cycles,
            "period_s": log.period,
            "duration_s": duration,
            "distance_m": round(found.travel - found.halts[0].travel, 2),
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
            "warnings": log.warnings,
        }
    return summary


def _refuse_unusable(log: Log, found: Survey, source: Path) -> None:
    dropped = [f"{n:,} {COUNTS[name]}" for name, n in log.counts.items() if n]
    account = f" Of its entries: {'; '.join(dropped)}." if dropped else ""
    if not found.samples:
        raise InputError(f"{source}: nothing valid in it gives the train's motion.{account}")
    if found.first_notch is None:
        hint = " The rig file must map a readback or a handle." * (log.kind != "csv")
        raise InputError(f"{source}: nothing valid in it gives the notch.{hint}{account}")
    if not found.halts:
        raise InputError(
            f"{source}: the train never stands still, so the log cannot be placed on a route. "
            "Use a log that includes the stop before the run."
        )
    first = found.halts[0]
    if first.travel > 2 and found.travel - first.travel < 2:
        raise InputError(
            f"{source}: the log starts on the move, and ends at its first standstill. A recording "
            "begins at a standstill, so use a log that includes the stop before the run."
        )
