import pytest

import ato

TOML = """
stops = [{ name = "A", position_m = 100 }, { name = "B", position_m = 4100 },
         { name = "C", position_m = 6500 }]
limits = [{ position_m = 100, speed_kmh = 80 }]
"""
CSV = "position (m),stop,limit (km/h),{}\n100,A,80,{}\n4100,B,,{}\n6500,C,,{}\n"


def load(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    return ato.load_route(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", "marker_spacing_m = 2000" + TOML),
        ("a.csv", CSV.format("marker_spacing_m", 2000, "", "")),
        ("a.csv", CSV.format("Marker spacing (km)", 2, 2, 2)),
        ("a.csv", "marker_spacing_m = 2000,,,\n" + CSV.format("note", "", "", "")),
        ("a.csv", "Marker spacing (m),2000,,\n" + CSV.format("note", "", "", "")),
    ],
)
def test_markers_along_the_line_join_the_default_ones_and_keep_off_stops(tmp_path, name, text):
    route = load(tmp_path, name, text)
    assert route.markers == (2100, 3750, 4000, 4080, 4097, 6100, 6150, 6400, 6480, 6497)
    assert route.has_default_markers


def test_markers_along_the_line_join_listed_ones(tmp_path):
    route = load(tmp_path, "a.toml", "marker_spacing_m = 2000\nmarkers_m = [2105]" + TOML)
    assert route.markers == (2105, 6100)
    assert not route.has_default_markers


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "marker_spacing_m = 2" + TOML, "marker_spacing_m: 2 m is out of range"),
        ("a.csv", CSV.format("marker_spacing_m", 2000, 500, ""), "one marker spacing"),
        ("a.csv", "marker spacing 2 km\n" + CSV.format("note", "", "", ""), "whole metres"),
        ("a.csv", "marker_spacing_m = 0\n" + CSV.format("note", "", "", ""), "out of range"),
        ("a.csv", CSV.format("low adhesion", "start", "", ""), "row 2.*never ends"),
        ("a.csv", CSV.format("low adhesion", "", "end", ""), "no start"),
        ("a.csv", CSV.format("neutral", "", "maybe", ""), "write start or end"),
        ("a.csv", CSV.format("tolerance (m)", "", 30, ""), "tolerance of 30 m is out of range"),
        ("a.toml", "neutral_sections = [{start_m = 4000, end_m = 4200}]" + TOML, "would stand in"),
        ("a.toml", "neutral_sections = [{start_m = 900, end_m = 800}]" + TOML, "must end beyond"),
    ],
)
def test_bad_features_are_refused(tmp_path, name, text, message):
    with pytest.raises(ato.InputError, match=message):
        load(tmp_path, name, text)


def test_csv_and_toml_give_the_same_zones_and_tolerances(tmp_path):
    table = load(
        tmp_path,
        "a.csv",
        "position (m),stop,limit (km/h),tolerance_m,Neutral section,Low adhesion\n100,A,80,,,no\n"
        "900,,,,start,yes\n950,,,,end,yes\n4100,B,,0.5,,no\n6500,C,,,,no\n",
    )
    keys = (
        "neutral_sections = [{ start_m = 900, end_m = 950 }]\n"
        "low_adhesion_zones = [{ start_m = 900, end_m = 4100 }]"
    )
    assert table == load(tmp_path, "a.toml", keys + TOML.replace("4100", "4100, tolerance_m = 0.5"))
    assert table.neutral_sections == ((900, 950),) and table.stops[1].tolerance == 0.5
