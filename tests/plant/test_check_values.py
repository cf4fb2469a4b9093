"""The detailed models against published figures, and figures worked out from their equations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ato
from ato.route import Curve, Gradient, Limit, Route, Stop
from ato.units import KMH
from hil.scenario.equipment import load_equipment
from plant import Stray, physics
from plant.consist import brakes, motion
from plant.consist.brakes import Blender, PipeCylinder, cast_iron, cast_iron_uic
from plant.consist.traction import CurveDrive, DcDrive, InductionDrive, working_point
from plant.consist.train import Consist
from plant.equipment import (
    Adhesion,
    AirBrake,
    DcMotor,
    ElectricBrake,
    Equipment,
    ForceCurve,
    InductionMotor,
    Vehicle,
)
from plant.track import curve_speed

LOCO = ato.load_train("loco-coaches")
EP20 = InductionMotor()
STEP = 0.01
BODY = {"mass_t": 50, "length_m": 25, "driven_percent": 100}
IRON = {"brake": "cast-iron", "blocks": 32, **BODY}
COACHES = {
    "D": Vehicle(brake_force_kn=42.3, **BODY),
    "P": Vehicle(block_force_kn=9.525, **IRON),
    "R": Vehicle(block_force_kn=10.34, fill_s=3.34, cylinder_bar=3.89, changeover_kmh=50, **IRON),
}
NO_MARKERS = np.zeros((0, 2))


def close(value):
    return approx(value, rel=0.005)


def coaches(vehicles, kmh=140, drag=True, rail=None, adhesion=None, electric_brake=None, **profile):
    mass = 50e3 * len(vehicles)
    train = replace(
        LOCO,
        mass=mass,
        rotating_mass=0.04 * mass,
        length=25.0 * len(vehicles),
        resistance=tuple(drag * r * mass / LOCO.mass for r in LOCO.resistance),
    )
    stops = (Stop("A", 0.0), Stop("B", 5000.0))
    route = Route(name="line", stops=stops, limits=(Limit(0, 50.0),), markers=(), **profile)
    fitted = Equipment(
        air_brake=AirBrake(),
        adhesion=adhesion,
        electric_brake=electric_brake,
        vehicles=tuple(vehicles),
    )
    return Consist(train, route, Stray(equipment=fitted, rail=rail), STEP, 0.0, kmh * KMH)


def emergency_stop(consist):
    """The state at every step, until any vehicle stands."""
    state, states = physics.PlantState(), []
    while min(consist.speeds) > 0:
        consist.advance(state, NO_MARKERS, 0.0, 1.0, True, 1)
        states.append(state.slots.copy())
    return np.concatenate(states).view(physics.PlantState.dtype())


def steady(drive, share, speed):
    return [drive.pull(share, speed) for _ in range(1500)][-1]


@pytest.mark.parametrize(
    ("kmh", "kn"), [(0, 450), (30, 450), (68.7, 450), (100, 309.6), (160, 193.5), (200, 123.84)]
)
def test_force_curve(kmh, kn):
    drive = CurveDrive(ForceCurve(weakening_kmh=160, slew_kn_per_s=100), LOCO.traction, STEP)
    force, drawn = steady(drive, 1.0, kmh * KMH)
    assert force == close(kn * 1e3)
    assert drawn == close(kn * 1e3 * kmh * KMH / 0.85)


def test_constant_power_starts_at_68_8_kmh():
    force, _ = steady(CurveDrive(ForceCurve(), LOCO.traction, STEP), 1.0, 70 * KMH)
    assert force * 70 / 450e3 == close(68.8)


def test_adhesion_governs_the_locomotives_start():
    fitted = load_equipment(LOCO)
    weight = fitted.vehicles[0].mass_t * 1e3 * 9.81
    assert LOCO.traction.max_force / weight == close(0.355)
    consist = Consist(LOCO, ato.load_route("chapter"), Stray(equipment=fitted), STEP, 0.0)
    state, pulls = physics.PlantState(), []
    for _ in range(100):
        consist.advance(state, NO_MARKERS, 1.0, 0.0, False, 10)
        pulls.append(state.acceleration * LOCO.inertia)
    assert 0.25 * weight < max(pulls) < 0.33 * weight


def test_the_gear_turns_8000_nm_into_a_quarter_of_the_axle_load():
    one = InductionDrive(InductionMotor(motors=1, gear_efficiency=1), LOCO.traction, STEP)
    assert steady(one, 1.0, 5.0)[0] / working_point(EP20, 89).torque * 8000 == close(0.25 * 211e3)


def test_induction_motor_circuit():
    rated = working_point(EP20, 89, 0.00764)
    assert (rated.shaft_power, rated.torque, rated.current) == close((1470e3, 7947, 468))
    assert rated.shaft_power / rated.input_power == approx(0.983, abs=0.0005)
    assert working_point(EP20, 89).torque == close(13.23e3)
    # The published excitation current leaves out the stator's own impedance.
    bare = EP20.model_copy(update={"stator_mh": 0.0, "stator_ohm": 0.0})
    assert working_point(bare, 89, 1e-9).current == approx(128.6, abs=0.05)


def test_induction_drive_builds_flux_then_ramps_and_never_passes_breakdown():
    drive = InductionDrive(EP20, LOCO.traction, STEP)
    forces = [drive.pull(1.0, 0.0)[0] for _ in range(600)]
    assert forces[19] == 0 < forces[20]
    assert (forces[119], forces[-1]) == close((100e3, 450e3))
    one = InductionDrive(InductionMotor(motors=1), LOCO.traction, STEP)
    assert steady(one, 1.0, 5.0)[0] == close(13.23e3 * 4.12 * 0.975 / 0.625)


def test_dc_motor_is_capped_by_its_resistors_then_follows_its_natural_curve():
    motor = DcMotor(
        voltage_v=750, rated_current_a=1000, rated_force_kn=50, resistance_ohm=0.1, inductance_mh=5
    )
    drive = DcDrive(motor, LOCO.traction, STEP)
    assert steady(drive, 1.0, 0.0) == close((1.5**2 * 50e3, 750 * 1500))
    assert steady(drive, 1.0, 13.0) == close((50e3, 750e3))
    assert steady(drive, 0.5, 13.0) == close((12.5e3, 187.5e3))


@pytest.mark.parametrize(
    ("kmh", "profile", "newtons"),
    [
        (0.1, {}, 830.9),
        (140, {}, 3233.9),
        (50, {"drag": False, "gradients": (Gradient(0, 0.010),)}, 4905),
        (50, {"drag": False, "curves": (Curve(-100, 1 / 500, 1 / 500),)}, 490.5),
    ],
)
def test_resistance_of_a_coach(kmh, profile, newtons):
    state = physics.PlantState()
    coaches([COACHES["D"]], kmh, **profile).advance(state, NO_MARKERS, 0.0, 0.0, False, 1)
    assert -state.acceleration * 52e3 == close(newtons)


def test_curve_speed():
    speeds = [curve_speed(radius, 0.150, 0.7) / KMH for radius in (350, 650, 1000, -1500)]
    assert speeds == close([85.7, 117, 145, 177])


def test_adhesion_and_creep():
    assert motion.adhesion(300 * KMH, 0.33, False, False) == approx(0.082, abs=0.001)
    assert motion.adhesion(160 * KMH, 0.33, True, False) * 50 * 9.81 == close(58.6)
    assert motion.adhesion(100 * KMH, 0.33, False, True) == close(0.1465)
    assert [motion.creep_force(s / 0.02) for s in (0.01, 0.02, 1)] == close([0.8, 1.0, 0.603])


@pytest.mark.parametrize(
    ("rail", "protected", "metres", "locks"),
    [("dry", True, 948, False), ("leaves", True, 1881, False), ("leaves", False, 2249, True)],
)
def test_stop_by_rail_condition(rail, protected, metres, locks):
    consist = coaches([COACHES["D"]], rail=rail, adhesion=Adhesion(slide_protection=protected))
    states = emergency_stop(consist)
    assert states[-1]["position"] == approx(metres, rel=0.005 if rail == "dry" else 0.02)
    # At 5 km/h a turning wheel gives a pulse every 0.07 s.
    fast = states[states["speed"] > 5 * KMH]
    assert ((fast["time"] - fast["edge_time"]).max() > 0.2) == locks
    if rail == "dry":
        assert states[-1]["pulses"] * 0.1 / metres > 0.99


def test_cast_iron_friction():
    assert [cast_iron(kmh, 9.525) for kmh in (0, 50, 140)] == close([0.3902, 0.1672, 0.1170])
    assert cast_iron_uic(100, 1.0) == close(0.0834)


@pytest.mark.parametrize(
    ("kmh", "emergency", "rail", "newtons"),
    [
        (140, True, None, 28e3),
        (52, True, "leaves", 28e3),
        (49, True, None, 0),
        (99, False, None, 0),
    ],
)
def test_track_brakes_act_on_any_rail_but_only_in_an_emergency_above_50_kmh(
    kmh, emergency, rail, newtons
):
    coach = Vehicle(brake_force_kn=0, track_brake_kn=28, **BODY)
    state, consist = physics.PlantState(), coaches([coach], kmh, drag=False, rail=rail)
    consist.advance(state, NO_MARKERS, 0.0, 1.0, emergency, 100)
    assert -state.acceleration * 52e3 == close(newtons)
    consist.advance(state, NO_MARKERS, 0.0, 1.0, emergency, 200)
    assert (state.acceleration < -0.01) == (kmh == 140)


def test_air_brake_timing():
    def pressures(behind, demand):
        cylinder = PipeCylinder(AirBrake(), COACHES["D"], behind, Stray(), 0.001, 0.0)
        return cylinder, np.array([cylinder.fill(demand) for _ in range(4000)])

    starts = [np.argmax(pressures(behind, 1.0)[1] > 0) / 1000 for behind in (0, 25, 50)]
    assert starts == close([0.342, 0.442, 0.542])
    cylinder, half = pressures(0, (5 - 4.25) / 1.5)
    assert half[-1] == close(0.5)
    assert [cylinder.fill(0.0) for _ in range(3500)][-1] == close(0.5 - 3.5 / 17.5)
    assert pressures(0, (5 - 4.81) / 1.5)[1].max() == 0


def test_electric_brake_fades_and_blends():
    blender = Blender(ElectricBrake(), LOCO.brake, Stray(), STEP)
    available = [blender.available(kmh * KMH) / 1e3 for kmh in (200, 50, 6.5, 3)]
    assert available == close([154.8, 250, 125, 0])
    assert [blender.blend(150e3, 6.5 * KMH, math.inf) for _ in range(500)][-1] == close(
        (125e3, 25e3)
    )
    assert blender.blend(150e3, 6.5 * KMH, 100e3) == close((100e3, 50e3))


def test_regeneration_returns_85_percent_of_the_work():
    coach = coaches([COACHES["D"]], drag=False, electric_brake=ElectricBrake(lag_s=0))
    state = physics.PlantState()
    coach.advance(state, NO_MARKERS, 0.0, 0.5, False, 1000)
    lost = 52e3 / 2 * ((140 * KMH) ** 2 - state.speed**2)
    assert -state.energy == close(0.85 * lost) and lost > 1e6


def test_a_halt_in_the_first_instant_of_a_step_still_moves_the_train():
    # Scoring looks for a halt only in a step in which the train has moved.
    end = emergency_stop(coaches([COACHES["D"]], kmh=1e-5 / KMH))[-1]
    slowing = 830.9 / 52e3
    assert end["halts"] == 1
    assert end["halt_time"] == close(1e-5 / slowing)
    assert end["position"] == end["halt_position"] == close(1e-10 / 2 / slowing)


@pytest.mark.parametrize(
    ("kind", "metres", "seconds"), [("D", 947.4, 47.6), ("P", 949.1, 42.1), ("R", 952.0, 46.7)]
)
def test_reference_emergency_stop(kind, metres, seconds):
    end = emergency_stop(coaches([COACHES[kind]]))[-1]
    assert end["halt_position"] == approx(948, rel=0.01)
    assert (end["halt_position"], end["halt_time"]) == close((metres, seconds))


def test_the_reference_stop_needs_its_resistance_and_its_gradual_changeover(monkeypatch):
    def metres(kind, drag):
        return emergency_stop(coaches([COACHES[kind]], drag=drag))[-1]["halt_position"]

    assert metres("D", drag=False) == approx(1000, rel=0.01)
    monkeypatch.setattr(brakes, "_CHANGEOVER_TIME", 1e-6)
    assert metres("R", drag=True) == approx(959, abs=1)


def peak(vehicles, sense):
    consist = coaches(vehicles, drag=False)
    state = physics.PlantState()
    while (slowest := min(consist.speeds)) > 0:
        consist.advance(state, NO_MARKERS, 0.0, 1.0, True, 20 if slowest > 1 else 1)
    return [getattr(coupler, f"peak_{sense}") / 1e3 for coupler in consist.couplers]


@pytest.mark.parametrize(
    ("kinds", "sense", "kn", "coupler"),
    [
        ("DPPP", "tension", 57.253, 1),
        ("PPPD", "compression", 57.105, 3),
        ("RPPP", "tension", 35.169, 1),
        ("PPPR", "compression", 35.142, 3),
        ("DRRR", "tension", 22.071, 1),
        ("DDDR", "tension", 22.143, 3),
        ("RDDD", "compression", 21.959, 1),
    ],
)
def test_coupler_peaks_of_mixed_trains(kinds, sense, kn, coupler):
    peaks = peak([COACHES[kind] for kind in kinds], sense)
    assert max(peaks) == peaks[coupler - 1] == approx(kn, rel=0.01)


def test_coupler_peak_with_uneven_changeovers():
    rear = [COACHES["R"].model_copy(update={"changeover_kmh": kmh}) for kmh in (51, 50, 49)]
    peaks = peak([COACHES["D"], *rear], "tension")
    assert max(peaks) == peaks[0] == approx(22.081, rel=0.01)


@pytest.mark.parametrize(("kind", "kn"), [("D", 9.10), ("P", 10.80), ("R", 11.61)])
def test_coupler_peaks_of_uniform_trains(kind, kn):
    assert peak([COACHES[kind]] * 4, "compression")[2] == approx(kn, rel=0.03)
