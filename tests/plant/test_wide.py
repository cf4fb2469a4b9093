"""The wide envelope's traits, each alone, and its mimics of two logged trains."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ato
import hil
from ato.files.presets import locate
from ato.train import Tolerances
from ato.units import KMH
from hil.scenario.file import load_scenario
from plant import Plant, Stray, draw_stray
from plant.wide import draw_wide
from tests.ato.bench import METRO, line

LOGS = Path(__file__).parents[3] / "shared" / "data" / "openbve"
WIDE = [draw_wide(seed) for seed in range(600)]


def braking(stray, notch=-9, kmh=30, coast=5):
    """Rows of speed and deceleration, each 0.1 s from the command until standstill."""
    plant = Plant(METRO, line(3000), stray)
    plant.command(7)
    while plant.advance().speed < kmh * KMH:
        pass
    plant.command(0)
    plant.advance(10 * coast)
    plant.command(notch)
    rows = []
    while (truth := plant.advance()).speed:
        rows.append((truth.speed, -truth.acceleration))
    return np.array(rows)


def test_the_brake_dips_where_the_electric_one_cuts_out():
    speed, rate = braking(Stray(cut_out_speed=12 * KMH, air_lag=0.5), -5).T
    assert rate[speed > 12 * KMH][-1] == approx(0.81, abs=0.02)
    assert rate[speed < 12 * KMH].min() < 0.3 and rate[-1] > 0.75


def test_the_electric_brake_stays_out_though_a_fall_speeds_the_train_up_again():
    stray = Stray(cut_out_speed=12 * KMH, air_dead_time=0.3, air_lag=0.8)
    plant = Plant(METRO, line(3000, slope=-30), stray)
    plant.command(7)
    plant.advance(60)
    plant.command(-3)
    assert plant.advance(400).speed == 0


def test_iron_blocks_grip_harder_at_rest():
    rate = braking(Stray(low_speed_friction=0.6), kmh=50)[:, 1]
    assert rate[-1] == approx(1.6 * METRO.brake.rates[-1], rel=0.03)


def test_cylinders_fill_at_a_limited_rate():
    rate = braking(Stray(fill_time=4.0), kmh=50)[:, 1]
    assert np.diff(rate).max() == approx(METRO.brake.rates[-1] / 40, rel=0.02)


def test_the_brake_waits_after_power_but_not_after_coasting():
    waits = Stray(changeover_wait=1.0)
    begins = [np.argmax(braking(stray, coast=0)[:, 1] > 1.2) for stray in (Stray(), waits)]
    assert begins[1] - begins[0] == approx(10, abs=1)
    assert braking(waits)[:20, 1] == approx(braking(Stray())[:20, 1], abs=0.002)


def test_the_brake_holds_a_standing_train_through_the_wait_for_power():
    plant = Plant(METRO, line(900, slope=30), Stray(changeover_wait=1.5))
    plant.command(7)
    places = [plant.advance().position for _ in range(40)]
    assert min(places) == max(places[:19]) == 0 < places[-1]


@pytest.mark.parametrize("weighed", [False, True])
def test_the_load_changes_at_a_stop(weighed):
    plant = Plant(METRO, line(30, 900), Stray(load_change=0.15, load_weighing=weighed))
    pulls, rates = [], []
    for _ in range(2):
        plant.command(7)
        pulls.append(plant.advance(80).acceleration)
        plant.command(-5)
        rates.append(plant.advance(50).acceleration)
        plant.advance(100)
    assert pulls[1] / pulls[0] == approx(0.88, abs=0.01)
    assert rates[1] / rates[0] == approx(1 if weighed else 0.88, abs=0.01)


def test_every_train_has_a_trait_and_every_trait_comes_alone_and_mixed():
    def traits(s):
        odd = s.cut_out_speed, s.uneven_notches, s.fill_time, s.changeover_wait, s.load_change
        return (*map(bool, odd), s.low_speed_friction == 0.6, s.brake_lag == 2)

    kinds = set(map(traits, WIDE))
    assert sorted(map(sum, kinds))[:8] == [1] * 7 + [2] and len(kinds) > 80
    assert {s.brake_notches for s in WIDE} == {s.power_notches for s in WIDE} == set(range(3, 11))


@pytest.mark.parametrize("stated", [Tolerances(), Tolerances(brake=(0.85, 1.2), load=(0.8, 1.1))])
def test_the_full_service_brake_is_never_weaker_than_the_sheet_allows(stated):
    for seed in range(600):
        stray = draw_wide(seed, stated)
        train = stray.data_sheet(METRO)
        rates, loads = stray.brake_rates(train), stray.loads(stated, 9)
        assert stated.load[0] <= min(loads) and max(loads) <= stated.load[1]
        loaded = 1 if stray.load_weighing else stray.mass / max(loads)
        assert rates[-1] * loaded >= stated.weakest_brake * train.brake.rates[-1] - 1e-9
        assert rates == sorted(rates) and stray.power_shares(train)[-1] == 1


def test_the_data_sheet_follows_the_seed_and_tells_only_the_notches():
    first = load_scenario(envelope="wide")
    for seed in range(1, 12):
        first = first.with_seed(seed)
        assert first.train == load_scenario(envelope="wide", seed=seed).train
        assert first.train.brake_notches == WIDE[seed].brake_notches
        assert replace(first.train, brake=METRO.brake, traction=METRO.traction) == METRO


def test_a_campaign_s_command_repeats_its_run(tmp_path):
    keys = {"route": "chapter", "envelope": "wide"}
    found = hil.campaign(stops=3, seed=5, jobs=1, state=tmp_path / "s", **keys)
    for worst in found.entries[0].worst:
        assert (
            worst.command
            == f"ato sim riverside --route chapter --envelope wide --seed {worst.seed}"
        )
        assert hil.sim(seed=worst.seed, **keys).legs[0].stop_error_m == worst.stop_error_m


def test_stated_tolerances_reach_the_envelope_and_the_checks(tmp_path):
    path = tmp_path / "train.toml"
    text = locate("trains", "metro-190t").read_text(encoding="utf-8")
    path.write_text(f"{text}\n[tolerances]\nwheel_percent = 6\nbrake_force_factors = [0.2, 1.1]")
    scenario = load_scenario(train=path)
    strays = [scenario.stray.draw(seed) for seed in range(200)]
    assert 0.2 < min(s.brake_force for s in strays) < 0.22
    assert 1.055 < max(s.wheel for s in strays) < 1.06
    assert load_scenario().stray.draw(3) == draw_stray(3)
    with pytest.raises(ato.InputError, match="cannot hold"):
        ato.make_controller("fuzzy", scenario.train, line(900, slope=-25))
    path.write_text(f"{text}\n[tolerances]\nmass_factors = [1.1, 1.3]")
    with pytest.raises(ato.InputError, match=r"mass_factors.*with 1 between them"):
        ato.load_train(path)


def test_the_flag_outranks_a_scenario_s_nominal_train():
    assert load_scenario("chapter", envelope="wide").stray.draw(4) == WIDE[4]
    with pytest.raises(ato.InputError, match="leave --envelope out"):
        load_scenario(envelope="wide", nominal=True)


def test_a_detailed_train_is_refused_the_wide_envelope():
    with pytest.raises(ato.InputError, match="plain data sheet"):
        load_scenario(train="metro-blended", envelope="wide")


def test_a_repeated_marker_is_detected_twice():
    plant = Plant(METRO, line(900), Stray(repeated_markers=((550.0, -40.0),)))
    plant.command(7)
    seen = []
    while (truth := plant.advance()).position < 600:
        seen += [(m.position, truth.position) for m in plant.sense().markers]
    assert np.array(seen) == approx(np.array([(550, 511.5), (550, 551.5)]), abs=1.5)


@pytest.mark.skipif(not LOGS.is_dir(), reason="the logs are not here")
@pytest.mark.parametrize(("name", "most"), [("c751a", 0.015), ("class323", 0.05)])
def test_a_mimic_brakes_like_its_log(name, most):
    """Each spell of braking starts at the logged speed, and then runs on the notches alone."""
    scenario = load_scenario(f"openbve-{name}")
    _, _, kmh, notches = np.loadtxt(LOGS / f"{name}.csv", delimiter=",", skiprows=1).T

    def error(stray):
        plant, speeds = Plant(scenario.train, line(7000), stray), [0.0]
        for speed, notch in zip(kmh[1:] * KMH, notches, strict=False):
            plant.command(int(notch))
            speeds.append(plant.advance().speed)
            if notch >= 0:
                speeds[-1] = plant._state.speed = speed
        gap = np.array(speeds) - kmh * KMH
        braked = np.convolve(notches < 0, np.ones(5), "valid")[:-1] == 5
        return np.sqrt(np.mean(((gap[5:] - gap[:-5]) / 0.5)[braked & (kmh[:-5] > 0)] ** 2))

    assert error(scenario.stray.draw(0)) < min(most, error(Stray()) / 2)
