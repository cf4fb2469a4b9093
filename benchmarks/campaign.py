"""A long campaign's tail, and the speed and memory of `ato campaign` on one core and on several."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import ato
from hil.simulate import simulate
from hil.studies.campaign.workers import cores
from plant import draw_stray

ATO = [sys.executable, "-P", "-c", "import sys, hil.cli; sys.exit(hil.cli.main())"]


def campaign(stops: int, jobs: int, *flags: str) -> tuple[dict, list[float]]:
    """The command's JSON, and the megabytes that it and its workers held, twice a second."""
    memory = []
    with tempfile.TemporaryFile() as out:
        arguments = ["campaign", "--stops", str(stops), "--jobs", str(jobs), "--json", *flags]
        child = psutil.Popen([*ATO, *arguments], stdout=out, stdin=subprocess.DEVNULL)
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                memory.append(sum(each.memory_info().rss for each in family) / 1e6)
            time.sleep(0.5)
        out.seek(0)
        summary = json.load(out)
    if "error" in summary:
        sys.exit(summary["error"]["message"])
    return summary, memory


def bare_loop(route_name: str, runs: int = 10) -> float:
    """The baseline: simulated seconds a second with no campaign around the runs."""
    train, route = ato.load_train("metro-190t"), ato.load_route(route_name)

    def run(seed: int) -> float:
        controller = ato.make_controller("fuzzy", train, route)
        return simulate(train, route, controller, draw_stray(seed)).duration

    run(0)
    began = time.perf_counter()
    return sum(map(run, range(runs))) / (time.perf_counter() - began)


def speed(stops: int, jobs: int, route: str) -> None:
    print(f"Bare loop: {bare_loop(route):,.0f} simulated s per s")
    rates, results = [], []
    for n in (1, jobs):
        with tempfile.TemporaryDirectory() as folder:
            summary, _ = campaign(stops, n, "--route", route, "--state", str(Path(folder, "state")))
        rates.append(summary["simulated_s"] / summary["wall_s"])
        results.append(summary["entries"])
        print(f"--jobs {n}: {rates[-1]:,.0f} simulated s per s over {stops} stops, with start-up")
    print(f"Ratio {rates[1] / rates[0]:.2f}; identical results: {results[0] == results[1]}")


def tail(stops: int, jobs: int, flags: list[str]) -> None:
    summary, memory = campaign(stops, jobs, *flags)
    (entry,) = summary["entries"]
    (inside,) = (row["stops"] for row in entry["tolerances"] if row["tolerance_m"] == 0.1)
    print(
        f"{inside['inside']:,} of {entry['stops']:,} stops within 10 cm: at least "
        f"{inside['at_least']:.4%} at 95% confidence\n"
        f"sd {100 * entry['stop_error_sd_m']:.2f} cm, "
        f"worst {100 * entry['stop_error_max_m']:.2f} cm, "
        f"overspeed {entry['figures']['max_overspeed_kmh']['max']:.2f} km/h, "
        f"{entry['emergency_brakes']} emergency brakes, {entry['failures']} failed runs"
    )
    for worst in entry["worst"]:
        print(f"  {100 * (worst['stop_error_m'] or 0):+.1f} cm  {worst['command']}")
    quarters = [memory[i * len(memory) // 4 : (i + 1) * len(memory) // 4] for i in range(4)]
    peaks = ", ".join(f"{max(quarter):.0f}" for quarter in quarters if quarter)
    print(f"{summary['wall_s']:.0f} s, {summary['resumed_runs']} runs resumed")
    print(f"Peak memory in each quarter of that time: {peaks} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=30_000, help="for the tail; 0 skips it")
    parser.add_argument("--speed-stops", type=int, help="at most 2,000 by default; 0 skips it")
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--route", default="riverside")
    parser.add_argument("--state", help="keep the tail's runs in this file")
    args = parser.parse_args()
    speed_stops = min(args.stops or 2000, 2000) if args.speed_stops is None else args.speed_stops
    if speed_stops:
        speed(speed_stops, args.jobs, args.route)
    if args.stops:
        state = ["--state", args.state] if args.state else []
        tail(args.stops, args.jobs, ["--route", args.route, *state])


if __name__ == "__main__":
    main()
