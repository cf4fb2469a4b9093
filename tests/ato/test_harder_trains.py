"""A small seeded sample of the harder trains of benchmarks/driving.py, held to the same targets."""

from dataclasses import replace
from pathlib import Path

import pytest

import ato
from benchmarks.driving import Case, run, summarise
from hil.scenario.file import load_scenario
from tests.ato.bench import WEAKEST, Bench, line


@pytest.mark.parametrize(
    ("train", "seed", "worst"),
    [("metro-dc", 10, 30), ("metro-blended", 10, 30), ("loco-coaches", 8, 100)],
)
def test_a_preset_stops_well_from_its_data_sheet(train, seed, worst):
    figures = summarise([run(Case(train=train, seed=seed))])
    assert figures["worst cm"] <= worst and figures["σ cm"] <= 5
    assert figures["jerk m/s³"] <= 0.75
    assert figures["overspeed km/h"] == figures["outside uncertainty unnamed"] == 0
    assert (figures["unfinished"], figures["faults"]) == (0, {})


def test_a_slide_in_the_final_braking_on_wet_rail_costs_little():
    seeds = *range(6), 227, 366
    figures = summarise(run(Case(rail="wet", patch=True, seed=seed)) for seed in seeds)
    assert figures["with slide"] >= 2 and figures["faults"]["wheel_slide"] >= 2
    assert figures["within 50 cm"] == figures["stops"]
    assert figures["outside uncertainty unnamed"] == 0


@pytest.mark.parametrize("train", ["metro-dc", "metro-blended", "loco-coaches"])
def test_a_data_sheet_alone_is_simulated_as_it_is_described(train):
    bench = Bench(line(350), train=ato.load_train(train))
    assert abs(bench.leg()) < 0.1 and not bench.faults
    estimate = bench.command.estimate
    assert (estimate.traction_strength, estimate.brake_strength) == pytest.approx((1, 1), abs=0.04)


def test_a_locomotive_at_full_power_is_stopped_short_of_a_near_end_of_authority():
    bench = Bench(
        line(900, slope=-30), WEAKEST, train=ato.load_train("loco-coaches"), mode="manual"
    )
    bench.inputs |= {"authority": 37.0, "handle": 9}
    bench.leave().until(lambda b: b.truth.speed == 0)
    assert bench.truth.position < 37 and "brake_failed" not in bench.faults


def test_the_fade_of_the_electric_brake_is_ridden_through_because_it_is_known():
    scenario = load_scenario(train="metro-blended")
    train, stray = scenario.train, scenario.stray.draw(10)
    unaware = replace(train, brake=replace(train.brake, blending=None))
    known, unknown = (abs(Bench(line(400), stray, train=t).leg()) for t in (train, unaware))
    assert known < 0.1 < unknown < 0.3


@pytest.mark.parametrize(
    ("train", "old", "new", "message"),
    [
        ("metro-blended", "gone_below_kmh = 3", "gone_below_kmh = 12", "must be above"),
        ("metro-dc", "stall_share = 0.18", "stall_share = 18", "stall_share"),
        ("loco-coaches", "ramps = true", "ramps = 3", "ramps"),
    ],
)
def test_a_drive_that_cannot_be_is_refused(tmp_path, train, old, new, message):
    preset, path = Path(ato.load_train(train).source), tmp_path / "train.toml"
    path.write_text(preset.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(ato.InputError, match=message):
        ato.load_train(path)
