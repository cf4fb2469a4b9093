"""Every part follows the tables against speed, the goods brake's times and the auxiliary power.

The expected values are worked out here from the numbers in `SHEET`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ato
from ato.files.formats.train_toml import parse_train
from ato.jit import entry
from ato.model import dynamics, state
from ato.planning.plan import Stretch
from ato.planning.planner import Planner
from ato.planning.vehicle import vehicle_of
from ato.profile import Profile
from ato.route import Limit, Route, Stop
from ato.units import KMH
from benchmarks.identify import drive
from hil.recording.reader import open_recording
from hil.scenario.signalling import Signalling
from hil.studies.capacity.formulas import AtoTraffic
from hil.studies.identify.fit import identify
from hil.studies.identify.train_file import train_text
from plant import Plant, Stray
from plant.equipment import Equipment, InductionMotor
from tests.hil.recordings import write

SHEET = """
mass_t = 100
rotating_mass_t = 0
length_m = 50
max_speed_kmh = 108
auxiliary_power_kw = 90
resistance = { a_kn = 2, b_kn_per_kmh = 0.01, c_kn_per_kmh2 = 0.001 }
tolerances = { mass_factors = [0.95, 1.1] }
[traction]
notches = 4
dead_time_s = 0.2
lag_s = 0.4
by_speed = [
    { speed_kmh = 0, force_kn = 120 },
    { speed_kmh = 36, force_kn = 80 },
    { speed_kmh = 108, force_kn = 60 },
]
[brake]
notches = 9
dead_time_s = 0.3
lag_s = 0.3
by_speed = [
    { speed_kmh = 0, service_rate_kmh_per_s = 4.32, emergency_rate_kmh_per_s = 5.4 },
    { speed_kmh = 72, service_rate_kmh_per_s = 2.16, emergency_rate_kmh_per_s = 4.32 },
]
"""
LINE = Route(
    name="line", stops=(Stop("A", 0), Stop("B", 1500)), limits=(Limit(0, 20.0),), markers=()
)


def sheet(old="", new=""):
    assert old in SHEET
    return parse_train(SHEET.replace(old, new), Path("t.toml"))


TRAIN = sheet()
GOODS = sheet("lag_s = 0.3", "fill_time_s = 30\nrelease_time_s = 60")
EMERGENCY = "emergency"
step = entry(dynamics.step)


def pull(v):
    return np.interp(v, [0, 10, 30], [1.2, 0.8, 0.6])


def service(v):
    return np.interp(v, [0, 20], [1.2, 0.6])


def emergency(v):
    return np.interp(v, [0, 20], [1.5, 1.2])


def drag(v):
    return (2 + 0.01 * v / KMH + 0.001 * (v / KMH) ** 2) / 100


class Simulated:
    def __init__(self, train, equipment=None):
        self.plant = Plant(train, LINE, Stray(equipment=equipment))

    def hold(self, notch, seconds):
        """Gives the speed, and the acceleration that the motors or the brake make."""
        self.plant.command(*((-1, True) if notch == EMERGENCY else (notch,)))
        truth = self.plant.advance(round(10 * seconds))
        return truth.speed, truth.acceleration + drag(truth.speed)


class Modelled:
    def __init__(self, train):
        self.notches = dict(enumerate(state.notches(train), -train.brake_notches))
        self.notches[EMERGENCY] = state.emergency_notch(train)
        self.sheet, self.state = state.data_sheet(train), state.nominal_state(train)
        self.commands, self.t = state.held_by(state.Notch()), 0.0

    def hold(self, notch, seconds):
        dynamics.command(self.commands, self.notches[notch], self.t)
        for _ in range(round(10 * seconds)):
            step(self.state, self.sheet, self.commands, self.t, 0.1, 0.0, 1.0)
            self.t += 0.1
        return self.state.speed, self.state.acceleration + drag(self.state.speed)


def detailed(train):
    return Simulated(train, Equipment())


EACH_MODEL = pytest.mark.parametrize("model", [Modelled, Simulated, detailed])


@EACH_MODEL
@pytest.mark.parametrize(("notch", "rate"), [(-9, service), (EMERGENCY, emergency)])
def test_forces_follow_the_tables(model, notch, rate):
    train = model(TRAIN)
    for seconds in (6, 14):
        speed, effort = train.hold(4, seconds)
        assert effort == pytest.approx(pull(speed), rel=0.01)
    speed, effort = train.hold(notch, 4)
    assert speed > 10 and -effort == pytest.approx(rate(speed), rel=0.03)


def test_an_emergency_brake_may_be_the_stronger_only_at_speed():
    train = Modelled(sheet("5.4", "4.32"))
    train.hold(4, 20)
    assert train.hold(EMERGENCY, 4)[1] == pytest.approx(-1.2, rel=0.02)


def test_an_induction_motor_keeps_to_the_table():
    speed, effort = Simulated(TRAIN, Equipment(induction_motor=InductionMotor())).hold(4, 10)
    assert effort == pytest.approx(pull(speed), rel=0.01)


@pytest.mark.parametrize("model", [Modelled, Simulated])
def test_a_goods_brake_takes_30_s_to_fill_and_60_s_to_release(model):
    train = model(GOODS)
    train.hold(4, 70)
    train.hold(0, 3)
    assert train.hold(EMERGENCY, 0.3 + 15)[1] == pytest.approx(-1.2 / 2, rel=0.03)
    assert train.hold(0, 0.3 + 15)[1] == pytest.approx(-1.2 / 4, rel=0.08)


@EACH_MODEL
def test_a_brake_with_a_lag_may_release_more_slowly(model):
    train = model(level_brake(sheet("lag_s = 0.3", "lag_s = 0.3\nrelease_lag_s = 3")))
    train.hold(4, 25)
    train.hold(-9, 3)
    assert train.hold(0, 0.3 + 3)[1] == pytest.approx(-1.2 / np.e, rel=0.03)


@pytest.mark.parametrize("model", [Simulated, detailed])
def test_auxiliaries_draw_power_at_rest(model):
    assert model(TRAIN).plant.advance(40).energy == pytest.approx(4 * 90e3)


def test_predictions_settle_to_the_tables():
    model = Modelled(TRAIN)
    efforts = [
        dynamics.effort_of(model.state, model.sheet, model.notches[notch], 15.0)
        for notch in (4, -9, EMERGENCY)
    ]
    assert efforts == pytest.approx([pull(15), -service(15), -emergency(15)])


def test_a_plan_follows_the_tables_and_pays_for_auxiliaries():
    def fastest(vehicle):
        return Planner(vehicle, LINE, Stretch(start=0, end=1500)).fastest

    vehicle = vehicle_of(TRAIN, brake_notch=9)
    plan = fastest(vehicle)
    speeds = np.sqrt((plan.speeds[1:] ** 2 + plan.speeds[:-1] ** 2) / 2)
    for effort, table in ((1, pull), (-1, service)):
        full = plan.efforts == effort
        assert full.sum() > 10
        assert plan.forces[full] == pytest.approx(effort * 100e3 * table(speeds[full]), rel=0.01)
    without = fastest(replace(vehicle, auxiliary_power=0.0))
    assert plan.energy - without.energy == pytest.approx(90e3 * plan.times[-1])
    assert vehicle.with_traction(1.1).traction(speeds) == pytest.approx(110e3 * pull(speeds))


def level_brake(train):
    return replace(train, brake=replace(train.brake, by_speed=(), emergency_by_speed=()))


def test_capacity_allows_for_a_weak_brake_at_speed_and_for_a_slow_one():
    level, tabled, goods = (
        AtoTraffic(train, 0.1, Signalling()).stopping_distance(30.0)
        for train in (level_brake(TRAIN), TRAIN, GOODS)
    )
    assert tabled > 1.4 * level and goods > tabled + 30.0 * 10


def test_protection_counts_on_no_more_than_the_table_gives():
    assert Profile(TRAIN, LINE).assured_deceleration(0.0) < 0.7 * service(20)


@pytest.fixture(scope="module")
def run():
    """The brake is weak, though within its tolerance, and the table halves it at speed."""
    stops, markers = (Stop("A", 0), Stop("B", 2500)), (700.0, 2150.0, 2400.0, 2480.0, 2497.0)
    route = replace(LINE, stops=stops, limits=(Limit(0, 30.0),), markers=markers)
    return drive(TRAIN, route, Stray(brake_force=0.8))


def test_the_estimator_does_not_take_the_tables_for_weakness(run):
    commands = [cycle.command for cycle in run[1]]
    assert not any(command.faults for command in commands)
    assert commands[-1].estimate.brake_strength == pytest.approx(0.8, abs=0.04)
    assert commands[-1].estimate.traction_strength == pytest.approx(1.0, abs=0.03)
    assert run[1][-1].truth.position == pytest.approx(2500, abs=0.1)


def test_a_recording_holds_the_keys(run, tmp_path):
    train = replace(GOODS, assumed=("a value",))
    found = open_recording(write(tmp_path / "a.mcap", replace(run[0], train=train), run[1][:3]))
    assert (found.header.train, found.header.train.assumed) == (train, ("a value",))


def test_the_identified_file_keeps_the_tables(run):
    fit = identify("run", *run)
    found = parse_train(train_text(fit, "run"), Path("t.toml"))
    assert not fit.poor
    assert (found.auxiliary_power, found.tolerances.load[1]) == (90e3, TRAIN.tolerances.load[1])
    weakest = [each.tolerances.weakest_brake * each.brake.rates[-1] for each in (found, TRAIN)]
    assert weakest[0] == pytest.approx(weakest[1], rel=1e-4)
    for v in (5.0, 18.0):
        assert found.traction.force_at(v) == pytest.approx(100e3 * pull(v), rel=0.02)
        assert found.brake.rate_at(v) == pytest.approx(0.8 * service(v), rel=0.05)
        assert found.brake.emergency_rate_at(v) == pytest.approx(0.8 * emergency(v), rel=0.05)


def test_the_identified_file_keeps_a_ramp_and_finds_its_time():
    train = sheet("lag_s = 0.3", "fill_time_s = 8\nrelease_time_s = 16")
    route = replace(LINE, stops=(Stop("A", 0), Stop("B", 400)), markers=(200.0, 380.0))
    fit = identify("run", *drive(train, route, Stray(brake_lag=1.2)))
    brake = parse_train(train_text(fit, "run"), Path("t.toml")).brake
    assert brake.ramps
    assert (2 * brake.lag, 2 * brake.release_lag) == pytest.approx((9.6, 19.2), rel=0.08)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a_kn = 2,", "", "give either a_kn or a_kgf_per_t"),
        ("a_kn = 2", "a_kn = 2, a_kgf_per_t = 2", "not both"),
        ("a_kn = 2", "a_kn = 200", "not N or daN"),
        ("= 36", "= 0", "row 2 (0 km/h) must be at a higher speed"),
        ("= 108, force", "= 90, force", "by_speed ends at 90 km/h"),
        (", emergency_rate_kmh_per_s = 4.32", "", "in every row"),
        ("emergency_rate_kmh_per_s = 4.32", "emergency_rate_kmh_per_s = 2", "at 72 km/h the emerg"),
        ("notches = 9", "rates_kmh_per_s = [1, 2]", "first row of by_speed must agree"),
        ("lag_s = 0.3", "", "give either lag_s or fill_time_s"),
        ("lag_s = 0.3", "lag_s = 1\nrelease_time_s = 9", "release_time_s goes with fill_time_s"),
        ("lag_s = 0.3", "fill_time_s = 9\nramps = false", "Leave out ramps"),
    ],
)
def test_keys_that_disagree_are_refused(old, new, message):
    with pytest.raises(ato.InputError) as caught:
        sheet(old, new)
    assert message in str(caught.value)


def test_no_power_is_made_up_that_would_cut_a_table_short():
    train = sheet("force_kn = 60", "force_kn = 10")
    assert train.traction.force_at(16.0) == pytest.approx(59e3)


@pytest.mark.parametrize("name", ["tram", "regional", "high-speed", "freight"])
def test_each_main_line_preset_suits_its_route(name):
    train, route = ato.load_train(name), ato.load_route(name)
    assert max(limit.speed for limit in route.limits) == train.max_speed
    controller = ato.make_controller("fuzzy", train, route)
    assert controller.step(ato.Sensors(t=0.0, pulses=0)).faults == ()
