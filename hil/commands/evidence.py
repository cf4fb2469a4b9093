"""Several runs as one summary."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from hil.output import write_text
from hil.recording.model import Json, program_version

FORMAT = 1
NAMES = ("summary.json", "summary.html")


class Evidence:
    """It is saved after every run, so a day that is cut short keeps what it had."""

    def __init__(self, folder: Path | None, scenarios: Sequence[str]) -> None:
        self._folder = folder
        self._began = datetime.now().astimezone().isoformat(timespec="seconds")
        self.runs: list[Json] = [
            {"scenario": name, "verdict": "not_run", "file": None, "error": None, "checks": []}
            for name in scenarios
        ]
        self._save()

    def add(self, index: int, recordings: Sequence[Path], facts: Json) -> None:
        """`facts` is a run's summary, or has the key "error"."""
        verdict = "error" if "error" in facts else "passed" if facts["passed"] else "failed"
        # By its name alone, so that the folder can be moved.
        file = recordings[-1].name if recordings else None
        self.runs[index] |= facts | {"verdict": verdict, "file": file}
        self._save()

    def summary(self) -> Json:
        return {
            "format": FORMAT,
            "version": program_version(),
            "began": self._began,
            "evidence": self._folder and str(self._folder),
            "passed": all(run["verdict"] == "passed" for run in self.runs),
            "runs": self.runs,
        }

    def _save(self) -> None:
        if self._folder:
            from hil.display.pages.evidence import evidence_page

            summary = self.summary()
            texts = json.dumps(summary, indent=2) + "\n", evidence_page(summary)
            for name, text in zip(NAMES, texts, strict=True):
                write_text(self._folder / name, text, overwrite=True)
