"""The planner against published optima, the IPOPT baseline and a forward simulation.

Times are processor times on one thread.
"""

import csv
import os
import tracemalloc
from functools import partial
from statistics import median
from time import process_time

import numpy as np

import ato
from ato.files.vehicle import load_vehicle
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.units import KMH, KWH
from benchmarks import Size, main
from benchmarks.forward import Track, simulate
from benchmarks.lines import DATA, random_line, repeated, yizhuang

# 17 legs: train, track, leg and supplements in per cent. None is in the published table.
OTHERS = (
    ("CH_Stadler_FLIRT_TPF", "CH_StGallen_Wil", 0, (3, 12)),
    ("CH_Stadler_KISS_SBB", "CH_StGallen_Wil", 0, (8, 35)),
    ("CH_Stadler_FLIRT_TPF", "CH_Stadelhofen_Altstetten", 0, (1, 10, 50)),
    ("CH_Stadler_KISS_SBB", "CH_Stadelhofen_Altstetten", 1, (2, 15, 100)),
    ("NL_Intercity_VIRM6", "CH_Stadelhofen_Altstetten", 2, (1, 10, 40)),
    ("NL_Intercity_VIRM6", "00_reference", 0, (2, 12, 60)),
    ("CH_Stadler_KISS_SBB", "00_var_gradient_minus_10", 0, (10,)),
    ("CH_Stadler_FLIRT_TPF", "00_var_speed_limit_wind", 0, (7, 30)),
    *(("CN_Beijing_Subway", "CN_Songjiazhuang_Yizhuang", leg, (2, 12, 40)) for leg in range(7, 13)),
    *(("metro-190t", "CN_Songjiazhuang_Yizhuang", leg, (3, 15, 30)) for leg in (0, 2, 10)),
)


def check(name: str, value: float, target: float, *, at_least: bool = False) -> None:
    met = value >= target if at_least else value <= target
    print(f"    {name}: {value:.3f} (target {target:g}){'' if met else '  MISSED'}", flush=True)


def public(train: str, track: str):
    file = DATA / "ttobench" / "trains" / f"{train}.json"
    route = ato.load_route(DATA / "ttobench" / "tracks" / f"{track}.json")
    return load_vehicle(file if file.is_file() else train), route


def leg_of(route, leg: int, speed: float = 0.0) -> Stretch:
    start, end = route.stops[leg].position, route.stops[leg + 1].position
    return Stretch(start=start, end=end, start_speed=speed, end_speed=speed)


def seconds(work, repeats: int = 5) -> float:
    began = process_time()
    for _ in range(repeats):
        work()
    return (process_time() - began) / repeats


def from_nothing(vehicle, route, stretch, time):
    return Planner(vehicle, route, stretch).plan(time)


def share_of_tolerance(energy: float, best: float) -> float:
    return (energy - best) / max(0.01 * abs(best), 0.15 * KWH)


def forward(runs) -> None:
    """`runs` are rows of (vehicle, route, plan, time asked for)."""
    rows = []
    for vehicle, route, plan, time in runs:
        run = simulate(vehicle, route, plan)
        energy = 100 * abs(run.energy - plan.energy) / max(abs(run.energy), KWH)
        rows.append((abs(run.time - time), energy, run.overspeed / KMH, run.miss))
    late, energy, overspeed, miss = np.max(rows, axis=0)
    check(f"{len(rows)} plans driven forward: worst time error, s", late, 0.5)
    check("worst energy error, %", energy, 0.5)
    check("most over a limit, km/h", overspeed, 0.05)
    check("furthest from a stop, m", miss, 0.3)


def compare(cases) -> list[tuple]:
    """Solves rows of (train, track, leg, end speeds, times or supplements) both ways."""
    from benchmarks.nlp import Baseline

    runs, shares, rows = [], [], []
    for train, track, leg, speed, times_of in cases:
        vehicle, route = public(train, track)
        stretch = leg_of(route, leg, speed)
        planner = Planner(vehicle, route, stretch)
        fastest, set_up = planner.fastest, seconds(partial(Planner, vehicle, route, stretch))
        baseline = Baseline(vehicle, route, fastest.places, fastest.speeds)
        for time in times_of(fastest.run_time):
            plan, best = planner.plan(time), baseline.solve(time)
            solve = seconds(partial(planner.plan, time))
            runs.append((vehicle, route, plan, time))
            shares.append(share_of_tolerance(plan.energy, best.energy))
            rows.append((set_up, solve, best.solve_s, best.solve_s / solve))
    check("worst energy against IPOPT, share of 1% or 0.15 kWh", max(map(abs, shares)), 1)
    *times, ratio = map(median, zip(*rows, strict=True))
    print("    median ms: set-up {:.2f}, solve {:.2f}, IPOPT {:.0f}".format(*1e3 * np.array(times)))
    check("median times faster, solve against solve", ratio, 30, at_least=True)
    forward(runs)
    return [plan for _, _, plan, _ in runs]


def published(cases: Size = 22) -> None:
    """Against the optima of ms-eetc, and IPOPT on the same cases."""
    with (DATA / "optimal-runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))[:cases]
    legs: dict[tuple, list[float]] = {}
    errors = []
    for row in rows:
        leg = row["train"], row["track"], int(row["from_stop"])
        legs.setdefault(leg, []).append(float(row["t_budget_s"]))
        vehicle, route = public(*leg[:2])
        least = Planner(vehicle, route, leg_of(route, leg[2], 1.0)).fastest.run_time
        errors.append(100 * abs(least / float(row["t_min_s"]) - 1))
    plans = compare([(*leg, 1.0, lambda _, times=times: times) for leg, times in legs.items()])
    shares = [
        abs(share_of_tolerance(plan.energy, float(row["energy_net_kwh"]) * KWH))
        for plan, row in zip(plans, rows, strict=True)
    ]
    check(f"{len(rows)} rows: worst energy against the table, share of tolerance", max(shares), 1)
    check("worst minimum time, %", max(errors), 0.2)


def fine_grid(legs: Size = 7) -> None:
    """The baseline on the published table's grid, which is finer than the planner's."""
    from benchmarks.nlp import Baseline

    vehicle, route = public("CN_Beijing_Subway", "CN_Songjiazhuang_Yizhuang")
    ratios, shares = [], []
    for leg in range(legs):
        stretch = leg_of(route, leg, 1.0)
        planner = Planner(vehicle, route, stretch)
        fastest = planner.fastest
        changes = [x for x in Track(vehicle, route).changes if stretch.start < x < stretch.end]
        places = np.union1d(np.linspace(stretch.start, stretch.end, 501).round(3), changes)
        speeds = np.sqrt(np.interp(places, fastest.places, fastest.speeds**2))
        baseline = Baseline(vehicle, route, places, speeds)
        for time in (1.05 * fastest.run_time, 1.2 * fastest.run_time):
            best = baseline.solve(time)
            shares.append(abs(share_of_tolerance(planner.plan(time).energy, best.energy)))
            ratios.append(best.solve_s / seconds(partial(planner.plan, time)))
    check("worst energy against IPOPT, share of 1% or 0.15 kWh", max(shares), 1)
    check("median times faster, solve against solve", median(ratios), 30, at_least=True)


def others(legs: Size = 17) -> None:
    """Against IPOPT, on other tracks and trains."""
    compare(
        (*case, 0.0, lambda least, extras=extras: [least * (1 + x / 100) for x in extras])
        for *case, extras in OTHERS[:legs]
    )


def railtoolkit(cases: Size = 12) -> None:
    """Against the minimum times of TrainRuns.jl."""
    folder, errors, runs = DATA / "railtoolkit", [], []
    with (folder / "expected_running_times.csv").open(newline="") as file:
        for row in list(csv.DictReader(file))[:cases]:
            vehicle = load_vehicle(folder / "trains" / f"{row['train']}.yaml")
            route = ato.load_route(folder / "paths" / f"{row['path']}.yaml")
            plan = Planner(vehicle, route, leg_of(route, 0)).fastest
            errors.append(100 * abs(plan.run_time / float(row["seconds"]) - 1))
            runs.append((vehicle, route, plan, plan.run_time))
    check(f"{len(errors)} runs: worst minimum time, %", max(errors), 1)
    forward(runs)


def metro(lines: Size = 5) -> None:
    """The reference train, with its length, on Yizhuang and on steep random lines."""
    vehicle = load_vehicle("metro-190t")
    energies = []
    for notched in (False, True):
        runs = []
        for route in (yizhuang(), *map(random_line, range(lines - 1))):
            for leg in range(len(route.stops) - 1):
                planner = Planner(vehicle, route, leg_of(route, leg), notched=notched)
                least = Planner(vehicle, route, leg_of(route, leg), notched=True).fastest.run_time
                for share in (1, 1.02, 1.1, 1.3, 2):
                    time = share * least
                    runs.append((vehicle, route, planner.plan(time), time))
        print("  notched" if notched else "  continuous")
        forward(runs)
        energies.append(sum(plan.energy for _, _, plan, _ in runs))
    print(f"    notches cost {100 * (energies[1] / energies[0] - 1):.2f}% more energy")


def length(most: Size = 10) -> None:
    """The longest public track, railtoolkit's real line, laid end to end."""
    vehicle, _ = public("NL_Intercity_VIRM6", "00_reference")
    route = ato.load_route(DATA / "railtoolkit" / "paths" / "realworld.yaml")
    start, span = route.stops[0].position, route.stops[-1].position - route.stops[0].position
    rates = []
    for copies in (n for n in (1, 2, 5, 10) if n <= most):
        line = repeated(route, copies)
        stretch = Stretch(start=start, end=start + copies * span)
        time = 1.1 * Planner(vehicle, line, stretch).fastest.run_time
        work = partial(from_nothing, vehicle, line, stretch, time)
        took = seconds(work, 2)
        tracemalloc.start()
        plan = work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rates.append((took / copies, peak / copies))
        print(f"  {copies * span / 1e3:5.0f} km: {1e3 * took:5.0f} ms, {peak / 1e6:5.1f} MB")
    check("time a km, longest over shortest", rates[-1][0] / rates[0][0], 1.5)
    check("memory a km, longest over shortest", rates[-1][1] / rates[0][1], 1.5)
    forward([(vehicle, line, plan, time)])


if __name__ == "__main__":
    # Idle threads of IPOPT's linear algebra would spin, and count against it.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not DATA.is_dir():
        print(f"There is no {DATA}, so only metro can run.")
    public_data = (published, others, fine_grid, railtoolkit, length) if DATA.is_dir() else ()
    main(__doc__, metro, *public_data)
