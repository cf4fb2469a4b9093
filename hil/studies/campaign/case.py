"""One run of a campaign: the session of `ato sim`, with its plant in the same process."""

import json
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ato.errors import InputError, LinkError
from hil.loop.result import Outcome
from hil.run.summary import summarise
from hil.scenario.file import Scenario
from hil.simulate import plant_here
from hil.simulation.session import Session
from hil.studies.campaign.entry import Entry, files_of, program_digest, with_files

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


def session_of(scenario: Scenario) -> Session:
    return Session(scenario, lambda step: plant_here(scenario, step))


def run_case(entry: Entry, run: int) -> Record:
    if entry.program != program_digest():
        raise InputError(
            "A worker has a different version of the program, so its results would differ. "
            "Install the same one everywhere, and restart the workers."
        )
    with ExitStack() as stack:
        scenario = replace(_with_its_files(entry, stack), seed=entry.scenario.seed + run)
        try:
            result = stack.enter_context(session_of(scenario)).run()
        except LinkError:
            if not scenario.link_faults.given:
                raise
            # These faults, on this seed, kept the unit from arming. That is a result too.
            return _record(["link_failed"], [], 0, 0, [], 0.0, 0.0)
    summary = summarise(scenario, result)
    legs = [[leg[key] for key in FIGURES] for leg in summary["legs"]]
    return _record(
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


def _with_its_files(entry: Entry, stack: ExitStack) -> Scenario:
    """A file that this computer lacks, or that has since been edited, comes from the entry."""
    paths = files_of(entry.scenario)
    for key, path in paths.items():
        with suppress(OSError):
            if path.read_bytes() == entry.files[key]:
                continue
        paths[key] = Path(stack.enter_context(TemporaryDirectory())) / path.name
        paths[key].write_bytes(entry.files[key])
    return with_files(entry.scenario, paths)
