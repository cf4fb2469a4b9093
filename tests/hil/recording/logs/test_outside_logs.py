import sys
from pathlib import Path

import numpy as np
import pytest

import hil
from ato.errors import InputError
from benchmarks import made_logs as made
from hil.recording.logs import other_formats
from hil.recording.logs.motion import from_places
from hil.recording.logs.standstills import route_of_recording
from hil.recording.reader import open_recording
from hil.recording.replay import replay

SHARED = Path(__file__).parents[5] / "shared" / "data"
shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")
# It starts and ends on the move, with a standstill between.
RUN = made.run(90, 200, 1.0)
STOPS = [made.LEG_M - RUN.distance[0]]
NORTH, EAST = made.fixes(RUN, 2.0)
POWER, BRAKE = RUN.effort > 0, RUN.effort < 0
KMH = (RUN.speed * 3.6).round(1)
SPARSE, FINE = made.run(90, 200, 5.0), made.run(90, 200, 0.5)
AWAKE = (RUN.t < 118) | (RUN.t > 137)
LOGS = {
    "phone": {
        "time": made.stamps(RUN),
        "lat": NORTH,
        "lon": EAST,
        "accuracy": 0 * KMH + 4,
        "speed": np.where(RUN.t == 95, -1, np.maximum(RUN.speed, 0.3)),
    },
    "sensor app": {
        "time": (made.START + RUN.t).astype(int) * 10**9,
        "speedAccuracy": 0 * KMH,
        "longitude": np.where(RUN.t == 185, 0, EAST),
        "latitude": np.where(RUN.t == 185, 0, NORTH + (RUN.t == 160) * 0.01),
    },
    "sparse": dict(
        zip(("Timestamp", "GPS_Lat", "GPS_Lon"), (SPARSE.t, *made.fixes(SPARSE, 1)), strict=True)
    ),
    "repeated fixes": {
        "t (s)": FINE.t,
        "Latitude (deg)": NORTH.repeat(2)[:-1],
        "Longitude (deg)": EAST.repeat(2)[:-1],
    },
    "coarse odometer": {"Time [s]": RUN.t, "Odometer [km]": (RUN.distance / 1000).round(2)},
    "odometer reset": {"Time [s]": RUN.t, "Distance [m]": (RUN.distance % 1500).round(1)},
    "pipe": {
        "Time": RUN.t,
        "Loco Speed (mph)": (KMH / 1.609344).round(1),
        "Speed limit (mph)": 0 * KMH + 60,
        "Throttle": 8 * POWER,
        "Location": np.where(BRAKE, "Corn Market", ""),
        "BP": 90 - 12 * BRAKE,
    },
    "paused": {"t_s": RUN.t[AWAKE], "lat": NORTH[AWAKE], "lon": EAST[AWAKE]},
    "cylinder alone": {
        "t_s": RUN.t,
        "v_kmh": np.where(RUN.t == 180, 6553.5, KMH),
        "BC pressure kPa": 5 + 220 * BRAKE,
    },
    "combined fraction": {"SimTime": RUN.t, "SpeedKPH": KMH, "Handle": 0.7 * RUN.effort},
    "combined percentage": {"t": RUN.t, "km/h": KMH, "Notch": 70 * RUN.effort},
}


def imported(tmp_path, text, name="log.csv", **flags):
    (path := tmp_path / name).write_text(text)
    return hil.import_log(path, **flags).to_dict()


def check(summary):
    recording = open_recording(summary["recording"])
    origin = recording.header.route.stops[0].position
    assert summary["distance_m"] == pytest.approx(RUN.distance[-1] - RUN.distance[0], abs=20)
    assert [h["position_m"] - origin for h in summary["standstills"]] == pytest.approx(
        STOPS, abs=20
    )
    assert (summary["duration_s"], summary["starts_moving"]) == (110, True)
    assert summary["ends_moving"]
    assert summary["shadow_fault_cycles"].keys() <= (
        {"sensors_stale"} if summary["gaps"] else set()
    )
    cycles = list(recording.cycles())
    signs = {round(c.t) + 90: np.sign(c.notch) for c in cycles if c.sensors.fresh}
    assert [signs[t] for t in (97, 117, 152)] == [-1, -1, 1]
    assert abs(np.median([c.notch or 0 for c in cycles if 82 < c.t < 100])) <= 1
    assert recording.header.log.handles == summary["handles"]
    return cycles


@pytest.mark.parametrize("name", LOGS)
def test_one_run_as_many_tools_log_it(tmp_path, name):
    summary = imported(tmp_path, made.table(LOGS[name]))
    check(summary)
    logged = name == "pipe" or name.startswith("combined")
    assert summary["handles_inferred"] != logged
    assert ("handles" in summary["assumed"]) != logged
    assert {"train", "route", "limit", "gradient"} <= summary["assumed"].keys()
    assert summary["counts"]["jumps"] == {"sensor app": 2, "odometer reset": 1}.get(name, 0)


def test_gpx_replays_exactly_and_gives_a_route(tmp_path):
    summary = imported(tmp_path, made.gpx(RUN, 2.0), "a.gpx")
    check(summary)
    recording = open_recording(summary["recording"])
    assert replay(recording).mismatches == 0
    route = route_of_recording(recording)
    assert [stop.position for stop in route.stops[1:-1]] == pytest.approx(STOPS, abs=20)


@pytest.mark.parametrize("keys", [("v_kmh",), ("distance_m",), ("lat", "lon")])
def test_a_gap_costs_only_the_gap(tmp_path, keys):
    columns = {"v_kmh": KMH, "distance_m": RUN.distance.round(1), "lat": NORTH, "lon": EAST}
    kept = (RUN.t >= 160) & ((RUN.t <= 170) | (RUN.t >= 190))
    text = made.table({"t_s": RUN.t[kept]} | {key: columns[key][kept] for key in keys})
    summary = imported(tmp_path, text)
    cycles = list(open_recording(summary["recording"]).cycles())
    assert summary["longest_gaps"] == [{"log_time_s": 10, "length_s": 20}]
    assert all(10 < c.t < 30 for c in cycles if c.command.faults or c.command.emergency)
    after = next(c.command.estimate for c in cycles if c.t == 33)
    assert after.speed == pytest.approx(made.TOP, abs=1)
    assert after.position - cycles[0].command.estimate.position == pytest.approx(
        RUN.distance[103] - RUN.distance[70], abs=10
    )


@pytest.mark.parametrize("seed", range(10))
def test_jumps_add_no_distance(seed):
    draw, places = np.random.default_rng(seed), np.column_stack((RUN.distance, 0 * RUN.t))
    out, stays = draw.integers(5, 50), draw.integers(60, 100)
    places[out] += draw.uniform(30, 5000, 2)
    places[stays:] += draw.uniform(30, 100, 2)
    motion = from_places(RUN.t, places, 2.5)
    assert motion.jumps == 3
    assert motion.travel[-1] == pytest.approx(RUN.distance[-1] - RUN.distance[0], abs=4)


def test_an_odometer_is_placed_on_a_line_of_falling_chainage(tmp_path):
    (line := tmp_path / "line.csv").write_text(
        "Chainage (m),Stop,Limit (km/h)\n9000,A,70\n8037.5,B,\n7075,C,\n"
    )
    run = made.run(100, 115, 1.0)
    odometer = (77_000_000 + run.distance).round(1)
    text = made.table({"t_s": run.t, "v_kmh": run.speed * 3.6, "Odometer (m)": odometer})
    summary = imported(tmp_path, text, route=line, stop="B")
    route = open_recording(summary["recording"]).header.route
    assert [route.chainage(stop.position) for stop in route.stops] == pytest.approx(
        [8072.5, 8037.5, 7075], abs=0.2
    )
    assert [halt["stop"] for halt in summary["standstills"]] == ["B"]
    assert "on the mark at B" in summary["assumed"]["place"]
    assert imported(tmp_path, text, "routeless.csv")["distance_m"] == pytest.approx(35, abs=0.2)


def test_a_falling_position_column_places_the_log(tmp_path):
    (line := tmp_path / "line.csv").write_text(
        "Chainage (m),Stop,Limit (km/h)\n9000,A,70\n8037.5,B,\n7075,C,\n6000,D,\n"
    )
    run = made.run(210, 225, 1.0)
    text = made.table({"t_s": run.t, "Chainage (m)": (9000 - run.distance).round(1)})
    summary = imported(tmp_path, text, route=line)
    assert summary["aligned_by"] == "position"
    assert "falls" not in str(summary["warnings"])
    assert [(h["stop"], h["position_m"]) for h in summary["standstills"]] == [
        ("C", pytest.approx(7075, abs=0.2))
    ]


def test_a_stop_is_where_the_train_came_to_rest(tmp_path):
    speeds = [2, 1.5, 1, 0.5, 0.09, 0.09, 0.09, 0, 0, 0]
    summary = imported(tmp_path, made.table({"t_s": range(10), "v_ms": speeds}))
    assert summary["standstills"][0]["position_m"] == pytest.approx(summary["distance_m"], abs=0.01)
    assert summary["shadow_fault_cycles"] == {}


def test_a_named_column_wins_over_every_other(tmp_path):
    text = "t_s,Speed,speed (mph),v_ms,v_kmh,power,notch\n0,1,1,1,36,2,B1\n1,1,1,1,36,2,B1\n"
    summary = imported(tmp_path, text, column=["speed=v_kmh", "power=power"])
    assert summary["distance_m"] == 10
    assert summary["ignored_columns"] == ["Speed", "speed (mph)", "v_ms", "notch"]


def test_a_log_that_starts_at_a_crawl_is_imported_whole(tmp_path):
    text = "t_s,v_kmh,notch\n" + "".join(f"{t},{0.5 + 2 * t},P5\n" for t in range(10))
    summary = imported(tmp_path, text, route="riverside")
    assert (summary["duration_s"], summary["shadow_fault_cycles"]) == (9, {})


def test_a_workbooks_longest_sheet(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Downloaded from unit 12"])
    sheet = book.create_sheet("Run")
    for row in (["Time (s)", "Speed (km/h)"], [0, 36], [1, 36]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert hil.import_log(tmp_path / "a.xlsx").distance_m == 10


def test_mdf_channels_at_their_own_rates(tmp_path, monkeypatch):
    pytest.importorskip("asammdf")
    from asammdf import MDF, Signal

    with MDF(version="4.10") as file:
        file.append([Signal(FINE.speed * 3.6, FINE.t, "km/h", "VehicleSpeed")])
        file.append([Signal(70.0 * RUN.effort, RUN.t, "%", "MC"), Signal(KMH, RUN.t, "A", "I")])
        path = file.save(tmp_path / "a.mf4")
    summary = hil.import_log(path, column=["notch=MC"]).to_dict()
    check(summary)
    assert summary["handles"] == {"notch": "percentages"}
    assert "Ignored channel 'I (A)'" in str(summary["file_notes"])
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(InputError, match=r"fuzzy-ato\[mdf\]"):
        hil.import_log(path, overwrite=True)
    monkeypatch.setattr(other_formats, "MAX_MDF_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        hil.import_log(path, overwrite=True)


@shared
@pytest.mark.parametrize(("name", "metres"), [("infrabel-28554", 3372), ("br146-all-columns", 155)])
def test_public_logs_need_no_flags(tmp_path, name, metres):
    summary = hil.import_log(SHARED / "logs" / f"{name}.csv", out=tmp_path / "a.mcap")
    assert summary.distance_m == pytest.approx(metres, abs=5)


@shared
def test_no_false_fault_in_the_shadow_of_a_good_run(tmp_path):
    files = SHARED / "openbve"
    given = {"train": files / "class323.toml", "route": files / "level-line.toml"}
    summary = hil.import_log(
        files / "class323.csv", out=tmp_path / "a.mcap", from_=120, to=200, **given
    )
    assert summary.to_dict()["shadow_fault_cycles"] == {}
