"""One run of a campaign: that of `ato sim` with its seed."""

import json
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ato.errors import InputError, LinkError
from ato.files.notes import notes_withheld
from hil.loop.result import Outcome
from hil.scenario.model import Scenario
from hil.simulation.run import simulate
from hil.studies.campaign.entry import Entry, Files, program_digest
from plant.own_model import ModelError, UnfitModelError

Record = dict[str, Any]
"""What is kept of a run. It is plain JSON, so a stored one counts exactly as a fresh one."""

PLANT_FAILED = "plant_failed"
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
    "fuel_l",
)


def run_case(entry: Entry, run: int) -> Record:
    if entry.program != program_digest():
        raise InputError(
            "A worker has a different version of the program, so its results would differ. "
            "Install the same one everywhere, and restart the workers."
        )
    with ExitStack() as stack:
        stack.enter_context(notes_withheld())  # The campaign gave them before its first run.
        scenario = _with_its_files(entry, stack).with_seed(entry.scenario.seed + run)
        try:
            result, summary = simulate(scenario)
        except (ModelError, UnfitModelError) as error:
            # Another process that has failed would fail every later run too.
            if not (model := scenario.plant) or model.kind == "process":
                raise
            cause = str(error).removeprefix(f"The plant {model.name} ")
            failed = _record([PLANT_FAILED], [], 0, 0, [], 0.0, 0.0)
            return {"details": {PLANT_FAILED: cause.rstrip(".")}} | failed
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


def _with_its_files(entry: Entry, stack: ExitStack) -> Scenario:
    scenario = entry.scenario
    if entry.driver_files:
        file, _, name = str(scenario.controller).rpartition(":")
        scenario = replace(
            scenario, controller=f"{_as_begun(file, entry.driver_files, stack)}:{name}"
        )
    if (model := scenario.plant) and model.file:
        file = _as_begun(model.file, entry.plant_files, stack)
        scenario = scenario.with_plant(file + model.source.removeprefix(model.file))
    return scenario


def _as_begun(file: str, files: Files, stack: ExitStack) -> str:
    """Files that this computer lacks, or that have since been edited, come from the entry."""
    with suppress(OSError):
        if all((Path(file).parent / name).read_bytes() == code for name, code in files.items()):
            return file
    folder = Path(stack.enter_context(TemporaryDirectory()))
    for name, code in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(code)
    return str(folder / Path(file).name)
