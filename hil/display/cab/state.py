"""What the cab page's process has heard of the run."""

import time
from collections import deque
from typing import Any

from ato.drivers.fuzzy.rule_file import RuleBase, parse_rules
from ato.signals import Reason
from hil.display.cab.curves import Arrivals, CabCurves
from hil.display.words.rules import meaning

_KEPT = 2400
"""Samples: two minutes at the feed's highest rate."""


class PageState:
    def __init__(self) -> None:
        self.set_up: dict[str, Any] = {"run": ""}
        self.ending: dict[str, Any] | None = None
        self.scores: list[dict[str, Any]] = []
        self._samples: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self._desk: dict[str, Any] | None = None
        self._curves: CabCurves | None = None
        self._rules: RuleBase | None = None
        self._arrivals = Arrivals()
        self._heard_at = time.monotonic()

    @property
    def notches(self) -> range:
        return range(-self.set_up.get("brake_notches", 0), self.set_up.get("power_notches", 0) + 1)

    def announce(self, news: dict[str, Any]) -> None:
        self.set_up, self.ending = news.get("set_up", self.set_up), news.get("ending")
        self.scores = news.get("scores", self.scores)
        if "line" in news:
            self._curves, self._heard_at = CabCurves(*news["line"]), time.monotonic()
            self._rules = parse_rules(news["rules"], "the rules") if news["rules"] else None

    def add(self, sample: dict[str, Any]) -> None:
        self._desk, self._heard_at = sample.pop("desk", None), time.monotonic()
        # A run that is paused repeats its sample, for the sake of the desk.
        last = self._samples[-1] if self._samples else None
        if not last or (last["run"], last["cycle"]) != (sample["run"], sample["cycle"]):
            self._samples.append(sample)
            self._arrivals.add(sample)

    def read(self, run: str, after: int) -> dict[str, Any]:
        """What is new to a browser that has this run up to that cycle."""
        current, new = self.set_up["run"], []
        for sample in reversed(self._samples):
            if sample["run"] == current:
                if run == current and sample["cycle"] <= after:
                    break
                new.append(sample)
        ahead = None
        # Worked out only on demand, so that a page which nobody watches costs nothing.
        if self._curves and new:
            for sample in reversed(new):
                self._curves.mark(sample)
            ahead = self._curves.ahead(new[0])
            new[0]["meaning"] = meaning(Reason(new[0]["rule"], new[0]["weights"]), self._rules)
        heard = self._arrivals.run == current
        return {
            "set_up": None if run == current else self.set_up,
            "samples": new[::-1],
            "ahead": ahead,
            "lateness_s": self._arrivals.lateness if heard else {},
            "silent_s": time.monotonic() - self._heard_at,
            "ending": self.ending,
            "desk": self._desk if heard else None,
        }
