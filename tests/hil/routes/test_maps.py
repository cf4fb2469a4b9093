import json
from datetime import UTC, datetime

import numpy as np
import pytest

import ato
import hil
from hil.routes.maps import geojson
from hil.routes.maps.elevation import gradients

DEGREE = 111_319.49
"""In m, along the equator."""


def at(east, north=0, *height):
    return [10 + east / DEGREE, north / DEGREE, *height]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def piece(*easts, north=0, **properties):
    return feature("LineString", [at(east, north) for east in easts], **properties)


def station(name, east, north=20, **properties):
    return feature("Point", at(east, north), name=name, **properties)


@pytest.fixture
def convert(tmp_path):
    def convert(content, **flags):
        if isinstance(content, list):
            content = json.dumps({"type": "FeatureCollection", "features": content})
        (tmp_path / "map").write_text(content, "utf-8-sig")
        made = hil.route(tmp_path / "map", out=tmp_path / "line.csv", overwrite=True, **flags)
        route = ato.load_route(made.route)
        said = " ".join([*made.assumed.values(), *(note.text for note in made.file_notes)])
        return [(stop.name, stop.position) for stop in route.stops], route, said

    return convert


def gpx(points, waypoints=""):
    body = "".join(f'<trkpt lat="{y}" lon="{x}">{inner}</trkpt>' for (x, y), inner in points)
    return f'<gpx version="1.1">{waypoints}<trk><trkseg>{body}</trkseg></trk></gpx>'


STATIONS = [station("C", 5000), station("A", 100), station("B", 2100)]
STOPS = [("A", 0), ("B", 2000), ("C", 4900)]


@pytest.mark.parametrize("seed", range(5))
def test_pieces_join_in_any_order_and_direction(convert, seed):
    rng = np.random.default_rng(seed)
    # One overlaps, and one leaves a gap.
    spans = [(0, 3000), (2900, 3050, 3500), (4000, 3500), (4300, 5100)]
    pieces = [piece(*spans[i]) for i in rng.permutation(4)]
    branch = feature("LineString", [at(3500), at(3700, 200)])
    stops, _, said = convert([branch, *pieces, *STATIONS])
    assert stops == STOPS
    assert "Left out 1 of the 5 pieces" in said
    assert "up to 300 m" in said


def test_the_other_track_is_no_way_back_and_a_line_can_be_chosen(convert):
    features = [piece(0, 5100, name="Down"), piece(5090, 0, north=4, name="Up"), *STATIONS]
    assert convert(features)[0] == STOPS
    back = [("C", 0), ("B", 2900), ("A", 4900)]
    assert convert(features, line="up")[0] == convert(features, reverse=True)[0] == back


def test_a_point_out_of_place_is_warned_of(convert):
    assert "turns back at points (0.00000, 10.08983) and" in convert([piece(0, 1e4, 2000, 3000)])[2]


def test_a_ring_ends_where_it_began(convert):
    ring = feature("LineString", [at(0), at(2000), at(2000, 1000), at(0, 1000), at(0)])
    stops, _, _ = convert([ring, station("A", 0, 0), station("B", 2000, 500)])
    assert stops == [("A", 0), ("B", 2497), ("A", 5987)]


def test_points_that_are_no_stops_are_named(convert):
    others = [station("S1", 900, railway="signal"), station("Zoo", 900, 900), station("B", 2150)]
    stops, _, said = convert([piece(0, 7000), *STATIONS, *others, feature("Polygon", [[]])])
    assert stops == [*STOPS, ("End", 6900)]
    assert all(word in said for word in ("'S1'", "'Zoo'", "Merged point 'B'", "Polygon", "'End'"))


def test_limits_come_from_the_pieces(convert):
    pieces = [piece(0, 1100, maxspeed="50 mph"), piece(1100, 3100), piece(3100, 5100, maxspeed=120)]
    _, route, said = convert([*pieces, *STATIONS], limit=60)
    assert [(x, round(v * 3.6)) for x, v in route.limits] == [(0, 80), (1000, 60), (3000, 120)]
    assert "60 km/h on the 2,000 m" in said


def test_a_projected_file_is_converted_or_refused(convert):
    line = {"type": "LineString", "coordinates": [[500_000, 5_500_000], [500_000, 5_504_000]]}
    pytest.importorskip("pyproj")
    crs = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}}
    assert convert(json.dumps(line | crs))[0] == [("Start", 0), ("End", 4001)]
    with pytest.raises(ato.InputError, match="not degrees"):
        convert(json.dumps(line))


def test_clean_elevations_give_their_gradients_from_gpx(convert):
    heights = [
        (x, 100 + 0.012 * min(x, 2000) - 0.007 * max(x - 2000, 0)) for x in range(0, 4001, 50)
    ]
    marks = "".join(f'<wpt lat="0" lon="{at(x)[0]}"><name>@{x}</name></wpt>' for x in (4000, 0))
    stops, route, _ = convert(gpx([(at(x), f"<ele>{z}</ele>") for x, z in heights], marks))
    assert stops == [("@0", 0), ("@4000", 4000)]
    assert [(x, round(slope, 5)) for x, slope in route.gradients] == [(0, 0.012), (2000, -0.007)]


@pytest.mark.parametrize(("step", "noise"), [(10, 3), (30, 1), (100, 3), (25, 0.2)])
def test_noisy_elevations_give_usable_gradients(step, noise):
    x = np.arange(0, 12_000.0, step)
    z = np.interp(x, [0, 4000, 8000, 12_000], [200, 260, 260, 220])
    noisy = z + np.random.default_rng(step).normal(0, noise, len(x))
    noisy[[0, 40, 70]] = 0, 400, -9999
    found, how = gradients(x, noisy, "line")
    starts, slopes = np.array(found).T
    error = slopes[np.searchsorted(starts, x, "right").clip(1) - 1] - np.gradient(z, x)
    assert np.sqrt(np.mean(error**2)) < 0.003
    assert len(found) < 60
    assert "smoothed" in how


def test_a_logged_track_stops_where_it_stood(convert):
    leg = np.concatenate([np.zeros(30), np.arange(20.0), np.full(80, 20), np.arange(20.0, 0, -1)])
    east = np.cumsum(np.concatenate([leg, leg, np.zeros(30)]))
    places = np.column_stack([east, 0 * east]) + np.random.default_rng(1).normal(0, 0.7, (330, 2))
    places[90, 1] += 400
    times = (datetime.fromtimestamp(1.7e9 + t, UTC).isoformat() for t in range(len(east)))
    stops, _, said = convert(gpx((at(*p), f"<time>{next(times)}</time>") for p in places))
    assert [place for _, place in stops] == pytest.approx([0, 2000, 4000], abs=25)
    assert "jumps" in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"type": "Feature"', "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"stops": []}', "no GeoJSON LineString"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "not those of a LineString"),
        ('{"type": "Point", "coordinates": [1, 2]}', "neither a line nor two points"),
        ('{"type": "LineString", "coordinates": [[1, 2], [1, 2]]}', "only 0 m long"),
        ('{"type": "LineString", "coordinates": [[1, 2], [170, 2]]}', "the limit is 10,000 km"),
        ("<gpx></gpx>", "neither a line nor two points"),
        ("time,speed\n0,0\n", "run `ato import` first"),
    ],
    ids=range(9),
)
def test_a_file_that_is_no_line_gets_one_message(convert, content, message):
    with pytest.raises(ato.InputError, match=message):
        convert(content)


def test_a_large_file_is_refused(convert, monkeypatch):
    monkeypatch.setattr(geojson, "MAX_GEOJSON_BYTES", 50)
    with pytest.raises(ato.InputError, match="larger than the limit"):
        convert([piece(0, 1000)])
