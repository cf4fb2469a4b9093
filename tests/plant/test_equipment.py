"""The presets' [plant] tables, and a detailed train behind the same `Plant` as a plain one."""

from dataclasses import replace

import pytest
from pytest import approx

import ato
from ato.files import presets
from ato.route import Limit, Route, Stop
from hil.scenario.equipment import load_equipment
from hil.scenario.file import load_scenario
from plant import Plant, Stray, draw_stray
from plant.equipment import Equipment

METRO = ato.load_train("metro-190t")
STOPS = (Stop("A", 0.0), Stop("B", 5000.0))
LINE = Route(name="line", stops=STOPS, limits=(Limit(0, 22.0),), markers=(100.0,))
PRESETS = ["metro-dc", "metro-blended", "loco-coaches"]


def hold(plant, notch, seconds, emergency=False):
    plant.command(notch, emergency)
    return plant.advance(round(seconds * 10))


def preset(name):
    train = ato.load_train(name)
    return train, Plant(train, LINE, Stray(equipment=load_equipment(train)))


@pytest.mark.parametrize("seed", range(3))
def test_with_no_models_chosen_it_moves_as_the_plain_train_does(seed):
    ends = []
    for stray in (draw_stray(seed), replace(draw_stray(seed), equipment=Equipment())):
        plant = Plant(METRO, ato.load_route("riverside"), stray)
        hold(plant, 7, 20), hold(plant, 0, 20)
        ends.append((hold(plant, -6, 30), plant.sense()))
    (plain, felt), (detailed, sensed) = ends
    assert detailed.halts == plain.halts == 1
    assert detailed[:9] == approx(plain[:9], rel=0.003, abs=0.02)
    assert detailed.tension is plain.tension is None
    assert sensed.pulses == approx(felt.pulses, abs=10)
    assert [marker.t for marker in sensed.markers] == approx(
        [marker.t for marker in felt.markers], abs=0.1
    )


@pytest.mark.parametrize(("rail", "slides"), [("dry", False), ("leaves", True)])
def test_a_slide_loses_pulses_only_on_the_slippery_stretch(rail, slides):
    plant = Plant(METRO, LINE, Stray(slippery=((200.0, 900.0, rail),)))
    hold(plant, 7, 20)
    start, pulses = hold(plant, 0, 5).position, plant.sense().pulses
    assert pulses * 0.1 == approx(start, rel=0.005)
    end = hold(plant, -6, 50)
    assert (end.speed, end.halts) == (0, 1)
    assert ((plant.sense().pulses - pulses) * 0.1 < 0.99 * (end.position - start)) == slides


def test_slip_gains_pulses_on_a_driven_axle_only():
    gains = []
    for axle in ("driven", "trailing"):
        fitted = Equipment(adhesion={"tachometer_axle": axle})
        plant = Plant(METRO, LINE, Stray(equipment=fitted, rail="leaves"))
        truth = hold(plant, 7, 20)
        gains.append(plant.sense().pulses * 0.1 / truth.position)
    assert gains[0] > 1.01
    assert gains[1] == approx(1, abs=0.003)


@pytest.mark.parametrize("rail", [None, "dry"])
def test_lost_force(rail):
    plant = Plant(replace(METRO, resistance=(0.0, 0.0, 0.0)), LINE, Stray(rail=rail))
    plant.scale_traction(0.5)
    plant.scale_brake(0.25)
    assert hold(plant, 7, 15).acceleration == approx(0.5 * 200 / 205.2, rel=0.003)
    assert hold(plant, -9, 6, True).acceleration == approx(-0.25 * 5.654 / 3.6, rel=0.003)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_brakes_as_its_data_sheet_says_and_then_stands_still(name):
    train, plant = preset(name)
    hold(plant, 4, 35)
    braking = hold(plant, -train.normal_brake, 7)
    drag = sum(r * braking.speed**i for i, r in enumerate(train.resistance)) / train.inertia
    assert -braking.acceleration - drag == approx(train.brake.rates[train.normal_brake - 1], 0.01)
    end = plant.advance(400)
    assert (end.speed, end.halts) == (0, 1)
    assert plant.advance(20).position == end.position == approx(end.halt_position, abs=0.005)
    assert load_scenario(train=name).stray.draw(1).equipment == load_equipment(train)


def test_the_electric_brake_returns_energy_and_dips_as_it_fades_but_not_in_an_emergency():
    for emergency in (False, True):
        _, plant = preset("metro-blended")
        hold(plant, 7, 15), hold(plant, 0, 5)
        run = [hold(plant, -5, 5, emergency)]
        while (truth := plant.advance()).speed > 0:
            run.append(truth)
        weakest = min(-truth.acceleration for truth in run) / -run[0].acceleration
        assert (weakest < 0.9) != emergency
        assert (run[-1].energy < run[0].energy - 1e6) != emergency


def test_the_draw_gear_pulls_whatever_is_behind_it():
    _, plant = preset("loco-coaches")
    truth = hold(plant, 3, 25)
    each = 50e3 * (349.9 / 329 * truth.acceleration + 0.0195)
    assert [c.force for c in plant.couplers] == approx([n * each for n in (4, 3, 2, 1)], rel=0.05)


def test_the_peaks_last_until_the_next_start_however_seldom_they_are_read():
    _, plant = preset("loco-coaches")
    hold(plant, 5, 15)
    first = hold(plant, -7, 30)
    pushes = [coupler.peak_compression for coupler in plant.couplers]
    assert (first.speed, first.tension_coupler) == (0, 1)
    assert first.tension == plant.couplers[0].peak_tension > 140e3
    assert first.compression == max(pushes) == pushes[first.compression_coupler - 1] > 5e3
    second = hold(plant, 1, 30)
    assert second.speed > 0 and 20e3 < second.tension < 50e3
    assert plant.couplers[0].peak_tension == first.tension


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("release_s", "releas_s", r"line \d+, plant.air_brake.releas_s: .*'release_s'"),
        ("count = 4", "count = 3", "adds up to 279, but the train's is 329"),
        ("driven_percent = 100", "", "no vehicle is driven"),
        ("count = 4", 'count = 4\nbrake = "cast-iron"', "takes blocks and block_force_kn"),
        ("[plant.air_brake]", "[plant.force_curve]\n[plant.air_brake]", "only one of"),
        ("count = 4", "count = 4\ntrack_brake_kn = 200", "would brake at 3.10 m/s"),
        ("coefficient = 0.33", "coefficient = nan", "plant.adhesion.coefficient"),
    ],
)
def test_a_bad_table_is_refused_by_the_simulator_and_unseen_by_the_controller(
    tmp_path, old, new, message
):
    path = tmp_path / "train.toml"
    path.write_text(presets.locate("trains", "loco-coaches").read_text().replace(old, new))
    assert ato.load_train(path) == ato.load_train("loco-coaches")
    with pytest.raises(ato.InputError, match=message):
        load_scenario(train=str(path))
