"""Runs on a traction supply."""

from dataclasses import replace

import numpy as np
import pytest

import ato
import hil
from ato.files.presets import locate
from benchmarks.supply import refused_stops
from hil.scenario.file import load_scenario
from hil.scenario.supply import load_supply
from hil.simulation.supply import Circuit, Pickup
from plant import Stray
from tests.ato.bench import line
from tests.hil.recordings import short_route

SHORT = line(500)


@pytest.fixture
def supply(tmp_path):
    """The DC preset, with some of its text replaced."""

    def edited(*changes, more=""):
        text = locate("supplies", "dc-1500").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (path := tmp_path / "supply.toml").write_text(text + more)
        return path

    return edited


def weak(ohms):
    return "resistance_ohm = 0.03", f"resistance_ohm = {ohms}"


def assert_balanced(found):
    given = found.substation_kwh + found.regenerated_kwh
    used = found.traction_kwh + found.auxiliary_kwh + found.line_loss_kwh
    assert given == pytest.approx(used, rel=0.005)
    assert found.line_loss_kwh > 0


def test_a_firm_supply_changes_no_motion_and_bills_what_the_train_drew():
    ideal, fed = (hil.sim(route=SHORT, supply=name) for name in (None, "dc-1500"))
    assert "supply" not in ideal
    assert (fed.passed, fed.supply.status) == (True, "ok")
    assert fed.legs[0].stop_error_m == ideal.legs[0].stop_error_m
    assert fed.supply.traction_kwh == pytest.approx(ideal.legs[0].energy_kwh)
    assert fed.supply.auxiliary_kwh == pytest.approx(100 * fed.simulated_s / 3600)
    assert sum(fed.supply.trace.substation_kw) / 3600 == pytest.approx(
        fed.supply.substation_kwh, 0.01
    )
    assert_balanced(fed.supply)


@pytest.mark.parametrize("train", ["metro-190t", "metro-dc"])
def test_low_voltage_weakens_traction_and_raises_no_fault(train, supply):
    run = hil.sim(train=train, route=SHORT, supply=supply(weak(0.5)))
    assert (run.passed, run.faults, run.supply.status) == (True, [], "weak")
    least = (run.supply.min_voltage_v - 1000) / 350
    assert run.supply.least_traction_percent == pytest.approx(100 * least)
    assert least < 0.7
    assert run.supply.peak_power_kw < 1650 * (1650 - 1000) / 0.5 / 1000
    assert abs(run.legs[0].stop_error_m) < 0.1
    assert_balanced(run.supply)


def test_a_start_on_a_low_voltage_is_not_taken_for_a_heavy_load(supply):
    run = hil.sim(train="metro-dc", supply=supply(("km = 0.03", "km = 0.9")), seed=1, from_stop=3)
    assert max(abs(leg.stop_error_m) for leg in run.legs) < 0.1


@pytest.mark.parametrize(("seed", "kmh"), [(0, 17), (3, 9)])
def test_a_refusal_late_in_the_stop_is_within_10_cm(seed, kmh):
    base = load_scenario(train="metro-blended", supply="dc-1500", route=short_route("AB", 300.0))
    scenario = replace(base, supply=replace(base.supply, resistor_power=0)).with_seed(seed)
    (error,), faults, _ = refused_stops(scenario, [kmh / 3.6])
    assert error < 0.1 and not faults


def test_a_load_that_cannot_be_fed_fails_by_name(supply, capsys):
    from hil.display.terminal.run import print_run
    from hil.display.terminal.text import console

    run = hil.sim(route=SHORT, supply=supply(weak(50)))
    assert (run.passed, run.supply.status) == (False, "overloaded")
    assert "supply_overloaded_s" in [check.name for check in run.checks if not check.passed]
    print_run(console(), run)
    assert "The supply was overloaded" in capsys.readouterr().out


def test_the_grid_takes_what_a_rectifier_refuses():
    dc, ac = (hil.sim(train="tram", route=SHORT, supply=s).supply for s in ("dc-1500", "ac-25kv"))
    assert dc.fed_back_kwh == ac.rheostat_kwh == 0
    assert dc.rheostat_kwh == pytest.approx(ac.fed_back_kwh, rel=0.01)
    assert dc.rheostat_kwh > 0.3
    assert_balanced(dc)
    assert_balanced(ac)


@pytest.mark.parametrize("resistors", [0.0, 5e6])
def test_friction_takes_over_with_its_own_lag(resistors):
    scenario = load_scenario(train="metro-blended", route=line(2000), supply="dc-1500")
    circuit = Circuit(replace(scenario.supply, resistor_power=resistors), 2)
    other = circuit.join(2)
    other.auxiliary, other.traction_share = 3e6, 1.0
    set_up = scenario.train, scenario.route, Stray(), 0.1, False
    with Pickup(circuit).host(*set_up) as (link, tick):

        def slowing(notch, cycles):
            link.send(notch, False)
            return np.array([(-tick(1).acceleration, circuit.solve(0.1))[0] for _ in range(cycles)])

        slowing(7, 180)
        before = slowing(-5, 50)[-1]
        other.auxiliary = 0.0
        after = slowing(-5, 50) / before
    found = circuit.summary()
    if resistors:
        assert after.min() > 0.95
        assert found["rheostat_kwh"] > 1 > 1000 * found["friction_kwh"]
    else:
        assert after[1:4].max() < 0.25  # The dead time.
        assert 0.55 < after[10] < 0.8
        assert after[-1] > 0.95
        assert found["friction_kwh"] > 1 > 10 * found["rheostat_kwh"]


def test_trains_advance_together_and_share_their_braking(tmp_path):
    keys = {"train": "tram", "route": line(400, 800), "trains": 2, "headway": 20.0}
    page = tmp_path / "line.html"
    ideal, fed = hil.sim(**keys), hil.sim(**keys, supply="dc-1500", report=page)
    assert fed.passed
    assert fed.trains[1].hindered_s > 0
    for ours, theirs in zip(fed.trains, ideal.trains, strict=True):
        arrivals = [[call.arrival_s for call in train.stops] for train in (ours, theirs)]
        assert arrivals[0] == pytest.approx(arrivals[1], abs=1.0)
    found = fed.supply
    assert_balanced(found)
    assert found.regenerated_kwh > 0.3
    # The first train draws until its last dwell is over, and the second only once it has entered.
    first, second = (train.stops for train in fed.trains)
    on_line = first[-1].arrival_s + 3 + found.duration_s - second[0].arrival_s
    assert found.auxiliary_kwh == pytest.approx(25 * on_line / 3600, rel=0.005)
    assert f"{found.substation_kwh:.2f}" in page.read_text().partition('id="supply"')[2]
    assert hil.read_recording(tmp_path / "line-2.mcap").summary["supply"] == found.to_dict()


def test_a_line_that_is_blocked_for_good_ends(supply):
    run = hil.sim(route=SHORT, supply=supply(weak(50)), trains=3, headway=10.0)
    assert (len(run.trains), run.supply.status) == (1, "overloaded")
    assert run.blocked == ["Train 2 cannot enter the line: train 1 stands for good at 0 m."]


@pytest.mark.parametrize("link", [None, "zmq", "serial"])
def test_a_journey_in_reverse_meets_the_substation_where_it_stands(link, tmp_path):
    route = tmp_path / "line.csv"
    route.write_text("position_m,stop,limit_kmh\n12000,A,30\n13200,B,\n13300,C,\n")
    run = hil.sim(route=route, supply="dc-1500", from_stop="C", to_stop="B", link=link)
    assert [each.position_m for each in run.supply.substations] == [12000]
    assert 13200 < run.supply.min_voltage_position_m < 13300
    ohms = 0.03 + 0.03 * (run.supply.min_voltage_position_m - 12000) / 1000
    amps = run.supply.peak_power_kw * 1000 / 1650
    assert run.supply.min_voltage_v == pytest.approx(1650 - amps * ohms)
    assert_balanced(run.supply)


def test_compare_gives_each_controllers_bill():
    fuzzy, *_ = hil.compare(route=line(200), supply="dc-1500", seeds=1).controllers
    alone = hil.sim(route=line(200), supply="dc-1500")
    assert fuzzy.supply.substation_kwh == alone.supply.substation_kwh


def test_listed_substations_have_their_own_values(supply):
    listed = '[[substations]]\nposition_m = 400\nreceptive = true\nname = "East"\n'
    listed += "[[substations]]\nposition_m = -50\nvoltage_v = 1700\n"
    found = load_supply(supply(("spacing_m = 3000", ""), more=listed), SHORT)
    assert found.substations == (("1", -50, 1700, 0.03, False), ("East", 400, 1650, 0.03, True))


def test_reactances_and_a_substation_that_has_every_value_of_its_own(tmp_path):
    trains = "[trains]" + locate("supplies", "ac-25kv").read_text().partition("\n[trains]")[2]
    (path := tmp_path / "supply.toml").write_text(
        'system = "ac"\nfrequency_hz = 16.7\n'
        "[[substations]]\nposition_m = 0\nvoltage_v = 25000\nresistance_ohm = 0.2\n"
        "reactance_ohm = 2\n[line]\nresistance_ohm_per_km = 0.1\nreactance_ohm_per_km = 0.15\n"
        + trains
    )
    found = load_supply(path, SHORT)
    assert found.substations[0].impedance == 0.2 + 2j
    assert found.line_impedance == pytest.approx((0.1 + 0.15j) / 1000)


def test_milliohms_typed_as_ohms_are_pointed_out(supply):
    run = hil.sim(route=line(100), supply=supply(("km = 0.03", "km = 30")))
    assert any("30 milliohms is 0.03" in note.text for note in run.file_notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spacing_m = 3000", "", "either spacing_m or"),
        ("voltage_v = 1650", "voltage_v = 750", "line 8, substation.voltage_v: it must lie betw"),
        ("above_v = 1350", "above_v = 900", "traction_full_above_v must be at least 1 V above"),
        ('system = "dc"', 'system = "AC"', "always takes power back"),
        ("voltage_v = 1650", "", "substation.voltage_v: this is missing"),
        ("[line]", "[line]\ninductance_mh_per_km = 1\nreactance_ohm_per_km = 1", "not both"),
        ("format = 1", "format = 2", "format 2"),
    ],
)
def test_a_bad_supply_is_refused_by_its_key(old, new, message, supply):
    with pytest.raises(ato.InputError, match=message):
        load_supply(supply((old, new)), SHORT)


def test_every_missing_key_is_named_at_once(supply):
    path = supply(("traction_gone_below_v", "#"), ("regeneration_gone_above_v", "#"))
    with pytest.raises(ato.InputError, match=r"traction_gone_below_v.*regeneration_gone_above_v"):
        load_supply(path, SHORT)


def test_what_cannot_have_a_supply_is_refused(tmp_path):
    (scenario := tmp_path / "fed.toml").write_text('supply = "dc-1500"\n')
    with pytest.raises(ato.InputError, match="line 1, supply: this command has no supply"):
        hil.rig_run("emulated", scenario)
    with pytest.raises(ato.InputError, match="cannot limit a plant of your own"):
        hil.sim(scenario, plant="examples/own_plant/two_cars.py:TwoCars")
    with pytest.raises(ato.InputError, match="lockstep"):
        hil.sim(scenario, trains=2, realtime=True)
