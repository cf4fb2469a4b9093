import pytest

import ato
from ato.files.vehicle import load_vehicle
from ato.units import KMH
from hil.cli import main

TRAIN = """\
trains:
  - name: 007
    formation: [no, wagon, wagon]
vehicles:
  - id: no
    vehicle_type: traction unit
    length: 20
    mass: 80
    mass_traction: 60
    speed_limit: 120
    rotation_mass: 1.1
    base_resistance: 2
    rolling_resistance: 1
    air_resistance: 5
    tractive_effort:
      - [0, 2e5]
      - [100, 50000]
  - {id: wagon, vehicle_type: freight, length: 15, mass: 20, load_limit: 40,
     speed_limit: 100, rotation_mass: 1.04, base_resistance: 1.5, air_resistance: 4}
"""
PATH = """\
paths:
  - name: Hill
    characteristic_sections:
      - [0, 80, 0]
      - [500, 60, -2.5]
      - [900, 60, 0]
"""


def write(folder, text, name="file.yaml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_a_formation_adds_up_as_in_trainruns(tmp_path):
    vehicle = load_vehicle(write(tmp_path, TRAIN))
    assert (vehicle.name, vehicle.mass, vehicle.length) == ("007", 200e3, 50)
    assert vehicle.inertia == pytest.approx(200e3 * 1.08)
    assert (vehicle.max_speed, vehicle.max_deceleration) == (100 * KMH, 0.225)
    assert vehicle.tractive_effort == ((0, 2e5), (100 * KMH, 5e4))
    at_85 = sum(r * (85 * KMH) ** n for n, r in enumerate(vehicle.resistance))
    assert at_85 == pytest.approx(9.80665 * (120 + 20 + 400 + 120 * (1.5 + 4 * 0.85**2)))


@pytest.mark.parametrize(
    "text",
    [
        PATH,
        "```yaml\n" + PATH.replace(": ", ":\xa0") + "```\n",
        PATH.replace(", ", ",\t").replace("\n", "\t\r\n"),
        PATH.replace("-2.5", '"−2.5"') + "---\n",
        PATH.replace("[500, 60, -2.5]", "{position: 500, speed: 60, resistance: -2.5}").replace(
            "[900, 60, 0]", "position: 900"
        ),
    ],
)
def test_a_path_runs_from_its_first_row_to_its_last(tmp_path, text):
    route = ato.load_route(write(tmp_path, text, "path.txt" if text == PATH else "path.yml"))
    assert [stop.position for stop in route.stops] == [0, 900]
    assert route.limits == ((0, 80 * KMH), (500, 60 * KMH))
    assert route.gradients == ((0, 0), (500, -0.0025))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (TRAIN, "mass: 80", "mass: 80000", "line 8, mass: 80000 t is out of range"),
        (TRAIN, "mass: 80", "mass: 80,5", "line 8, mass: '80,5' must be a bare number in t"),
        (TRAIN, "load_limit", "load_limt", "Did you mean 'load_limit'"),
        (TRAIN, "wagon, wagon", "wagn", "no vehicle has the id 'wagn'"),
        (TRAIN, "[no, ", "[", "no traction unit"),
        (TRAIN, "length: 20", "mass: 20", "given twice"),
        (TRAIN, "[100,", "[0,", "line 17, tractive_effort: each speed must be higher"),
        (TRAIN, "trains:", "x:", "not a railtoolkit train"),
        (PATH, "-2.5", "-2,5", "line 5, .* decimal point"),
        (PATH, "900", "400", "line 6, .* beyond the one before"),
        (PATH, "  - name", "\t- name", "line 2: .* not tabs"),
        (PATH, "80", ".nan", "must be a bare number in km/h"),
    ],
)
def test_a_slip_is_named(tmp_path, text, old, new, message):
    load = load_vehicle if text is TRAIN else ato.load_route
    with pytest.raises(ato.InputError, match=message):
        load(write(tmp_path, text.replace(old, new)))


def test_a_train_to_drive_keeps_the_file_and_says_what_is_assumed(tmp_path):
    path = write(tmp_path, TRAIN)
    train, planned = ato.load_train(path), load_vehicle(path)
    assert (train.mass, train.length, train.resistance) == (200e3, 50, planned.resistance)
    assert train.inertia == pytest.approx(planned.inertia)
    pulls = [train.traction.force_at(kmh * KMH) for kmh in (0, 50, 66.7, 100)]
    assert pulls == pytest.approx([200e3, 125e3, 99_950, 50e3])
    assert train.normal_rate == pytest.approx(0.225)
    assert "brake dead time 1 s, 4 s to fill and 18 s to release" in train.assumed
    unit = ato.load_train(write(tmp_path, TRAIN.replace("traction unit", "multiple unit")))
    assert (unit.brake.ramps, unit.normal_rate) == (False, pytest.approx(0.375))


def test_a_very_long_table_of_effort_is_thinned(tmp_path):
    rows = "".join(f"      - [{i / 4}, {2e5 - 375 * i}]\n" for i in range(400))
    train = ato.load_train(write(tmp_path, TRAIN.replace("      - [0, 2e5]\n", rows)))
    assert train.traction.force_at(50 * KMH) == pytest.approx(125e3)


@pytest.mark.parametrize("command", [["sim"], ["campaign", "--stops", "1", "--jobs", "1"]])
def test_it_is_driven_and_the_user_is_told_what_was_assumed(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    train = write(tmp_path, TRAIN.replace("traction unit", "multiple unit"))
    (tmp_path / "line.csv").write_text("position (m),stop,limit (km/h)\n0,A,40\n200,B,\n")
    assert main([*command, "--train", str(train), "--route", "line.csv"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Assumed, since the train's file does not say: full service 0.68 m/s²" in said
