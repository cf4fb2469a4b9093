"""The time and memory of `ato route` as its source grows, and how a feed's trips are kept.

Each figure is of a fresh process, start-up included. It needs a POSIX system.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hil

CALTRAIN = Path(__file__).parents[2] / "shared/data/gtfs/caltrain"
COMMAND = [sys.executable, "-c", "import sys, hil.cli; sys.exit(hil.cli.main())"]
# A child's peak memory starts at its parent's, so a small process stands between.
METER = [
    sys.executable,
    "-c",
    "import resource, subprocess, sys; subprocess.check_output(sys.argv[1:]); "
    "r = resource.getrusage(resource.RUSAGE_CHILDREN); print(r.ru_utime + r.ru_stime, r.ru_maxrss)",
]
IDS = ("trip_id", "stop_id", "shape_id", "route_id", "parent_station")


def multiplied(feed, folder, times):
    """Every trip, stop and shape so many times, under new ids."""
    folder.mkdir()
    for file in feed.glob("*.txt"):
        header, *rows = csv.reader(file.read_text("utf-8-sig").splitlines())
        ids = [name in IDS for name in header]
        with (folder / file.name).open("w", newline="", encoding="utf-8") as out:
            writer = csv.writer(out)
            writer.writerow(header)
            for copy in range(times if any(ids) else 1):
                writer.writerows(
                    [f"{c}~{copy}" if copy and i and c else c for c, i in zip(r, ids, strict=False)]
                    for r in rows
                )
    return folder


def drawn(folder, count):
    """A point every 10 m with a noisy elevation, in shuffled pieces, as GeoJSON and GPX."""
    rng, x = np.random.default_rng(0), 10.0 * np.arange(count + 1)
    heights = 300 + 40 * np.sin(x / 3000) + rng.normal(0, 2, len(x))
    points = (
        np.column_stack([10 + x / 7e4, 50 + 0.01 * np.sin(x / 2000), heights]).round(6).tolist()
    )
    pieces = [points[100 * i : 100 * i + 101] for i in rng.permutation(count // 100)]
    shapes = [("MultiLineString", pieces), ("MultiPoint", points[::500])]
    geometries = [{"type": kind, "coordinates": places} for kind, places in shapes]
    (geojson := folder / f"{count}.geojson").write_text(json.dumps({"geometries": geometries}))

    def elements(tag, places):
        return "".join(f'<{tag} lat="{n}" lon="{e}"><ele>{z}</ele></{tag}>' for e, n, z in places)

    track = "".join(f"<trkseg>{elements('trkpt', piece)}</trkseg>" for piece in pieces)
    text = f'<gpx version="1.1">{elements("wpt", points[::500])}<trk>{track}</trk></gpx>'
    (gpx := folder / f"{count}.gpx").write_text(text)
    return geojson, gpx


def measure(label, source, *flags):
    size = sum(file.stat().st_size for file in (source.iterdir() if source.is_dir() else [source]))
    out = source.parent / "line.csv"
    arguments = ["route", source, "-o", out, "--overwrite", *flags]
    seconds, memory = map(float, subprocess.check_output([*METER, *COMMAND, *arguments]).split())
    memory /= 1e6 if sys.platform == "darwin" else 1e3
    print(f"{label:32} {size / 1e6:6.1f} MB {seconds:6.2f} s of processor {memory:5.0f} MB at most")


def keep_times(feed, trip, folder, seed):
    made = hil.route(feed, trip=trip, out=folder / "line.csv", overwrite=True)
    run = hil.sim(
        train="regional", route=made.route, timetable=made.timetable, seed=seed, keep_cycles=False
    )
    late = [leg.lateness_s for leg in run.legs]
    print(
        f"Trip {trip}, seed {seed}: {len(late)} legs in {made.length_m / 1e3:.1f} km, from "
        f"{min(late):+.1f} to {max(late):+.1f} s late; {'passed' if run.passed else 'FAILED'}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feed", type=Path, default=CALTRAIN, help="a GTFS folder")
    parser.add_argument("--drive", nargs="+", metavar="TRIP", help="simulate these instead")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.feed.is_dir():
        sys.exit(f"{options.feed} is absent. Name a feed's folder with --feed.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.drive:
            for trip in options.drive:
                keep_times(options.feed, trip, folder, options.seed)
            return
        trip = max(hil.route(options.feed).trips, key=lambda trip: trip.stops).id
        for times in (1, 10, 100):
            feed = multiplied(options.feed, folder / f"feed-{times}", times)
            measure(f"The feed {times} times, listed", feed)
            measure(f"The feed {times} times, one trip", feed, "--trip", trip)
        for count in (10_000, 100_000):
            for file in drawn(folder, count):
                measure(f"{count:,} points of {file.suffix[1:]}", file)


if __name__ == "__main__":
    main()
