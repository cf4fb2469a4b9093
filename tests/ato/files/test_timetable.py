from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.files.timetable import load_timetable

ROUTE = ato.load_route("riverside")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timetables")

    def load(text):
        (folder / "t.txt").write_text(text, encoding="utf-8")
        return load_timetable(folder / "t.txt", ROUTE)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "stop,arrival,departure\nHarbour,,23:58:30\nCorn Market,23:59:55,00:00:25\n2,0:01:35,",
        "Night\n\nStation;Arr;Dep\nHARBOUR;-;23:58:30\ncorn market;23:59:55;24:00:25\n2;;24:01:35",
        "stop,arrival (s),departure (s)\n0,,100\n1,185,215\n2,285,",
        'stops = [{stop = 0, departure = "8:00"}, {stop = "Corn Market", arrival = 08:01:25,'
        " departure = 08:01:55}, {position_m = 1500, arrival = 08:03:05}]",
    ],
)
def test_every_spelling_gives_the_same_times(load, text):
    _, middle, last = load(text).calls
    assert (middle.arrival, middle.departure, last.arrival) == ((85, 85), (115, 115), (185, 185))
    assert (middle.name, last.name) == ("Corn Market", "Old Bridge")


@pytest.mark.parametrize("cells", ["pass,8:01", "8:01,PASS"])
def test_pass_in_place_of_a_time_is_a_passing_point(load, cells):
    _, middle, last = load(f"stop,arr,dep\n0,,8:00\n1,{cells}\n2,8:03,").calls
    assert (middle.stops, middle.arrival, last.stops) == (False, (60, 60), True)


@settings(max_examples=25)
@given(st.integers(0, 86_399), st.integers(1, 40_000))
def test_a_journey_may_begin_at_any_time_of_day(load, start, run):
    a, b = (f"{t // 3600 % 24}:{t // 60 % 60:02}:{t % 60:02}" for t in (start, start + run))
    timetable = load(f"stop,time\n0,{a}\n1,{b}")
    assert (timetable.clock, timetable.calls[1].arrival.most) == (start, run)


def test_durations_unlisted_stops_and_passing_points(load):
    text = "stop,km,run time,dwell,pass\n1,,,,\n2,,,,x\nHalt,2.5,2:05,0:15,\n4,,,,"
    calls = (timetable := load(text)).calls
    assert [c.name for c in calls] == [
        "Corn Market",
        "Old Bridge",
        "Halt",
        "South Bank",
        "University",
    ]
    assert (calls[1].speed, calls[2].run_time, calls[2].dwell, calls[3].dwell) == (
        (0, inf),
        125,
        15,
        25,
    )
    served = timetable.served(ROUTE)
    assert [stop.position for stop in served.stops] == [900, 2500, 3300, 4500]
    assert set(served.markers) - set(ROUTE.markers) == {2150, 2400, 2480, 2497}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stop,time\n0,8:00\nCorn Markt,8:02", "row 3: .* Did you mean 'Corn Market'"),
        ("stop,time\n1,8:00\n6,8:02", "count from 0 to 5"),
        ("stop,time\n1,8:00\n0,8:02", "Harbour is not beyond Corn Market"),
        ("stop,time\n0,8:00\n1,7:58", "backwards, from 08:00:00 to 07:58:00"),
        ("stop,arrival\n0,\n1,8:02", "first stop needs its departure"),
        ("stop,arrival\n0,\n1,90", "has no unit"),
        ("stop,run time (s)\n0,90\n1,", "first stop has a run time"),
        ("stop,run time (s)\n0,\n2,190", "spans Corn Market"),
        ("stop,departure,arival\n0,8:00,\n1,,8:02", "meant to be 'arrival'"),
        ("format 2\nstop,time\n0,8:00\n1,8:02", "format 2"),
        ("format = 2\nstops = []", "format 2"),
        ("stops = [{stop = 0}, {stop = 1.5}]", r"stops\[2\]"),
        ("stops = [{stop = 0}, {position_m = 9000}]", "not on Riverside"),
        ('{"stops": {}}', "not a TTOBench journey"),
    ],
)
def test_a_mistake_is_named(load, text, cause):
    with pytest.raises(ato.InputError, match=cause):
        load(text)
