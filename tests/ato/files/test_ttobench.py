import json
from pathlib import Path

import pytest

from ato import load_route, load_train
from ato.files.feasibility import check_run

DATA = Path(__file__).resolve().parents[4] / "shared/data/ttobench"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data/ttobench is absent")

TRACK = """{"stops": {"unit": " KM", "values": [0, 1.5]},
"speed limits": {"units": {"position": "m", "velocity": "m/s"}, "values": [[0, 20]]},
"gradients": {"units": {"position": "m", "slope": "permil"}, "values": [[0, -4]]},
"curvatures": {"units": {"position": "m", "radius at start": "m", "radius at end": "m"},
               "values": [[0, "infinity", -500]]}}"""
TRAIN = {
    "mass": (100, "t"),
    "rho": (10, "%"),
    "max speed": (90, "km/h"),
    "max traction force": (150, "kN"),
    "max traction power": (1000, "kW"),
    "rolling resistance r0": (2, "kN"),
    "rolling resistance r1": (0.01, "kN/(km/h)"),
    "rolling resistance r2": (0.001, "kN/(km/h)^2"),
}


def train_json(**extra):
    fields = TRAIN | {key.replace("_", " "): value for key, value in extra.items()}
    return json.dumps({key: {"value": v, "unit": unit} for key, (v, unit) in fields.items()})


def test_a_track_is_read_in_its_own_units(saved):
    route = load_route(saved("t.json", TRACK))
    assert [stop.position for stop in route.stops] == [0, 1500]
    assert (route.limits, route.gradients) == (((0, 20),), ((0, -0.004),))
    assert route.curves == ((0, 0, -0.002),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"unit": " KM", ', "", "'stops': it has no 'unit'"),
        ('"m/s"', '"knots"', "km/h or m/s, not 'knots'"),
        ("-4", "NaN", "'gradients', entry 1: must be a finite number, not NaN"),
        ("-4", "true", "not true"),
        ("[0, -4]", "[0]", "must be [position, slope]"),
        ("[0, 1.5]", "[2, 1.5]", "'stops', entry 2: the stops are out of order"),
        ("gradients", "gradient", "Did you mean 'gradients'?"),
        ("gradients", "stops", "given twice"),
        ("[[0, 20]]", "[[0, 20]", "line 2, column"),
    ],
)
def test_a_faulty_track_is_refused(saved, refusal, old, new, message):
    assert message in refusal(load_route, saved("t.json", TRACK.replace(old, new)))


@pytest.mark.parametrize(
    ("brakes", "rate"),
    [
        ({"max_deceleration": (0.9, "m/s^2")}, 0.9),
        ({"max_pn_braking_force": (55, "kN"), "max_reg_braking_force": (33, "kN")}, 0.8),
        ({"max_pn_braking_force": (55, "kN"), "max_deceleration": (0.9, "m/s^2")}, 0.5),
        ({"max_pn_braking_force": (1000, "kN")}, 1.2),
    ],
)
def test_the_service_rate_is_the_least_that_the_file_promises(saved, brakes, rate):
    assert load_train(saved("t.json", train_json(**brakes))).brake.rates[-1] == pytest.approx(rate)


def test_a_train_keeps_to_its_acceleration_limit(saved):
    text = train_json(max_acceleration=(1, "m/s^2"), max_deceleration=(1, "m/s^2"))
    train = load_train(saved("t.json", text))
    assert train.traction.max_force == pytest.approx(110e3)
    assert train.resistance == pytest.approx((2000, 36, 12.96))
    assert train.length == pytest.approx(100 / 1.5)


def with_etcs(**changes):
    def rows(*values):
        return {"units": {"velocity": "m/s", "deceleration": "m/s^2"}, "values": values}

    etcs = {
        "A_brake_emergency": rows([0, 0.9], [60, 0.75]),
        "A_brake_service": rows([0, 0.55], [60, 0.4]),
        **{key: {"unit": "-", "value": k} for key, k in (("K_dry_rst", 0.8), ("K_wet_rst", 0.9))},
        **{k: {"unit": "s", "value": t} for k, t in (("T_traction", 1), ("T_be", 4), ("T_bs", 3))},
    } | changes
    return json.dumps(
        json.loads(train_json(max_deceleration=(1.1, "m/s^2"))) | {"ETCS braking data": etcs}
    )


def test_etcs_data_gives_the_brakes(saved):
    train = load_train(saved("t.json", with_etcs()))
    brake = train.brake
    assert [brake.emergency_rate_at(v) for v in (0, 60)] == pytest.approx([0.9, 0.75])
    assert [train.tolerances.weakest_brake * brake.rate_at(v) for v in (0, 60)] == pytest.approx(
        [0.55, 0.4]
    )
    assert brake.ramps and brake.dead_time + brake.lag == pytest.approx(4)
    assert brake.dead_time + brake.lag * 0.55 / 0.9 == pytest.approx(3)
    assert train.traction.dead_time + train.traction.lag == pytest.approx(1)
    assert train.tolerances.brake[0] == pytest.approx(0.72)
    assert not any("emergency" in assumed for assumed in train.assumed)


def test_etcs_data_may_be_partial(saved):
    brake = load_train(saved("t.json", with_etcs(A_brake_service=None, T_bs=None))).brake
    assert brake.rate_at(60) == pytest.approx(0.75 / 1.1)
    assert not brake.ramps and brake.dead_time + brake.lag == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 0.55]", "[0, 0]", "'ETCS braking data', 'A_brake_service', entry 1: 0 m/s^2 is out"),
        ("[60, 0.4]", "[0, 0.4]", "each speed must be higher"),
        ("A_brake_service", "A_brake_servise", "Did you mean 'A_brake_service'?"),
    ],
)
def test_faulty_etcs_data_is_refused(saved, refusal, old, new, message):
    assert message in refusal(load_train, saved("t.json", with_etcs().replace(old, new)))


def test_rho_is_optional(saved):
    fields = json.loads(with_etcs())
    del fields["rho"]
    train = load_train(saved("t.json", json.dumps(fields)))
    assert train.rotating_mass == 0 and "no rotating mass" in train.assumed


def test_no_brakes_or_the_wrong_kind_of_file(saved, refusal):
    assert "the brakes give 0" in refusal(load_train, saved("t.json", train_json()))
    assert "not a TTOBench track" in refusal(load_route, saved("t.json", train_json()))
    assert "not a TTOBench train" in refusal(load_train, saved("t.json", TRACK))


@needs_data
def test_every_published_train_can_run_every_published_track():
    trains = [load_train(path) for path in (DATA / "trains").glob("*.json")]
    routes = {path.stem: load_route(path) for path in (DATA / "tracks").glob("*.json")}
    assert (len(trains), len(routes)) == (4, 16)
    for train in (*trains, load_train("metro-190t")):
        for route in routes.values():
            check_run(train, route)
    yizhuang = routes["CN_Songjiazhuang_Yizhuang"]
    assert (len(yizhuang.stops), yizhuang.stops[-1].position) == (14, 22728)
