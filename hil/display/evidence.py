"""Several runs as one summary: each criterion, its measurement and its verdict."""

import json
import os
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

from rich.console import Console

from ato.errors import InputError
from hil.display.terminal.text import count, plain, table
from hil.run.summary import Json

FORMAT = 1
JSON_NAME, HTML_NAME = "summary.json", "summary.html"
CRITERIA = {
    "unfinished_legs": ("Unfinished legs", ""),
    "emergency_brakes": ("Emergency brakes", ""),
    "authority_ends_passed": ("Ends of authority passed", ""),
    "train_overlaps": ("Overlaps of trains", ""),
    "max_stop_error_m": ("Worst stop error", "m"),
    "max_estimated_stop_error_m": ("Worst stop error, as the controller estimates it", "m"),
    "max_overspeed_kmh": ("Worst overspeed", "km/h"),
    "max_jerk_mps3": ("Worst jerk", "m/s³"),
    "max_rollback_m": ("Worst creep or roll-back", "m"),
    "max_notch_changes": ("Most notch changes on a leg", ""),
    "max_lateness_s": ("Latest arrival", "s"),
    "max_earliness_s": ("Earliest arrival", "s"),
    "max_estimated_lateness_s": ("Latest arrival, as the controller estimates it", "s"),
    "max_estimated_earliness_s": ("Earliest arrival, as the controller estimates it", "s"),
    "max_total_run_time_s": ("Total run time", "s"),
    "max_total_energy_kwh": ("Total energy", "kWh"),
    "max_faults": ("Faults raised", ""),
}


class Evidence:
    """It is saved after every run, so a day that is cut short keeps what it had."""

    def __init__(self, folder: Path, scenarios: Sequence[str]) -> None:
        self.folder = folder
        self._began = datetime.now().astimezone().isoformat(timespec="seconds")
        self._runs: list[Json] = [
            {"scenario": name, "verdict": "not_run", "file": None, "error": None, "checks": []}
            for name in scenarios
        ]

    def add(self, index: int, recording: Path | None, run: Json) -> None:
        self._note(index, recording, run | {"verdict": "passed" if run["passed"] else "failed"})

    def add_error(self, index: int, recording: Path | None, code: str, message: str) -> None:
        self._note(
            index, recording, {"verdict": "error", "error": {"code": code, "message": message}}
        )

    def _note(self, index: int, recording: Path | None, facts: Json) -> None:
        # By its name alone, so that the folder can be moved.
        self._runs[index] |= facts | {"file": recording and recording.name}
        self.save()

    def summary(self) -> Json:
        return {
            "format": FORMAT,
            "version": version("fuzzy-ato"),
            "began": self._began,
            "evidence": str(self.folder),
            "passed": all(run["verdict"] == "passed" for run in self._runs),
            "runs": self._runs,
        }

    def save(self) -> None:
        from hil.display.pages.style import render

        summary = self.summary()
        page = render(
            "evidence.html",
            "Test evidence",
            {},
            day=summary,
            verdict=_verdict(summary),
            criteria=CRITERIA,
            quote=quote,
        )
        _replace(self.folder / JSON_NAME, json.dumps(summary, indent=2) + "\n")
        _replace(self.folder / HTML_NAME, page)


def _replace(path: Path, text: str) -> None:
    """Whole or not at all: a full disk must not take the summary of the earlier runs."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot save the summary: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)


def _verdict(summary: Json) -> str:
    runs = summary["runs"]
    passed = sum(run["verdict"] == "passed" for run in runs)
    return f"{passed} of {count(len(runs), 'scenario')} passed"


def print_evidence(out: Console, summary: Json) -> None:
    runs = table("Scenario", "Criteria met", "Verdict")
    for number, run in enumerate(summary["runs"], 1):
        checks = [check["passed"] for check in run["checks"]]
        runs.add_row(
            plain(f"{number}. {run['scenario']}"),
            f"{sum(checks)} of {len(checks)}" if checks else "-",
            run["verdict"].replace("_", " "),
        )
    out.print()
    out.print(runs)
    out.print(f"\n{_verdict(summary)}.", style="bold green" if summary["passed"] else "bold red")
    out.print(plain(f"Evidence: {Path(summary['evidence']) / HTML_NAME}"), soft_wrap=True)
