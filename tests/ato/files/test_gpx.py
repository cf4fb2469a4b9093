import numpy as np
import pytest

from ato.errors import InputError
from ato.files.formats.gpx import read_gpx
from ato.files.geodesy import cartesian, distances


def test_distances_hold_across_the_date_line():
    # A degree of the equator is 2π/360 of WGS 84's radius.
    assert distances([0, 0], [179.5, -179.5]) == pytest.approx([0, 111_319.49], abs=0.01)
    first, second = cartesian([0, 0], [179.9995, -179.9995])
    assert np.linalg.norm(second - first) == pytest.approx(111.319, abs=0.001)


def test_points_with_an_extensions_speed(tmp_path):
    (path := tmp_path / "a.gpx").write_text(
        '<?xml version="1.0" encoding="UTF-16"?><gpx version="1.1" xmlns:x="urn:x">'
        '<wpt lat="1" lon="2"><name>Zürich</name></wpt><trk><trkseg><trkpt lat="1" lon="2">'
        "<ele>5</ele><extensions><x:a><x:speed>3.5</x:speed></x:a></extensions>"
        "</trkpt></trkseg></trk></gpx>",
        encoding="utf-16",
    )
    gpx = read_gpx(path)
    assert (gpx.track, gpx.waypoints[0].name) == ([(1, 2, 5, None, 3.5, "")], "Zürich")
    path.write_text("<gpx><trk>")
    with pytest.raises(InputError, match="cannot be read as GPX"):
        read_gpx(path)
