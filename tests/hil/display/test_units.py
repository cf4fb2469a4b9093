import pytest

from ato import load_route
from ato.files.shown_units import Units
from ato.units import Notation
from hil.cli import main

LINE = "Mileage,Station,Line speed (mph)\n13m 15ch,Brook,25\n12m 70ch,Aston,\n"


@pytest.mark.parametrize(
    ("notation", "metres", "text"),
    [
        ("m", 12345.6, "12,346 m"),
        ("km", 12345.6, "12.346 km"),
        ("km+m", 12045, "12+045"),
        ("km+m", -5, "-0+005"),
        ("mi", 2011.68, "1.250 mi"),
        ("stations", 3762.756, "123+45"),
        ("miles.chains", 1609.344 * 13 - 0.1, "13m 00.0ch"),
        ("miles.yards", 1609.344 * 12.5, "12m 880yd"),
    ],
)
def test_a_position_is_written_as_in_the_file(notation, metres, text):
    assert Units(Notation(notation)).place(metres) == text


def test_speeds_in_a_sentence_are_converted():
    said = Units(in_mph=True).words("would reach 80.5 km/h at 3.0 km/h/s")
    assert said == "would reach 50.0 mph at 3.0 km/h/s"


def test_a_plan_is_shown_in_miles_and_its_json_stays_metric(
    tmp_path, capsys, ato_json, monkeypatch
):
    (path := tmp_path / "line.csv").write_text(LINE)
    assert main(["plan", "--route", str(path), "--html", str(page := tmp_path / "plan.html")]) == 0
    assert "Speed (mph)" in page.read_text(encoding="utf-8")
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("Speed mph", "13m 15.0ch", "12m 70.0ch", "0 to 2"))
    plan = ato_json("plan", "--route", str(path))[1]
    assert plan["units"] == {"position": "miles.chains", "speed": "mph"}
    assert plan["legs"][0]["to_m"] == pytest.approx(12.875 * 1609.344)
    assert 36 < plan["legs"][0]["top_speed_kmh"] < 40.3
    monkeypatch.setenv("ATO_UNITS", "metric")
    assert Units.of(load_route(path)) == Units()
