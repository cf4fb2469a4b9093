"""The station cycle from end to end: in simulation, and on a rig."""

from dataclasses import replace

import pytest

import hil
from ato.errors import InputError
from ato.signals import State
from plant import Stray
from plant.faults import Failure, Onset, make_plant, with_faults
from tests.hil.rig.mock import MockRig, write_rig

DESK = """
import ato

class Desk:
    commands = senses_motion = False

    def __init__(self, clock):
        self.clock = clock

    def receive(self):
        t = self.clock()
        return ato.Sensors(t=t, handle=4 if 3 < t < 12 else 0, hand_over=13 < t < 14)

    def send(self, notch, emergency):
        pass
"""


def scenario(folder, text):
    write_rig(folder, legs=2)
    path = folder / "scenario.toml"
    path.write_text(f'route = "line.toml"\n{text}')
    return path


def test_slow_doors_and_a_holding_brake_are_waited_for_behind_a_unit(tmp_path):
    run = hil.sim(
        scenario(tmp_path, "[stray]\ndoor_closing_s = 3\nholding_brake_s = 1"), link="can"
    )
    cycles = run.cycles
    is_open, held = cycles["doors_closed"] == 0, cycles["holding_brake_applied"] == 1
    assert run.passed and is_open.sum() == pytest.approx(20 - 10 + 30, abs=2)
    assert held[is_open].all() and not cycles["true_speed_kmh"][is_open | held].any()
    assert (cycles["notch"][is_open | held] < 0).all()


def test_a_scripted_hand_over_from_a_start_between_stops_replays_exactly(tmp_path):
    (tmp_path / "handle.csv").write_text("time_s,notch\n0,P4\n8,ATO\n")
    path = scenario(tmp_path, 'mode = "manual"\nhandle = "handle.csv"\nfrom_stop = "B"')
    run = hil.sim(path, from_position=36, record=tmp_path / "run.mcap")
    assert run.passed and run.cycles["true_position_m"][0] == 36
    assert [abs(leg.stop_error_m) < 0.1 for leg in run.legs] == [True, True]
    assert hil.replay(tmp_path / "run.mcap").mismatches == 0


def test_doors_that_are_forced_open_at_a_stand_only_delay_the_train(tmp_path):
    mock = MockRig(write_rig(tmp_path))
    own, stray = mock.rig.scenario, with_faults(Stray(), (Onset(Failure.DOORS_OPEN, 1.5, lasts=4),))
    mock.plant = make_plant(own.train, own.route, stray, own.period)
    summary = mock.run()
    assert summary["passed"] and not summary["faults"]
    assert sum(sensors.doors_closed is False for sensors, _, _ in mock.cycles) == 40


def test_after_an_override_and_a_reset_it_waits_for_the_button_and_serves_every_stop(tmp_path):
    mock, stood = MockRig(write_rig(tmp_path, legs=2)), []

    class Resetting:
        def __init__(self, controller):
            self.controller = controller

        def step(self, sensors):
            return self.controller.step(replace(sensors, reset=25 < mock.t < 26))

    def driver(sensors, command, truth):
        mock.unit.cab.handle = -9 if 10 < mock.t < 24 else 0
        mock.unit.cab.depart = 50 < mock.t < 50.5
        if 26 < mock.t < 50:
            stood.append(command.state)

    summary = mock.run(operator=lambda waiting: False, watch=driver, wrap=Resetting)
    assert set(stood) == {State.STANDING}
    assert [abs(leg["stop_error_m"]) < 0.1 for leg in summary["legs"]] == [True, True]


def test_on_a_real_train_no_press_counts_while_the_doors_are_open(tmp_path):
    mock = MockRig(write_rig(tmp_path, setup="real"))

    released = []

    def watch(sensors, command, truth):
        released.extend([sensors.t] * command.release_doors)

    def crew():
        mock.unit.cab.doors_closed = mock.t > 6
        mock.unit.cab.depart = 4 < mock.t < 7 or 12 < mock.t < 12.5

    mock.every_step = crew
    assert mock.run(operator=lambda waiting: False, watch=watch)["passed"]
    assert 12 < next(t for t, notch, _ in mock.outputs if notch > 0) < 12.5
    # The last stop's 2 s of dwell are served, with the doors released.
    assert released[-1] - released[0] == pytest.approx(2, abs=0.25)


def test_a_rig_may_be_a_handle_alone(tmp_path):
    (tmp_path / "desk.py").write_text(DESK)
    keys = {"setup": "handle", "readback": "absent", "watchdog": False, "from_stop": "B"}
    link = '[[link]]\ntype = "custom"\nclass = "desk.py:Desk"\n'
    mock = MockRig(write_rig(tmp_path, link, legs=2, **keys), mode="manual")
    (leg,) = mock.run()["legs"]
    assert abs(leg["stop_error_m"]) < 0.1
    assert {State.MANUAL, State.STOPPING} <= {command.state for _, command, _ in mock.cycles}
    with pytest.raises(InputError, match="no link may send the notch"):
        MockRig(write_rig(tmp_path, legs=2, **keys)).run()


def test_the_check_tries_the_brake_with_the_doors_open_but_not_power(tmp_path):
    mock = MockRig(write_rig(tmp_path))
    mock.unit.cab.doors_closed = False
    failed = {key: found.cause for key, found in mock.check().items() if found.status == "fail"}
    assert failed == {("power", "arming"): "the doors are open or silent, which forbids power"}
    assert not any(demand.power for _, demand in mock.demands)
