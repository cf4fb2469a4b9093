import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ato import InputError, load_route, load_train
from ato.files.presets import locate

TOML = """stops = [
    { name = "A", position_m = 0 },
    { name = "Bé", position_m = 1500, dwell_s = 30 },
]
limits = [{ position_m = 0, speed_kmh = 72 }, { position_m = 900, speed_kmh = 36 }]
gradients = [{ position_m = 0, slope_permil = 0 }, { position_m = 900, slope_permil = -12.5 }]
curves = [{ position_m = 900, radius_m = 250 }]
"""
CSV = """Position (m),Stop,Dwell (s),Limit (km/h),Gradient (permil),Radius (m)
0,A,,72,0,
900,,,36,-12.5,250
1500,Bé,30,,,
"""


def test_a_route_is_read_in_si(saved):
    route = load_route(saved("line.toml", TOML))
    assert route.name == "line"
    assert route.stops == (("A", 0, 20, None), ("Bé", 1500, 30, None))
    assert route.limits == ((0, 20), (900, 10))
    assert route.gradients == ((0, 0), (900, -0.0125))
    assert route.curves == ((0, 0, 0), (900, 0.004, 0.004))
    assert route.markers == (1150, 1400, 1480, 1497)


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "\ufeffMy line\r\n\r\n" + CSV.replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n"),
        CSV.replace("Position (m),Stop", "POSITION_M,station").replace("1500", '"1,500"'),
        CSV.replace("1500", "1+500").replace("(permil)", "[‰]").replace(",0,", ",level,"),
        "km;stop;dwell_min;limit_mps;slope %;radius_m\n0;A;;20;0\n0,9;;;10;-1,25;250\n1,500;Bé;0,5",
        "pos_m;stop;dwell_s;limit_mps;slope_permil;radius_m;Notes\n"
        "0;A;;20;0;;1\n1.500;Bé;30\n900;;;10;-12,5;250;7\n1.200;;;10;-12,5",
    ],
)
def test_a_table_reads_as_the_same_route(saved, text):
    assert load_route(saved("line.csv", text)) == load_route(saved("line.toml", TOML))


def test_a_thousands_mark_is_taken_where_decimals_make_no_route(saved, refusal):
    head = "stop;limit_kmh;position"
    route = load_route(saved("line.csv", f"{head}_m\nA;60;0\nB;;900\nC;;1.500\n"))
    assert [stop.position for stop in route.stops] == [0, 900, 1500]
    assert "ambiguous" in refusal(load_route, saved("line.csv", f"{head}_km\nA;60;0\nC;;1.500\n"))
    route = load_route(saved("line.csv", f"{head}_km\nA;60;12,400\nC;;13,750\n"))
    assert [stop.position for stop in route.stops] == [12_400, 13_750]


def test_markers_ticks_and_transition_curves(saved):
    text = "pos_m,stop,limit_kmh,marker,radius_m,end_radius_m\n0,yes,60,,0,-500\n480,no,,X\n500,yes"
    route = load_route(saved("line.csv", text))
    assert [stop[:2] for stop in route.stops] == [("Stop 0", 0), ("Stop 1", 500)]
    assert (route.markers, route.curves) == ((480,), ((0, 0, -0.002),))
    assert load_route(saved("line.toml", TOML + "markers_m = [1490]")).markers == (1490,)


@pytest.mark.parametrize("text", [TOML, CSV])
def test_the_content_tells_the_format_of_a_txt_file(saved, text):
    assert load_route(saved("line.txt", text)) == load_route(saved("line.toml", TOML))


def test_names_cannot_steer_the_terminal(saved):
    route = load_route(saved("line.toml", TOML.replace('"A"', '"A\\u001b[2J\\nB\u200cC"')))
    assert route.stops[0].name == "A B\u200cC"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("r.toml", "1500", "-5", "line 3, stops[2]: the stops are out of order: -5 m follows 0 m"),
        ("r.toml", "1500", "1.5", "Check the unit"),
        ("r.toml", "1500", "1.5e7", "longer than the limit"),
        ("r.toml", "= 36", "= 0", "line 5, limits[2]: the speed limit of 0 km/h is out of range"),
        ("r.toml", "0, speed_kmh = 72", "9, speed_kmh = 72", "first speed limit starts at 9 m"),
        ("r.toml", "= 250", "= 0.25", "a radius of 0.25 m"),
        ("r.toml", "dwell_s", "dwel_s", "Did you mean 'dwell_s'?"),
        ("r.csv", "1500", "0", "row 4: there are two stops at 0 m"),
        ("r.csv", "-12.5", "NaN", "row 3, column 'Gradient (permil)': 'NaN' is not a finite"),
        ("r.csv", " (permil)", "", "has no unit"),
        ("r.csv", "Gradient", "Gradeint", "Did you mean 'gradient'?"),
        ("r.csv", "Bé", "", "a dwell, but the row names no stop"),
        ("r.csv", "Bé,30", ",", "at least two stops"),
        ("r.csv", "900", "", "row 3, column 'Position (m)': the row has no position"),
        ("r.csv", "72,0", "72,", "the first gradient starts at 900 m"),
        ("r.csv", "Position", "format = 2\nPosition", "in format 2"),
    ],
)
def test_an_impossible_route_is_refused(saved, refusal, name, old, new, message):
    path = saved(name, (CSV if name == "r.csv" else TOML).replace(old, new))
    said = refusal(load_route, path)
    assert said.startswith(str(path))
    assert message in said


SAMPLES = [
    (load_route, "r.csv", CSV),
    (load_route, "r.toml", TOML),
    (load_train, "t.toml", locate("trains", "metro-190t").read_text(encoding="utf-8")),
]
SLIPS = [*"\"'[]{}=,;.#-+e0 \n\t\x1b\x1f", "", "nan", "1e308", "1e-320", "true", "[[", "٣", "²"]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.sampled_from(SLIPS)), max_size=3),
)
def test_a_damaged_file_is_read_whole_or_refused_in_one_line(tmp_path_factory, sample, slips):
    load, name, text = sample
    for share, length, slip in slips:
        at = int(share * len(text))
        text = text[:at] + slip + text[at + length :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text, encoding="utf-8")
    try:
        result = load(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()
    else:
        assert not re.search(r"[=( ]-?(nan|inf)[,)]", repr(result))


def test_an_empty_list_of_markers_means_none(tmp_path):
    path = tmp_path / "bare.toml"
    line = "stops=[{position_m=0},{position_m=900}]\nlimits=[{position_m=0,speed_kmh=80}]\n"
    path.write_text(line + "markers_m=[]")
    assert load_route(path).markers == ()
    path.write_text(line)
    assert len(load_route(path).markers) == 4


_TAGGED = {
    "toml": "stops = [{ position_m = 0 }, { position_m = 900 }]\n"
    "limits = [{ position_m = 0, speed_kmh = 60 }]\n"
    "markers = [{ id = 2209, position_m = 150 }, { position_m = 500 },\n"
    "  { id = 31, position_m = 880 }]\n",
    "csv": "position_m,stop,limit_kmh,marker,Tag ID\n0,A,60,,\n150,,,,2209\n500,,,x,\n"
    "880,,,x,31\n900,B,,,\n",
}


@pytest.mark.parametrize("kind", _TAGGED)
def test_markers_may_have_ids_but_no_two_the_same(tmp_path, kind):
    path = tmp_path / f"line.{kind}"
    path.write_text(_TAGGED[kind])
    route = load_route(path)
    assert route.markers == (150, 500, 880) and route.marker_ids == ((2209, 150), (31, 880))
    for wrong, words in (("2209", "150 m and 880 m both have the id 2209"), ("-1", "whole number")):
        path.write_text(_TAGGED[kind].replace("31", wrong))
        with pytest.raises(InputError, match=words):
            load_route(path)
