"""There and back over a neutral section and a slippery zone: `python -m benchmarks.journeys`."""

import argparse
from collections import Counter
from dataclasses import replace

import ato
import hil
from ato.route import Zone

LINES = {"metro-190t": "riverside", "tram": "tram", "regional": "regional", "freight": "freight"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--slippery", action="store_true", help="add the zone; much slower")
    parser.add_argument("trains", nargs="*", default=list(LINES))
    args = parser.parse_args()
    for train in args.trains:
        route = ato.load_route(LINES[train])
        start, end = (stop.position for stop in route.stops[:2])
        middle = start + 0.75 * (end - start)
        zones = (Zone(middle + 30, end + 50),) if args.slippery else ()
        sections = (Zone(middle - 50, middle),)
        route = replace(route, neutral_sections=sections, low_adhesion_zones=zones)
        runs = [
            hil.sim(
                train=train, route=route, to_stop=1, turn_back=True, seed=seed, keep_cycles=False
            )
            for seed in range(100, 100 + args.seeds)
        ]
        legs = [leg for run in runs for leg in run.legs]
        errors = [abs(leg.stop_error_m) for leg in legs if leg.stop_error_m is not None]
        print(
            f"{train}: {len(errors)} of {2 * len(runs)} stops, "
            f"worst {100 * max(errors, default=0):.1f} cm, "
            f"overspeed {max(leg.max_overspeed_kmh for leg in legs):.1f} km/h, "
            f"jerk {max(leg.max_jerk_mps3 for leg in legs):.2f} m/s³, "
            f"emergency brakes {sum(run.emergency_brakes for run in runs)}, "
            f"faults {dict(Counter(str(f.fault) for run in runs for f in run.faults))}",
            flush=True,
        )


if __name__ == "__main__":
    main()
