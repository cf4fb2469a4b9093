"""Adds up one entry's runs. They come in the order of their seeds, whoever drove them."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from hil.scenario.tables.stray import stray_keys
from hil.studies.campaign.case import FIGURES, Record
from hil.studies.campaign.entry import Entry

TOLERANCES = (0.05, 0.1, 0.3, 0.5, 1.0)


class Tally:
    def __init__(self, entry: Entry, tolerances: Sequence[float] = (), worst: int = 5) -> None:
        self.entry = entry
        self.runs = self.stops = self.failures = self.emergency_brakes = 0
        self.simulated = 0.0
        self.overrun = 0.0
        """Beyond a mark, counting the stops that were not made in good order too."""
        # A value takes 8 bytes in an array, and 32 in a list.
        self.figures: dict[str, array[float]] = {
            key: array("q" if key == "notch_changes" else "d") for key in FIGURES
        }
        self.stations = [array("d") for _ in range(entry.legs)]
        """The stop errors at each."""
        own = entry.scenario.criteria.max_stop_error_m
        self.stops_inside = dict.fromkeys(sorted({*(tolerances or TOLERANCES), own}), 0)
        self.runs_inside = dict(self.stops_inside)
        self.failed_checks: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.first_seeds: dict[str, int] = {}
        self.details: dict[str, str] = {}
        """The controller's words for each fault, the first time."""
        self.bias, self.size = array("d"), array("d")
        """For each run that made a stop: its mean error, and its mean absolute error."""
        self.parameters: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        """What was drawn for each of those runs."""
        self.worst: list[dict[str, Any]] = []
        self.varied = False
        """Whether any run differed from the first."""
        self._first: Record | None = None
        self._most_worst = worst
        # A choice is a parameter of its own, which is 0 in the runs that chose otherwise.
        trains = [self._train(entry.scenario.seed + run) for run in range(min(entry.runs, 200))]
        self._choices = sorted(
            {(k, str(v)) for train in trains for k, v in train.items() if isinstance(v, str)}
        )

    def add(self, record: Record) -> None:
        seed, wanted = self.entry.scenario.seed + self.runs, self.entry.stops_in(self.runs)
        self.runs += 1
        self.stops += wanted
        self.failures += bool(record["failed"])
        self.emergency_brakes += record["emergency_brakes"]
        self.simulated += record["simulated_s"]
        self.overrun = max(self.overrun, record["overrun_m"])
        self._first = self._first or record
        self.varied |= record != self._first
        self.failed_checks.update(record["failed"])
        self.faults.update(record["faults"])
        self.details = record.get("details", {}) | self.details
        for name in (*record["failed"], *record["faults"]):
            self.first_seeds.setdefault(name, seed)

        errors = []
        for i, values in enumerate(record["legs"][:wanted]):
            # A run that was stored by an earlier version lacks the last figures.
            leg = dict(zip(FIGURES, values, strict=False))
            error = leg["stop_error_m"]
            made = i < record["served"] and error is not None
            if made:
                errors.append(error)
                self.stations[i].append(error)
            for key, value in leg.items():
                # Overspeed counts even on a leg that it cut short.
                if value is not None and (made or key == "max_overspeed_kmh"):
                    self.figures[key].append(value)
        for tolerance in self.stops_inside:
            inside = sum(abs(error) <= tolerance for error in errors)
            self.stops_inside[tolerance] += inside
            self.runs_inside[tolerance] += inside == wanted
        if errors:
            self.bias.append(fmean(errors))
            self.size.append(fmean(map(abs, errors)))
            self._add_parameters(seed)
        self._rank(seed, record)

    def _train(self, seed: int) -> dict[str, Any]:
        stray = self.entry.scenario.stray.draw(seed)
        drawn = stray.own_model.parameters if stray.own_model else {}
        return stray_keys(stray) | {
            f"plant.{k}": drawn[k] for k in self.entry.scenario.plant_varies
        }

    def _add_parameters(self, seed: int) -> None:
        train = self._train(seed)
        values = {key: value for key, value in train.items() if isinstance(value, int | float)}
        values |= {f"{key} = {choice}": train[key] == choice for key, choice in self._choices}
        for key, value in values.items():
            self.parameters[key].append(value)

    def _rank(self, seed: int, record: Record) -> None:
        """On the whole run, as `ato sim` will show it."""
        stops = [(leg[0], i) for i, leg in enumerate(record["legs"]) if leg[0] is not None]
        error, leg = max(stops, key=lambda stop: abs(stop[0]), default=(None, 0))
        self.worst.append(
            {
                "seed": seed,
                "stop": self.entry.scenario.route.stops[leg + 1].name,
                "leg": leg,
                "stop_error_m": error,
                "failed_checks": record["failed"],
                "faults": record["faults"],
                "command": self.entry.command(seed),
            }
        )
        self.worst.sort(key=lambda w: (not w["failed_checks"], -abs(w["stop_error_m"] or 0.0)))
        del self.worst[self._most_worst :]
