"""One run of a campaign: that of `ato sim` with its seed."""

import json
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ato.errors import InputError, LinkError
from hil.loop.result import Outcome
from hil.scenario.model import Scenario
from hil.simulation.run import simulate
from hil.studies.campaign.entry import Entry, program_digest

Record = dict[str, Any]
"""What is kept of a run. It is plain JSON, so a stored one counts exactly as a fresh one."""

FIGURES = (
    "stop_error_m",
    "run_time_s",
    "lateness_s",
    "energy_kwh",
    "notch_changes",
    "max_jerk_mps3",
    "max_overspeed_kmh",
    "rollback_m",
    "max_tension_kn",
    "max_compression_kn",
)


def run_case(entry: Entry, run: int) -> Record:
    if entry.program != program_digest():
        raise InputError(
            "A worker has a different version of the program, so its results would differ. "
            "Install the same one everywhere, and restart the workers."
        )
    with ExitStack() as stack:
        scenario = _with_its_driver(entry, stack).with_seed(entry.scenario.seed + run)
        try:
            result, summary = simulate(scenario)
        except LinkError:
            if not scenario.link_faults.given:
                raise
            # These faults, on this seed, kept the unit from arming. That is a result too.
            return _record(["link_failed"], [], 0, 0, [], 0.0, 0.0)
    legs = [[leg[key] for key in FIGURES] for leg in summary["legs"]]
    details = {e["fault"]: e["detail"] for e in reversed(summary["faults"]) if e["detail"]}
    return {"details": details} | _record(
        [check["name"] for check in summary["checks"] if not check["passed"]],
        legs,
        len(legs) - (result.outcome is not Outcome.FINISHED),
        result.emergency_brakes,
        sorted({event["fault"] for event in summary["faults"]}),
        result.duration,
        max(leg.overrun for leg in result.legs),
    )


def _record(*values: object) -> Record:
    keys = ("failed", "legs", "served", "emergency_brakes", "faults", "simulated_s", "overrun_m")
    record: Record = json.loads(json.dumps(dict(zip(keys, values, strict=True))))
    return record


def _with_its_driver(entry: Entry, stack: ExitStack) -> Scenario:
    """A file that this computer lacks, or that has since been edited, comes from the entry."""
    if not entry.driver_code:
        return entry.scenario
    file, _, name = str(entry.scenario.controller).rpartition(":")
    with suppress(OSError):
        if Path(file).read_bytes() == entry.driver_code:
            return entry.scenario
    path = Path(stack.enter_context(TemporaryDirectory())) / Path(file).name
    path.write_bytes(entry.driver_code)
    return replace(entry.scenario, controller=f"{path}:{name}")
