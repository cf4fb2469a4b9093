"""From recordings and logs of vibration to what differs from the route, and what is not known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ato.route import Route
from hil.recording.reader import Recording
from hil.studies.survey.adhesion import find_slips, judge_adhesion
from hil.studies.survey.balance import Balance
from hil.studies.survey.findings import Finding, Verdicts, cells
from hil.studies.survey.gradients import Profile, judge_gradients
from hil.studies.survey.markers import judge_markers
from hil.studies.survey.runs import Run, read_runs

_SLIP_CELL = 2.0
# In s: a slip upsets the balance of forces for this long before it shows, and after.
_BEFORE_SLIP, _AFTER_SLIP = 0.5, 2.0


@dataclass(slots=True)
class Survey:
    line: Route | None
    """None if there are only logs of vibration."""
    runs: list[Run] = field(default_factory=list)
    subjects: dict[str, Verdicts] = field(default_factory=dict)
    profile: Profile | None = None
    warnings: list[str] = field(default_factory=list)
    extent: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if self.line:
            self.extent = self.line.stops[0].position, self.line.stops[-1].position

    @property
    def findings(self) -> list[Finding]:
        every = (finding for each in self.subjects.values() for finding in each.findings)
        return sorted(every, key=lambda finding: finding.start)

    def add(self, recording: Recording) -> None:
        assert self.line
        for run in read_runs(recording, self.line, self.warnings):
            twins = (r for r in self.runs if np.array_equal(r.trace.readings, run.trace.readings))
            if twin := next(twins, None):
                self.warnings.append(
                    f"{recording.path} is the same run as {twin.recording.path}, and counts once."
                )
                continue
            self.runs.append(run)
            if not run.motion.located:
                self.warnings.append(
                    f"{recording.path}: no marker or stop confirms where the train ran, so its "
                    "places are by the wheel alone."
                )

    def judge_track(self) -> None:
        assert self.line
        first, last = self.extent
        balances = _fitted(self.runs, rounds=3)
        slips = [find_slips(balance) for balance in balances]
        markers = judge_markers(self.line.markers, balances, slips)
        if markers.findings:
            balances = _fitted(self.runs, rounds=3)
        adhesion = judge_adhesion(self.line, balances, slips, cells(first, last, _SLIP_CELL))
        measured = []
        for balance, own in zip(balances, slips, strict=True):
            if balance.run.inferred:
                self.warnings.append(
                    f"{balance.run.recording.path}: its notches were inferred from its motion, so "
                    "it says nothing of gradients or slippery places."
                )
                continue
            for start, end in own.times:
                balance.leave_out(start - _BEFORE_SLIP, end + _AFTER_SLIP)
            balance.fit()
            measured.append(balance)
        gradients, self.profile = judge_gradients(measured, first, last)
        self.subjects |= {"gradients": gradients, "markers": markers, "adhesion": adhesion}

    def judge_rail(self, logs: Mapping[Path, Sequence[Run]], start: float | None) -> None:
        """Each log of vibration comes with the runs whose clock it shares, if any."""
        from hil.studies.survey.vibration import judge_vibration
        from hil.studies.survey.vibration_log import read_vibration

        read = {str(log): read_vibration(log, self.line, runs, start) for log, runs in logs.items()}
        if not self.line:
            places = np.concatenate([piece.position for each in read.values() for piece in each])
            self.extent = float(places.min()), float(places.max())
        self.subjects["vibration"] = judge_vibration(read, *self.extent)


def _fitted(runs: Sequence[Run], rounds: int) -> list[Balance]:
    balances = [Balance(run) for run in runs]
    for balance in balances:
        balance.fit(rounds=rounds)
    return balances
