"""Tries each fault at several places and seeds, and lists the bad stops with no fault named.

python benchmarks/faults.py [--seeds N] [--keep FOLDER] [KIND ...]
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hil.scenario.file import load_scenario
from hil.simulate import Outcome, RunResult, simulate_scenario

PLACES = (0, 300, 700, 850, 950, 990, 998)
MARKERS = (650, 900, 980, 997)
TOLERANCE = 0.3


def cases() -> Iterator[tuple[str, dict[str, object]]]:
    for at in PLACES:
        for percent in (15, 25, 50):
            yield "brake_lost", {"percent": percent, "at_m": at}
        for percent in (50, 100):
            yield "traction_lost", {"percent": percent, "at_m": at}
        for notch in ({}, {"notch": 7}, {"notch": 0}, {"notch": -5}):
            yield "stuck_notch", {**notch, "at_m": at}
        for lasts in ({}, {"for_s": 0.3}):
            yield "dead_tachometer", {**lasts, "at_m": at}
        for percent in (1, 10):
            yield "noisy_tachometer", {"percent": percent, "at_m": at}
    for marker in MARKERS:
        yield "missing_marker", {"marker_m": marker}
        for by in (-5, -1, -0.4, 0.4, 1, 5):
            yield "misplaced_marker", {"marker_m": marker, "by_m": by}
    for start, end in ((0, 100), (450, 550), (800, 900), (900, 1100), (980, 1100)):
        for rail in ("wet", "leaves"):
            yield "slippery", {"rail": rail, "start_m": start, "end_m": end}


def verdict(run: RunResult) -> str:
    (leg,) = run.legs
    stood = run.outcome is Outcome.FINISHED and leg.stop_error is not None
    if stood and abs(leg.stop_error or 0.0) <= TOLERANCE and not leg.max_overspeed:
        return "good"
    if not leg.faults:
        return "SILENT"
    return "named, beyond" if leg.overrun > TOLERANCE else "named, not beyond"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="a folder for the scenario files")
    options = parser.parse_args()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    worst: dict[str, float] = defaultdict(float)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for kind, keys in cases():
            if options.kinds and kind not in options.kinds:
                continue
            path = folder / f"{'_'.join(map(str, (kind, *keys.values())))}.toml"
            lines = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
            path.write_text(f'route = "chapter"\n[[faults]]\nkind = "{kind}"\n{lines}', "utf-8")
            scenario = load_scenario(str(path))
            for seed in range(options.seeds):
                run = simulate_scenario(replace(scenario, seed=seed))
                (leg,), found = run.legs, verdict(run)
                counts[kind][found] += 1
                counts[kind]["outside uncertainty, no fault"] += bool(
                    leg.outside_uncertainty and not leg.faults
                )
                worst[kind] = max(worst[kind], leg.overrun)
                if found == "SILENT" or run.outcome is Outcome.TIMED_OUT:
                    error = "none" if leg.stop_error is None else f"{leg.stop_error:+.2f} m"
                    print(
                        f"ato sim {path} --seed {seed}  # {run.outcome}, stop {error}, over by "
                        f"{leg.max_overspeed * 3.6:.1f} km/h, {' '.join(leg.faults) or 'no fault'}"
                    )
    for kind, found in counts.items():
        print(f"{kind}: {dict(found)}; furthest beyond the mark {worst[kind]:.2f} m")


if __name__ == "__main__":
    main()
