"""What `ato survey` finds, misses and makes up: `python -m benchmarks.survey`."""

import random
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hil
from ato.route import Route
from benchmarks import Size, main, show
from benchmarks.lines import random_line

TRAINS = ("metro-190t", "metro-blended", "metro-210t", "metro-dc", "suburban-120t")
CONTROLLERS = ("fuzzy", "pid", "yasunobu")
RUNS = 10


def draw_faults(line: Route, seed: int) -> dict[str, dict]:
    """A patch may lie anywhere. A second lies where trains leave a stop under power."""
    draw, end = random.Random(f"survey {seed}"), line.stops[-1].position
    at, patch = round(draw.uniform(0, end - 200)), round(draw.uniform(0, end - 30))
    leaving = round(draw.choice(line.stops[:-1]).position + draw.uniform(10, 60))
    moved, gone = draw.sample(line.markers, 2)
    rise, by_m = draw.choice((-3, 3)), draw.choice((-0.5, 0.5))
    return {
        "gradient": {
            "kind": "wrong_gradient",
            "start_m": at,
            "end_m": at + 200,
            "by_permil": rise,
        },
        "misplaced marker": {"kind": "misplaced_marker", "marker_m": moved, "by_m": by_m},
        "missing marker": {"kind": "missing_marker", "marker_m": gone},
        "patch anywhere": {"kind": "slippery", "start_m": patch, "end_m": patch + 30},
        "patch after a stop": {"kind": "slippery", "start_m": leaving, "end_m": leaving + 30},
    }


def record_runs(folder: Path, line: Route, faults: list[dict], seed: int) -> None:
    """Wheels creep in all. Four of the ten trains have a fault or a weakness of their own."""
    own = {
        0: '[[faults]]\nkind = "brake_lost"\npercent = 10\nat_s = 60',
        1: f"[stray]\nmissing_markers_m = {list(line.markers[len(line.markers) // 2 :])}",
        2: "[stray]\nanonymous_markers = true",
        3: "[stray]\nresistance_factor = 2\nwheel_diameter_factor = 1.02",
    }
    tables = "".join(
        "[[faults]]\n" + "".join(f"{key} = {value!r}\n" for key, value in fault.items())
        for fault in faults
    )
    for run in range(RUNS):
        scenario = folder / "scenario.toml"
        scenario.write_text(f'rail = "dry"\n{tables}{own.get(run, "")}\n', "utf-8")
        hil.sim(
            scenario,
            route=line,
            train=TRAINS[(run + seed) % len(TRAINS)],
            controller=CONTROLLERS[run % len(CONTROLLERS)],
            seed=RUNS * seed + run,
            record=folder / f"{run}.mcap",
            keep_cycles=False,
        )


def outcome(fault: dict, survey: hil.Result) -> tuple[str, hil.Result | None]:
    start, end = (fault.get(key, fault.get("marker_m")) for key in ("start_m", "end_m"))
    kind = fault["kind"].removeprefix("wrong_")
    for finding in survey.findings:
        if finding.kind == kind and finding.start_m <= end and finding.end_m >= start:
            return "found", finding
    subject = {"gradient": "gradients", "slippery": "adhesion"}.get(kind, "markers")
    for gap in survey.not_judged:
        if gap.subject == subject and gap.start_m <= (start + end) / 2 <= gap.end_m:
            return "said not judged", None
    return "missed", None


def track(sets: Size = 6, first: int = 100, keep: Path | None = None) -> None:
    """Each set is a random line of three legs: ten runs with its faults, and ten without.

    It was tuned on riverside, chapter and lines below 100. `--keep` reuses recordings.
    """
    counts: dict[str, Counter[str]] = {}
    errors: dict[str, list[float]] = {"gradient ‰": [], "its ends m": [], "marker m": []}
    false, judged, seconds, km = Counter[str](), [], 0.0, 0.0
    with TemporaryDirectory() as scratch:
        for seed in range(first, first + sets):
            line = random_line(seed, legs=3)
            km += line.stops[-1].position / 1000
            for name, faults in (("faulty", draw_faults(line, seed)), ("correct", {})):
                folder = (keep or Path(scratch)) / f"{seed}-{name}"
                if not (folder / f"{RUNS - 1}.mcap").exists():
                    folder.mkdir(parents=True)
                    record_runs(folder, line, list(faults.values()), seed)
                began = time.process_time()
                survey = hil.survey(folder)
                seconds += time.process_time() - began
                judged.append([survey.judged_percent[s] for s in survey.judged_percent])
                left = list(survey.findings)
                for label, fault in faults.items():
                    how, finding = outcome(fault, survey)
                    counts.setdefault(label, Counter())[how] += 1
                    if not finding:
                        print(f"line {seed}: {how}: {fault}")
                        continue
                    left = [other for other in left if other is not finding]
                    if label == "gradient":
                        errors["gradient ‰"].append(finding.size - fault["by_permil"])
                        errors["its ends m"] += [
                            finding[k] - fault[k] for k in ("start_m", "end_m")
                        ]
                    elif label == "misplaced marker":
                        errors["marker m"].append(finding.size - fault["by_m"])
                false[f"on {name} lines"] += len(left)
                for finding in left:
                    print(f"line {seed}, {name}: false: {finding}")
    for label, count in counts.items():
        show(label, dict(count))
    show("false findings", dict(false))
    show("worst errors", {k: float(np.abs(v).max()) for k, v in errors.items() if v})
    shares = dict(zip(survey.judged_percent, np.mean(judged, axis=0).tolist(), strict=True))
    show("percent judged", shares)
    show("mean", {"km": km / sets, "CPU s for each survey": seconds / sets / 2})


def vibration(minutes: Size = 1, logs: Size = 6) -> None:
    """At 2 kHz and 20 to 70 km/h: noise alone, and with corrugation and an impact at random."""
    counts, seconds = Counter[str](), 0.0
    t = np.arange(minutes * 120_000) / 2000
    with TemporaryDirectory() as scratch:
        for seed in range(100, 100 + logs):
            draw = np.random.default_rng(seed)
            speed = 12.5 + 7 * np.sin(t / 15 + draw.uniform(0, 6))
            x = np.cumsum(speed) / 2000
            noise = draw.normal(0, 0.1 + 0.02 * speed) + np.sin(2 * np.pi * x / 9)
            start, hit = draw.uniform(10, x[-1] - 60, 2)
            wavelength = draw.uniform(0.04, 0.2)
            rough = 0.5 * np.sin(2 * np.pi * x / wavelength) * (x > start) * (x < start + 40)
            rough[np.searchsorted(x, hit)] += 6
            for name, values in (("noise", noise), ("rough", noise + rough)):
                log, heading = Path(scratch) / "log.csv", "time (s),speed (m/s),az (m/s2)"
                np.savetxt(log, np.c_[t, speed, values], "%.4f", ",", header=heading, comments="")
                began = time.process_time()
                findings = hil.survey(vibration=log).findings
                seconds += time.process_time() - began
                for each in findings:
                    if each.kind == "impact":
                        true = abs(each.start_m - hit) < 0.5
                    else:
                        true = max(abs(each.start_m - start), abs(each.end_m - start - 40)) < 6
                        true &= abs(each.wavelength_m / wavelength - 1) < 0.03
                    counts[each.kind if true and name == "rough" else f"false in {name}"] += 1
    show(f"{logs} logs of each", dict(counts) | {"CPU s for each": seconds / logs / 2})


if __name__ == "__main__":
    main(__doc__, track, vibration)
