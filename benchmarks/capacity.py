"""Simulated headways: against the formula on plain line, and on Yizhuang."""

import argparse
import time
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ato.route import Limit, Route, Stop
from ato.units import KMH
from benchmarks.lines import YIZHUANG
from hil.display.terminal.capacity import track_words
from hil.scenario.duty import Duty
from hil.scenario.file import load_scenario
from hil.scenario.signalling import Signalling
from hil.simulation.line.passage import Passage
from hil.simulation.line.run import nth_train, run_train
from hil.studies.capacity.formulas import SYSTEMS, AtoTraffic, headway
from hil.studies.capacity.request import Request
from hil.studies.capacity.search import Check, follow, least_step
from hil.studies.capacity.study import study

TARGET = 0.05
_MARKER_SPACING = 100
_STEADY = 0.93


class PlainLine(NamedTuple):
    speed: float
    """What the trains really held, a little under the limit."""
    simulated: float
    formula: float


def plain_line(limit: float, signalling: Signalling, measured: float = 2000.0) -> PlainLine:
    """Two data-sheet trains, whose headway is timed over `measured` metres at a steady speed.

    The leader starts far up the line, just as the follower comes up behind at full speed, and it
    stops beyond the follower's last stop. So neither a start nor a stop sets the headway.
    """
    base = load_scenario(nominal=True)
    traffic = AtoTraffic(base.train, base.period, signalling)
    # The formula sizes the line and gives the search its first guess. Only runs give the answer.
    apart = limit * headway(traffic, signalling.system, limit)
    run_up = 100 + 2 * limit**2
    head_start = run_up + apart
    first = head_start + run_up
    last = first + measured
    end = last + apart + 100
    far = end + run_up
    blocks = np.arange(-signalling.block_length, far + 2000, signalling.block_length)
    signalling = replace(signalling, boundaries=tuple(blocks.tolist()))

    def line(start: float, stop: float) -> Route:
        return Route(
            name="Plain line",
            stops=(Stop("Start", start), Stop("End", stop)),
            limits=(Limit(0.0, limit),),
            markers=tuple(map(float, range(ceil(start) + 50, int(stop), _MARKER_SPACING))),
        )

    wait = Duty(delays={0: 2 * head_start / limit})
    leader = run_train(replace(base, route=line(head_start, far), duty=wait), signalling, None, 0.0)
    follower = replace(nth_train(base, 2), route=line(0.0, end))
    places = np.linspace(first, last, 100)

    def passes(run: Passage) -> np.ndarray:
        return np.interp(places, run.front, run.t)

    alone = passes(run_train(follower, signalling, None, 0.0))
    lead, step = float(np.mean(passes(leader) - alone)), base.period

    def check_at(steps: int) -> Check | None:
        run = follow(follower, signalling, leader, steps * step)
        return run if isinstance(run, Check) and run.position < last else None

    steps, check = least_step(check_at, ceil((lead + apart / limit) / step))
    speed = measured / float(alone[-1] - alone[0])
    ahead = float(np.interp(steps * step + check.t, leader.t, leader.speed))
    if min(check.speed, ahead) < _STEADY * speed:
        raise RuntimeError(f"a train was not at speed where the headway was set: {check}")
    return PlainLine(speed, steps * step - lead, headway(traffic, signalling.system, speed))


def against_formula() -> bool:
    print("| System | Limit km/h | Held km/h | Formula s | Simulated s | Difference |")
    print("|---|---|---|---|---|---|")
    worst = 0.0
    for system in SYSTEMS:
        for kmh in (30, 45, 60, 80):
            found = plain_line(kmh * KMH, Signalling(system))
            difference = found.simulated / found.formula - 1
            worst = max(worst, abs(difference))
            print(
                f"| {system.capitalize()} block | {kmh} | {found.speed / KMH:.1f} | "
                f"{found.formula:.1f} | {found.simulated:.1f} | {difference:+.1%} |"
            )
    print(f"\nThe worst differs by {worst:.1%}; the target is {TARGET:.0%}.\n")
    return worst <= TARGET


def on_yizhuang(trains: int) -> None:
    if not YIZHUANG.is_file():
        print(f"Yizhuang is left out: there is no {YIZHUANG}.")
        return
    print("| Trains | System | Headway s | Trains/h | Estimate s | Bottleneck |")
    print("|---|---|---|---|---|---|")
    notes = []
    for kind in ("data-sheet", "drawn"):
        began = time.process_time()
        request = Request(route=str(YIZHUANG), trains=trains, nominal=kind == "data-sheet")
        summary = study(request, lambda _: None).summary
        for system, found in summary["simulated"].items():
            neck = found["bottleneck"]
            print(
                f"| {trains} {kind} | {system.capitalize()} block "
                f"| {summary[f'{system}_block_headway_s']:g} | {found['trains_per_hour']:.1f} "
                f"| {found['places'][0]['estimated_headway_s']:.1f} "
                f"| {neck['place']}: {track_words(neck)} |",
                flush=True,
            )
            lost = f"At most {found['time_lost_s']:.1f} s is lost against running alone."
            notes.append(f"{kind}, {system}: {neck['explanation']} {lost}")
        notes += [*summary["warnings"], f"{kind}: {time.process_time() - began:.0f} s of CPU."]
    print("", *notes, sep="\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["plain", "yizhuang"])
    parser.add_argument("--trains", type=int, default=10, help="on Yizhuang")
    arguments = parser.parse_args()
    agrees = arguments.only == "yizhuang" or against_formula()
    if arguments.only != "plain":
        on_yizhuang(arguments.trains)
    return 0 if agrees else 1


if __name__ == "__main__":
    raise SystemExit(main())
