"""The inverter's temperature, its cycles and their wear."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import ato
import hil
from ato.files import presets
from ato.route import Limit, Route, Stop, default_markers
from ato.train import TYPICAL_INVERTER as MODULE
from hil.recording.reader import open_recording
from hil.studies import thermal
from hil.studies.analysis.digest import Digest
from hil.studies.analysis.summary import summarise, wear_ratio
from hil.studies.comparison import ratio
from hil.studies.wear import WearLog, motor_currents

STOPS = tuple(Stop(f"S{i}", 200.0 * i, 5.0) for i in range(3))
LINE = Route(name="line", stops=STOPS, limits=(Limit(0.0, 20.0),), markers=default_markers(STOPS))


def one_cycle(swing, mean=333.15):
    return thermal.Cycles(*np.array([[swing], [mean], [1.0]]))


def test_the_worked_example_of_astm_e1049():
    loads = np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])
    counted = Counter()
    for swing, _, count in zip(*thermal.count_cycles(np.arange(9.0), loads), strict=True):
        counted[swing] += count
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@pytest.mark.parametrize(("period", "cycles"), [(0.8, 0), (1.0, 10)])
def test_only_cycles_of_a_second_or_more_count(period, cycles):
    times = np.arange(round(100 * period) + 1) / 10
    assert thermal.count_cycles(times, np.cos(math.tau * times / period)).counts.sum() == cycles


def test_the_foster_network_heats_and_cools_by_its_closed_form():
    times = np.union1d(np.random.default_rng(0).uniform(0, 90, 200), [0.0, 30.0])

    def impedance(t):
        stages = zip(MODULE.resistances, MODULE.time_constants, strict=True)
        return sum(r * (1 - np.exp(-np.maximum(t, 0) / tau)) for r, tau in stages)

    found = thermal.junction_temperatures(MODULE, times, 1500.0 * (times < 30))
    assert found - MODULE.coolant == pytest.approx(
        1500 * (impedance(times) - impedance(times - 30))
    )


def test_twice_the_swing_is_32_times_the_wear():
    small, large = (thermal.wear_of(MODULE, one_cycle(swing))[0] for swing in (15.0, 30.0))
    assert large / small == pytest.approx(32) and thermal.life_used(MODULE, large) is None


def test_a_train_files_constants_give_the_share_of_a_life(tmp_path):
    def module(keys):
        text = presets.locate("trains", "metro-190t").read_text()
        (path := tmp_path / "train.toml").write_text(f"{text}\n[inverter]\n{keys}")
        return ato.load_train(path).inverter

    own = module("alpha = 6\nlambda_cycles = 3e5\nactivation_energy_ev = 0.6")
    wear = thermal.wear_of(own, one_cycle(25.0, 350.0))[0]
    life = 3e5 * 25.0**-6 * math.exp(0.6 * 1.602177e-19 / (1.380649e-23 * 350))
    assert 1 / thermal.life_used(own, wear) == pytest.approx(life, rel=1e-4)
    assert module("") == MODULE
    for keys, message in (
        ("lambda_cycles = 1", "needs activation_energy_ev"),
        ("time_constants_s = [1]", "4 stages"),
        ("resistances_k_per_kw = [0.003, 0.006, 0.006, 0.01]", "K/kW"),
    ):
        with pytest.raises(ato.InputError, match=message):
            module(keys)


def test_electric_braking_takes_current_and_friction_none():
    def current(train, notch, speed):
        held = np.arange(20.0), np.full(20, notch), np.full(20, speed)
        return motor_currents(ato.load_train(train), *held)[-1]

    assert [current("metro-190t", 7, v) for v in (0.0, 20.0)] == pytest.approx([1, 1])
    assert current("metro-blended", -5, 10.0) > 0.5
    assert current("metro-190t", -5, 10.0) == current("metro-blended", -5, 0.0) == 0


def test_a_run_its_recording_and_its_estimates_alone_agree(tmp_path):
    run = hil.sim(route=LINE, wear=True, record=tmp_path / "a.mcap", keep_cycles=False)
    # The modules are still warm at the second start, so one cycle spans both legs.
    rise = run.wear.max_junction_c - 40
    assert run.wear.cycles == 2 and run.wear.max_swing_k == pytest.approx(rise)
    digest = Digest(tmp_path / "a.mcap")
    assert summarise(digest)["wear"] == run.wear and wear_ratio([digest, digest]) == 1

    recording = open_recording(tmp_path / "a.mcap")
    real, unknown = (WearLog(recording.header.train, LINE) for _ in range(2))
    for cycle in recording.cycles():
        real.add(replace(cycle, truth=None))
        unknown.add(replace(cycle, shadow=True))
    assert real.estimate().total == pytest.approx(run.wear.equivalent_cycles, rel=0.01)
    assert unknown.estimate() is None


def test_compare_gives_the_ratio_between_rule_files():
    route = replace(LINE, stops=STOPS[:2], markers=default_markers(STOPS[:2]))
    found = hil.compare(route=route, rules=["economy", "comfort"], seeds=1)
    wear = [row.wear_equivalent_cycles for row in found.controllers]
    assert [row.wear.ratio for row in found.differences] == [each / wear[0] for each in wear[1:]]
    assert len(wear) == 5 and wear[-1] < wear[0]


def test_a_ratios_interval_is_of_the_pairs():
    reference = {0: 1.0, 1: 10.0, 2: 100.0}
    assert ratio({0: 2.0, 1: 20.0, 2: 200.0}, reference)["ci95"] == pytest.approx([2, 2])
    # The residuals are −0.1, 0 and 0.1, and Student's t for two degrees of freedom is 4.303.
    found = ratio({0: 1.9, 1: 20.0, 2: 200.1}, reference)
    assert found["ci95"][1] - 2 == pytest.approx(4.303 * 0.1 / math.sqrt(3) / 37, rel=1e-3)
