import pytest

from ato import load_train
from ato.files.presets import locate

SHEET = locate("trains", "metro-190t").read_text(encoding="utf-8")


def test_the_preset_is_its_data_sheet_in_si():
    train = load_train("metro-190t")
    assert (train.mass, train.inertia, train.length) == (190e3, 205.2e3, 120)
    r0, r1, r2 = train.resistance
    # 72 km/h is 20 m/s.
    assert r0 + r1 * 20 + r2 * 400 == pytest.approx(
        (1.97 + 0.016 * 72 + 0.00084 * 72**2) * 190 * 9.81
    )
    assert train.curve_resistance == 0.75
    assert train.traction.shares == pytest.approx([n / 7 for n in range(1, 8)])
    assert train.brake.rates == pytest.approx([n / 9 * 5.14 / 3.6 for n in range(1, 10)])
    assert train.brake.emergency_rate == pytest.approx(1.1 * 5.14 / 3.6)
    assert (train.normal_brake, train.brake.regen_force) == (5, 0)


def test_uneven_notches_and_regeneration(saved):
    text = SHEET.replace("notches = 7", "shares = [0.3, 1]")
    text = text.replace(
        "notches = 9\nservice_rate_kmh_per_s = 5.14", "rates_kmh_per_s = [0.9, 3.6]"
    )
    text = text.replace("emergency_rate", "# emergency_rate")
    text += "[regeneration]\nmax_force_kn = 180\nmax_power_kw = 2400\nefficiency = 0.8\n"
    train = load_train(saved("t.toml", text))
    brake = train.brake
    assert train.traction.shares == (0.3, 1)
    assert (*brake.rates, brake.emergency_rate) == pytest.approx((0.25, 1, 1.1))
    assert (brake.regen_force, brake.regen_power, brake.regen_efficiency) == (180e3, 2.4e6, 0.8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass_t = 190", "mass_t = 190000", "line 9, mass_t: 190000 is out of range"),
        ("mass_t = 190", "mass_kg = 190000", "Did you mean 'mass_t'?"),
        ("mass_t = 190", "mass_t = 10", "rotating mass: 152 % of the mass is out of range"),
        ("efficiency = 0.85", "efficiency = 85", "from 0.1 to 1"),
        ("notches = 7", "", "traction: give either notches"),
        ("notches = 7", "notches = 7\nshares = [0.5, 1]", "notches is 7, but shares lists 2"),
        ("notches = 7", "shares = [0.5, 0.4, 1]", "notch 2 (0.4) must be above"),
        ("notches = 7", "shares = [0.5, 0.9]", "must be 1"),
        ("notches = 9", "", "brake: give either notches"),
        ("notches = 9", "rates_kmh_per_s = [1, 4]", "must equal the last notch's rate, 4"),
        ("5.654", "5", "at least the full service rate"),
    ],
)
def test_an_impossible_data_sheet_is_refused(saved, refusal, old, new, message):
    assert message in refusal(load_train, saved("t.toml", SHEET.replace(old, new, 1)))


def test_a_route_is_not_a_train(refusal):
    assert "a train must be in TOML" in refusal(load_train, locate("routes", "airport-branch"))
    assert "unknown key" in refusal(load_train, locate("routes", "chapter"))
