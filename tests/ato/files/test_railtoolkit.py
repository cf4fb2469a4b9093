import pytest

import ato
from ato.files.vehicle import load_vehicle
from ato.units import KMH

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


def test_a_railtoolkit_train_cannot_be_driven(tmp_path):
    with pytest.raises(ato.InputError, match="only `ato plan` takes it"):
        ato.load_train(write(tmp_path, TRAIN))
