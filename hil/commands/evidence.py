"""Several runs as one summary."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.output import write_text
from hil.recording.model import Json, program_version
from hil.run.summary import purpose

if TYPE_CHECKING:
    from hil.commands.series import Job
    from hil.rig.file import Rig
    from hil.scenario.model import Scenario

FORMAT = 1
NAMES = ("summary.json", "summary.html")
_WORST_FIRST = ("failed", "error", "not_run", "passed")


class Evidence:
    """It is saved after every run, so a day that is cut short keeps what it had."""

    def __init__(
        self,
        folder: Path | None,
        junit: Path | None,
        jobs: Sequence["Job"],
        tester: str | None,
        serial_number: str | None,
    ) -> None:
        self._folder, self._junit = folder, junit
        self._about = {
            "began": _now(),
            "ended": None,
            "command": "rig run" if jobs[0].rig else "sim",
            "tester": tester,
            "serial_number": serial_number,
        }
        self.runs: list[Json] = [
            {"scenario": job.scenario.name, **purpose(job.scenario), "inputs": job.inputs}
            | {"verdict": "not_run", "file": None, "file_sha256": None, "error": None, "checks": []}
            for job in jobs
        ]
        self._save()

    def add(self, index: int, recordings: Sequence[Path], facts: Json) -> None:
        """`facts` is a run's summary, or has the key "error"."""
        verdict = "error" if "error" in facts else "passed" if facts["passed"] else "failed"
        self.runs[index] |= facts | {"verdict": verdict}
        if recordings and self._folder:
            # By its name alone, so that the folder can be moved.
            self.runs[index] |= {"file": recordings[-1].name, "file_sha256": _hash(recordings[-1])}
        self._about["ended"] = _now()
        self._save()

    def summary(self) -> Json:
        from hil.run.versions import versions

        return {
            "format": FORMAT,
            "version": program_version(),
            "versions": versions(),
            **self._about,
            "evidence": self._folder and str(self._folder),
            "passed": all(run["verdict"] == "passed" for run in self.runs),
            "requirements": self._requirements(),
            "runs": self.runs,
        }

    def _requirements(self) -> list[Json]:
        """Each has the worst verdict of the runs that test it."""
        tested: dict[str, list[int]] = {}
        for index, run in enumerate(self.runs):
            for requirement in run["requirements"]:
                tested.setdefault(requirement, []).append(index)
        return [
            {
                "id": requirement,
                "verdict": min((self.runs[i]["verdict"] for i in runs), key=_WORST_FIRST.index),
                "runs": runs,
            }
            for requirement, runs in sorted(tested.items(), key=lambda item: _in_order(item[0]))
        ]

    def _save(self) -> None:
        if self._junit:
            from hil.display.junit import runs_junit

            write_text(self._junit, runs_junit(self.summary()), overwrite=True)
        if self._folder:
            from hil.display.pages.evidence import evidence_page

            summary = self.summary()
            texts = json.dumps(summary, indent=2) + "\n", evidence_page(summary)
            for name, text in zip(NAMES, texts, strict=True):
                write_text(self._folder / name, text, overwrite=True)


def inputs(read: Mapping[Path, str], scenario: "Scenario", rig: "Rig | None" = None) -> list[Json]:
    """Every file that was `read` for a run, and the user's code, each with its role and hash."""
    parts: dict[str, Any] = {
        "train": scenario.train,
        "route": scenario.route,
        "timetable": scenario.timetable,
        "handle": scenario.handle,
        "supply": scenario.supply,
        "scenario": scenario,
    }
    roles = {Path(part.source): role for role, part in parts.items() if part}
    if scenario.controller in ("fuzzy", "yasunobu"):
        from ato.drivers.fuzzy.rule_file import rules_of

        roles[Path(rules_of(scenario.controller, scenario.rules).source)] = "rules"
    code = {}
    if isinstance(scenario.controller, str) and ":" in scenario.controller:
        code[Path(scenario.controller.rpartition(":")[0])] = "driver"
    if (model := scenario.plant) and model.file:
        code[Path(model.file)] = "plant"
    if rig:
        roles[rig.path] = "rig"
        classes = (table.class_ for table in rig.file.link if table.class_)
        code |= {rig.path.parent / name.rpartition(":")[0]: "link" for name in classes}
    roles |= code
    return [
        {
            "role": roles.get(path, "dbc" if path.suffix.lower() == ".dbc" else "other"),
            "file": str(path.resolve()),
            "sha256": digest,
        }
        for path, digest in {**read, **{path: _hash(path) for path in code}}.items()
    ]


def _hash(path: Path) -> str | None:
    with suppress(OSError), path.expanduser().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _in_order(text: str) -> str:
    """REQ-2 comes before REQ-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), text)


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
