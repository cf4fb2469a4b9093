"""A small seeded sample of benchmarks/driving.py, held to the same targets."""

from dataclasses import replace
from functools import cache

import pytest

import ato
import hil
from benchmarks.driving import Case, on_chapter, run, summarise
from benchmarks.ideal import ideal_times
from benchmarks.lines import YIZHUANG
from benchmarks.rules import never_coasting
from plant import Stray

needs_yizhuang = pytest.mark.skipif(not YIZHUANG.is_file(), reason="the TTOBench data is absent")


@cache
def sample(line, sensors, controller="fuzzy"):
    seeds = range(1 if line == "Yizhuang" else 6 if sensors == "no times" else 2)
    return summarise(run(Case(line, sensors, seed, controller)) for seed in seeds)


@pytest.mark.parametrize(
    ("line", "sensors", "sd", "worst"),
    [
        pytest.param("Yizhuang", "edge times", 2, 10, marks=needs_yizhuang),
        ("random lines", "edge times", 2, 10),
        ("random lines", "no times", 6, 30),
        ("random lines", "marker missing", 10, 10),
    ],
)
def test_stops_are_accurate_safe_and_smooth(line, sensors, sd, worst):
    figures = sample(line, sensors)
    assert figures["unfinished"] == figures["emergency brakes"] == 0
    assert figures["σ cm"] <= sd
    assert figures["worst cm"] <= worst
    assert figures["overspeed km/h"] == 0
    assert figures["roll-back cm"] <= 5
    assert figures["jerk m/s³"] <= 0.75
    assert set(figures["faults"]) == ({"marker_missed"} if sensors == "marker missing" else set())


@needs_yizhuang
def test_yizhuang_is_run_briskly_with_fewer_notch_changes_than_the_pid():
    fuzzy, pid = sample("Yizhuang", "edge times"), sample("Yizhuang", "edge times", "pid")
    assert fuzzy["over ideal %"] <= 8
    assert fuzzy["notch changes"] <= 20
    assert fuzzy["notch changes"] < pid["notch changes"]


def test_each_enhancement_trades_a_little_time_for_more_energy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    candidates = [("yasunobu", 0.0), ("fuzzy", 0.0), ("fuzzy", 0.2), ("fuzzy", 0.4)]
    times, energies = zip(*(on_chapter(e, 0, 0) for e in candidates), strict=True)
    # The published rules neither ease the brake nor approach gently, so time is held against ours.
    flat_out = hil.sim("chapter", rules=never_coasting(ato.load_rules()), nominal=True)
    assert times[1] < 1.02 * flat_out.legs[0].run_time_s
    assert times[1] < times[2] < times[3]
    assert energies[3] < energies[2] < energies[1] < 0.95 * energies[0]


def test_the_ideal_run_matches_a_hand_calculation():
    train = replace(ato.load_train("metro-190t"), resistance=(0.0, 0.0, 0.0), max_speed=10.0)
    route = replace(ato.load_route("chapter"), curves=())
    up, down = 200e3 / 205.2e3, 5.14 / 3.6 * 5 / 9
    expected = 1000 / 10 + 10 / (2 * up) + 10 / (2 * down)
    assert ideal_times(train, route, Stray()) == pytest.approx([expected], abs=0.05)
