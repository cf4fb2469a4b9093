"""Protection against a rogue driver, the end of authority, and unwanted movement."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ato.onboard.protection import Protection
from ato.profile import Profile
from ato.signals import Fault, State
from ato.units import KMH
from plant import Stray, draw_stray
from tests.ato.bench import METRO, WEAKEST, Bench, at_rest, driver, line, tripped

PROFILE = Profile(METRO, line(2000, slope=-20, limits=((0, 80), (600, 30), (900, 60))))
CYCLES = st.tuples(
    st.integers(-9, 7),
    st.floats(0, 2000),
    st.floats(0, 50),
    st.floats(0, 30),
    st.floats(-2, 2),
    st.none() | st.floats(0, 2500),
)


def supervise(protection, notch, position, uncertainty, *rest):
    interval = position - uncertainty, position + uncertainty
    return protection.supervise(notch, position, interval, *rest)


@given(st.lists(CYCLES, min_size=1, max_size=8))
def test_protection_only_restricts_says_why_and_stays_latched(cycles):
    protection, latched = Protection(METRO, PROFILE, 0.1), False
    for cycle in cycles:
        verdict = supervise(protection, *cycle)
        assert -9 <= verdict.notch <= cycle[0]
        assert verdict.faults or (verdict.notch == cycle[0] and not verdict.emergency)
        assert verdict.emergency >= latched
        latched = verdict.emergency
        protection.reset(standstill=False)


@given(CYCLES, st.floats(0, 5), st.floats(0, 30))
def test_more_speed_or_more_doubt_never_relaxes_protection(cycle, faster, doubt):
    notch, position, uncertainty, speed, *rest = cycle
    mild = supervise(Protection(METRO, PROFILE, 0.1), *cycle)
    grave = supervise(
        Protection(METRO, PROFILE, 0.1), notch, position, uncertainty + doubt, speed + faster, *rest
    )
    assert grave.notch <= mild.notch and grave.emergency >= mild.emergency


@pytest.fixture
def rogue(tmp_path):
    return driver(tmp_path, "return 7")


def test_overspeed_is_warned_of_then_braked_then_tripped(rogue):
    bench = Bench(line(3000, slope=-30, limits=((0, 30),)), WEAKEST, rogue)
    bench.leave().until(tripped)
    assert bench.faults == ["overspeed_warning", "overspeed_service", "overspeed_emergency"]
    answers = {c.faults: (c.notch, c.emergency) for _, c, _ in bench.log if c.faults}
    assert list(answers.values()) == [(7, False), (-9, False), (-9, True)]


def test_the_service_brake_lets_go_under_the_limit(tmp_path):
    bench = Bench(line(3000, limits=((0, 40),)), name=driver(tmp_path, "return 2"))
    bench.leave().until(lambda b: "overspeed_service" in b.faults)
    assert bench.until(lambda b: b.command.notch > 0, 10).truth.speed <= 40 * KMH
    assert not bench.command.faults


@pytest.mark.parametrize("slope", [0, -35])
def test_a_rogue_driver_is_slowed_before_a_lower_limit(rogue, slope):
    bench = Bench(line(3000, slope=slope, limits=((0, 80), (400, 30))), WEAKEST, rogue).leave()
    bench.until(lambda b: b.truth.position > 400 or b.truth.speed == 0)
    assert bench.truth.speed < 35 * KMH


@pytest.mark.parametrize("end", [40.0, 120.0, 500.0])
@pytest.mark.parametrize("slope", [0, -35, -60])
@pytest.mark.parametrize("how", ["7", "0 if view.speed > 4 else 7", "7 if view.t % 4 < 2 else 0"])
def test_a_rogue_driver_never_passes_the_end_of_authority(tmp_path, how, slope, end):
    # An emergency brake no stronger than the service brake leaves nothing in hand.
    train = replace(METRO, brake=replace(METRO.brake, emergency_rate=METRO.brake.rates[-1]))
    route = line(3000, slope=slope, limits=((0, 80),), markers=(end - 25,))
    stray = replace(WEAKEST, brake_force=0.7 * 0.96, notch_spread=0, low_speed_friction=-0.1)
    bench = Bench(route, stray, driver(tmp_path, f"return {how}"), train)
    bench.inputs["authority"] = end
    bench.leave().until(lambda b: b.truth.speed == 0).wait(3)
    assert bench.truth.position < end


@pytest.mark.parametrize("edges", [True, False])
@pytest.mark.parametrize("slope", [15, 35])
def test_a_heavy_train_with_a_late_brake_is_not_taken_to_roll_back(slope, edges):
    bench = Bench(line(600, slope=slope), replace(draw_stray(10029), mass=1.25, edge_times=edges))
    assert not bench.until(lambda b: b.truth.position > 4 or b.faults, depart=True).faults


def test_the_end_of_authority_is_warned_of_first(rogue):
    bench = Bench(line(3000, limits=((0, 80),)), WEAKEST, rogue)
    bench.inputs["authority"] = 300.0
    bench.leave().until(lambda b: b.command.notch < 0)
    assert bench.faults == ["authority_warning", "authority_service"]


@pytest.mark.parametrize("name", ["fuzzy", "pid"])
@pytest.mark.parametrize(("brake", "slope"), [(0.7, -15), (1.3, 0), (1.3, -15)])
def test_the_train_waits_short_of_the_authority_and_goes_on_when_it_is_extended(name, brake, slope):
    bench = Bench(line(1000, slope=slope), Stray(brake_force=brake), name)
    bench.inputs["authority"] = 500.0
    bench.leg()
    assert bench.command.state == "held" and 450 < bench.truth.position < 500
    assert bench.stays_put()
    bench.inputs["authority"] = None
    bench.until(lambda b: b.command.state == "finished")
    assert abs(bench.error) < 0.35
    assert not bench.faults


def test_an_authority_extended_while_braking_needs_no_stop():
    bench = Bench(line(1200)).leave(10).until(lambda b: b.truth.speed < 9, authority=500.0)
    bench.until(at_rest, authority=1400.0)
    assert (bench.truth.halts, bench.faults) == (1, [])
    assert abs(bench.error) < 0.1


@pytest.mark.parametrize("brake", [0.7, 1.0, 1.3])
def test_an_authority_65_m_beyond_the_mark_does_not_spoil_the_stop(brake):
    bench = Bench(line(1200, limits=((0, 80),)), Stray(brake_force=brake))
    bench.inputs["authority"] = 1265.0
    assert abs(bench.leg()) < 0.1
    assert not bench.faults


def test_an_authority_cut_back_inside_the_braking_distance_trips():
    bench = Bench(line(900)).leave(15)
    assert bench.step(authority=bench.truth.position + 30).faults == ("authority_emergency",)


def test_an_authority_behind_a_standing_train_holds_it():
    assert Bench(line(900)).stays_put(depart=True, authority=-5.0)


@pytest.mark.parametrize("slope", [-20, 20])
@pytest.mark.parametrize("arrived", [False, True])
def test_a_train_whose_holding_brake_leaks_off_is_caught(slope, arrived):
    bench = Bench(line(300, 600, slope=slope))
    if arrived:
        bench.leg()
    start = bench.truth.position
    bench.actuator = lambda notch, emergency: (notch if emergency else 0, emergency)
    assert bench.until(tripped, 10).wait(5).command.faults == ("rollaway",)
    assert abs(bench.truth.position - start) < 1


@pytest.mark.parametrize(("edges", "furthest"), [(True, 1.5), (False, 2.0)])
@pytest.mark.parametrize("slope", [8, 20, 35])
def test_a_train_whose_traction_fails_uphill_is_caught_rolling_back(slope, edges, furthest):
    bench = Bench(line(600, slope=slope), Stray(edge_times=edges))
    bench.actuator = lambda notch, emergency: (min(notch, 0), emergency)
    bench.until(tripped, 15, depart=True).wait(5)
    assert bench.faults[0] in ("rollback", "no_movement")
    assert bench.truth.position > -furthest


def test_a_train_that_loses_traction_on_a_hill_does_not_run_back_down():
    bench = Bench(line(900, slope=30)).leave(5)
    bench.actuator = lambda notch, emergency: (min(notch, 0), emergency)
    bench.until(tripped, 60).wait(5)
    assert max(truth.position for _, _, truth in bench.log) - bench.truth.position < 2


@pytest.mark.parametrize("seed", range(4))
def test_a_start_uphill_does_not_roll_back(seed):
    bench = Bench(line(300, slope=35), replace(draw_stray(seed), mass=1.25)).leave(3)
    assert min(truth.position for _, _, truth in bench.log) > -0.05
    assert not bench.faults


def test_the_manual_lists_every_state_and_fault():
    text = (Path(__file__).parents[3] / "docs" / "protection.md").read_text(encoding="utf-8")
    assert [name for name in (*State, *Fault) if f"| `{name}` |" not in text] == []
