import zipfile
from pathlib import Path

import pytest

import ato
import hil
from ato.files.timetable import load_timetable
from hil.cli import main
from hil.routes.gtfs import feed as feed_module

CALTRAIN = Path(__file__).parents[4] / "shared/data/gtfs/caltrain"
# At the equator a hundredth of a degree is 1,113 m east and 1,106 m north.
STOPS = "stop_id,stop_name,stop_lat,stop_lon\nA,Ash,0,10\nB,Birch,0,10.02\nC,Cedar,0.02,10.04\n"
CORNERS = [(0, 10), (0, 10.04), (0.02, 10.04)]
ALONG = [0, 2226, 6664]
CALLS = ["8:00:00,8:00:00,A", "8:03:00,8:03:00,B", "8:08:00,8:08:00,C"]


def shape(corners):
    rows = [f"S,{north},{east},{i}\n" for i, (north, east) in enumerate(corners)]
    return "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(rows[::-1])


def stop_times(calls, more="shape_dist_traveled"):
    rows = [f"T,{5 * i},{call}\n" for i, call in enumerate(calls)]
    return f"trip_id,stop_sequence,arrival_time,departure_time,stop_id,{more}\n" + "".join(
        rows[::-1]
    )


@pytest.fixture
def feed(tmp_path):
    def write(**tables):
        usual = {
            "stops": STOPS,
            "routes": "route_id,route_short_name,route_type\nR,S1,109\n",
            "trips": "route_id,service_id,trip_id,shape_id,trip_short_name\nR,W,T,S,42\nR,W,U,S,\n",
            "stop_times": stop_times(CALLS),
            "shapes": shape(CORNERS),
        }
        (tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (usual | tables).items():
            if text is not None:
                data = text.encode() if isinstance(text, str) else text
                (tmp_path / "feed" / f"{name}.txt").write_bytes(data)
        return tmp_path / "feed"

    return write


def convert(source, **flags):
    """The result, and the two files as they read back."""
    made = hil.route(source, out=source.parent / "line.csv", **{"trip": "T"} | flags)
    route = ato.load_route(made.route)
    return made, route, made.timetable and load_timetable(made.timetable, route)


def places(route):
    return pytest.approx([stop.position for stop in route.stops], abs=2)


def said(made):
    return " ".join([*made.assumed.values(), *(note.text for note in made.file_notes)])


@pytest.mark.parametrize("corners", [CORNERS, CORNERS[::-1]])
def test_stops_lie_along_the_shape_and_the_assumptions_are_in_the_file(feed, corners):
    made, route, timetable = convert(feed(shapes=shape(corners)))
    assert places(route) == ALONG
    assert [call.departure.most for call in timetable.calls[:2]] == [0, 180]
    assert (timetable.calls[1].dwell, timetable.calls[2].arrival.most) == (20, 480)
    assert route.marker_spacing == 1000
    assert {"limit", "gradient", "dwell", "markers"} <= set(made.assumed)
    assert all(text in Path(made.route).read_text("utf-8") for text in made.assumed.values())


@pytest.mark.parametrize("shapes", [shape(CORNERS), None])
@pytest.mark.parametrize(
    ("unit", "size"), [("m", 1), ("km", 1e3), ("mi", 1609.344), ("ft", 0.3048)]
)
def test_the_unit_of_the_distances_is_found(feed, shapes, unit, size):
    calls = [f"{call},{(x + 500) / size}" for call, x in zip(CALLS, [0, 2250, 6700], strict=True)]
    made, route, _ = convert(feed(stop_times=stop_times(calls), shapes=shapes))
    assert places(route) == [0, 2250, 6700]
    assert f"is in {unit}," in made.assumed.distances


def test_distances_that_fit_nothing_give_way_to_straight_lines(feed):
    calls = [f"{call},{x}" for call, x in zip(CALLS, [0, 40, 100], strict=True)]
    made, route, _ = convert(feed(stop_times=stop_times(calls), shapes=None))
    assert places(route) == [0, 2226, 5364]
    assert "no known unit" in said(made)
    assert "Straight lines" in said(made)


def test_a_shape_that_stops_short_costs_only_its_leg(feed):
    made, route, _ = convert(feed(shapes=shape(CORNERS[:2])))
    assert places(route) == [0, 2226, 5364]
    assert "does not follow the way to stop 'Cedar'" in said(made)


def test_a_trip_out_and_back_keeps_its_order(feed):
    calls = [*CALLS, "8:14:00,8:14:00,B", "8:18:00,8:18:00,A"]
    source = feed(stop_times=stop_times(calls), shapes=shape(CORNERS + CORNERS[::-1]))
    _, route, timetable = convert(source)
    assert places(route) == [*ALONG, 11102, 13328]
    assert places(route) == [call.position for call in timetable.calls]


def test_platforms_take_their_station_and_names_stay_text(feed):
    stops = (
        "stop_id,stop_name,stop_lat,stop_lon,parent_station\nP,=cmd|x,0,10,\nA,Track 2,,,P\n"
        'B,"No",0,10.02,\nC,"Cédar, ""Upper""",0.02,10.04,\n'
    )
    made, route, timetable = convert(feed(stops=stops.encode("cp1252")))
    names = ["=cmd|x", "No", 'Cédar, "Upper"']
    assert [stop.name for stop in route.stops] == [call.name for call in timetable.calls] == names
    assert "\n0,'=cmd" in Path(made.route).read_text("utf-8")
    assert "UTF-8" in said(made)


@pytest.mark.parametrize(
    ("times", "clock", "words"),
    [
        (["23:58:00", "", "24:06:00"], 23 * 3600 + 58 * 60, "No time is given"),
        (["48:58:00", "49:01:00", "49:06:00"], 58 * 60, "dwell of 20 s"),
        (["23:58:00", "0:01:00", "0:06:00"], 23 * 3600 + 58 * 60, "next day"),
        (["8:00:00", "7:50:00", "8:08:00"], 8 * 3600, "goes backwards"),
        (["8:00:00", "8:01:00", "8:08:00"], 8 * 3600, "whole minutes"),
    ],
)
def test_awkward_times(feed, times, clock, words):
    calls = [f"{time},{time},{stop}" for time, stop in zip(times, "ABC", strict=True)]
    made, _, timetable = convert(feed(stop_times=stop_times(calls)))
    assert (timetable.clock, timetable.calls[-1].arrival.most) == (clock, 480)
    assert words in said(made)


def test_a_frequency_gives_the_first_run_and_a_published_dwell_is_kept(feed):
    calls = ["0:00:00,0:00:00,A", "0:02:30,0:03:15,B", "0:08:00,,C"]
    starts = "trip_id,start_time\nT,9:00:00\nT,6:30:00\n"
    _, route, timetable = convert(feed(stop_times=stop_times(calls), frequencies=starts))
    assert (timetable.clock, route.stops[1].dwell) == (6.5 * 3600, 45)


def test_a_place_that_is_not_served_is_passed(feed):
    calls = [f"{call},{flags}" for call, flags in zip(CALLS, ["0,1", "1,1", "1,0"], strict=True)]
    made, route, _ = convert(feed(stop_times=stop_times(calls, "pickup_type,drop_off_type")))
    assert places(route) == ALONG[::2]
    assert "Left out stop 'Birch'" in said(made)


def test_the_limit_rises_to_what_the_times_need_unless_it_is_given(feed):
    source = feed(
        stops=STOPS.replace("0.02,10.04", "0,11"), shapes=None,
        stop_times=stop_times([CALLS[0], "8:30:00,8:30:00,C"]),
    )  # fmt: skip
    assert convert(source)[0].max_limit_kmh == 240
    made, route, _ = convert(source, limit=100, overwrite=True)
    assert route.limits[0].speed == pytest.approx(100 / 3.6)
    assert "No train can reach stop 'Cedar'" in said(made)


def test_a_zip_with_a_folder_and_byte_order_marks_and_its_limit(feed, tmp_path, monkeypatch):
    with zipfile.ZipFile(source := tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in feed().iterdir():
            text = file.read_text().replace("\n", "\r\n") + "\r\n" * 2000
            archive.writestr(f"export/gtfs/{file.name}", text.encode("utf-8-sig"))
            archive.writestr(f"__MACOSX/export/._{file.name}", b"\0")
    assert places(convert(source, trip=42)[1]) == ALONG
    monkeypatch.setattr(feed_module, "MAX_FEED_BYTES", 2 * source.stat().st_size)
    with pytest.raises(ato.InputError, match="unpacked, and the limit is"):
        hil.route(source)
    source.write_bytes(source.read_bytes()[:300])
    with pytest.raises(ato.InputError, match="cannot be read"):
        hil.route(source)


def test_trips_are_listed_and_nothing_is_written(feed, tmp_path, capsys):
    assert main(["route", str(feed()), "-o", str(tmp_path / "line.csv")]) == 0
    assert "S1 (rail): Ash to Cedar, 3 stops\n    T at 08:00" in capsys.readouterr().out
    assert not (tmp_path / "line.csv").exists()
    assert [trip.id for trip in hil.route(feed(), find="cedar s1").trips] == ["T"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stops": None}, "it has no stops.txt"),
        ({"stops": STOPS.replace("B,", "X,")}, "row 3: the stop 'B' is not in stops.txt"),
        ({"stops": STOPS.replace("Birch", "Birch, Low")}, "row 3: the row has more cells"),
        ({"stops": STOPS.replace("Birch", '"Birch')}, "quotation mark is not closed"),
        ({"stops": STOPS.replace("0,10.02", ",")}, "no valid place for stop 'Birch'"),
        ({"stop_times": stop_times([CALLS[0], "noon,,B"])}, "'noon' is not a time"),
        ({"trips": "trip_id\nT1\nT2\n"}, "There are trips 'T1' and 'T2'"),
    ],
)
def test_a_broken_feed_gets_one_message(feed, tables, message):
    with pytest.raises(ato.InputError, match=message):
        convert(feed(**tables))


def test_nothing_is_replaced_or_half_written(feed, tmp_path):
    (tmp_path / "line-timetable.csv").write_text("mine")
    with pytest.raises(ato.InputError, match="the file exists"):
        convert(feed())
    assert not (tmp_path / "line.csv").exists()
    with pytest.raises(ato.InputError, match="the file being read"):
        hil.route(feed(), trip="T", out=feed() / "stops.txt", overwrite=True)


@pytest.mark.skipif(not CALTRAIN.is_dir(), reason="../shared/data is absent")
def test_caltrain(tmp_path):
    made = hil.route(CALTRAIN, trip=705, out=tmp_path / "line.csv")
    timetable = load_timetable(made.timetable, ato.load_route(made.route))
    assert (len(timetable.calls), made.length_m) == (7, 75378)
    assert timetable.calls[-1].arrival.most == 66 * 60
