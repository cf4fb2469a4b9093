"""Either way, part of a line, there and back, and stops that change."""

import random
from dataclasses import replace

import numpy as np
import pytest

import ato
import hil
from ato.route import Gradient, Limit, MarkerId, Zone
from ato.signals import Fault
from firmware_bridge.zeromq import wire
from hil.display.terminal.keyboard import Keyboard
from plant.track import mean_track
from tests.ato.bench import METRO, Bench, line, tripped
from tests.hil.rig.mock import MockRig, write_rig

LINE = line(300, 600, 900, slope=8)


def errors(run):
    return max(abs(leg.stop_error_m) for leg in run.legs)


def calls(run):
    return [leg["to"] for leg in run.to_dict()["legs"]]


def scenario(folder, text, **flags):
    (path := folder / "scenario.toml").write_text(text)
    return hil.sim(path, route=LINE, **flags)


def in_force(entries, position):
    return [entries[0], *(entry for entry in entries if entry.position <= position)][-1]


@pytest.mark.parametrize("seed", range(20))
def test_every_place_of_a_journey_has_the_track_of_its_place_on_the_line(seed):
    draw = random.Random(seed)
    places = [0, *sorted(draw.sample(range(1, 1200), 5))]
    route = replace(
        LINE,
        limits=tuple(Limit(x, draw.uniform(8, 20)) for x in places),
        gradients=tuple(Gradient(x, draw.uniform(-0.02, 0.02)) for x in places[:4]),
        low_adhesion_zones=(Zone(*places[2:4]),),
    )
    reverse = bool(seed % 2)
    journey = ato.make_journey(
        METRO, route, reverse=reverse, to_stop=1 + seed % 4 // 2, turn_back=True
    )
    for _ in range(50):
        x = draw.uniform(0, journey.stops[-1].position)
        own, way = journey.chainage(x), 1 if (x > journey.turn.boundary) == reverse else -1
        assert in_force(journey.limits, x).speed == in_force(route.limits, own).speed
        assert in_force(journey.gradients, x).slope == way * in_force(route.gradients, own).slope
        slippery = any(a < x < b for a, b in journey.low_adhesion_zones)
        assert slippery == (places[2] < own < places[3])
    # The train has not moved, so the same hill lies under it.
    fronts, slopes, _ = mean_track(journey, METRO.length).T
    before, after = np.interp(
        [(x := journey.turn.position), journey.turn.new_front(x)], fronts, slopes
    )
    assert after == pytest.approx(-before, abs=1e-9)


def test_in_reverse_default_markers_are_laid_afresh_and_listed_ones_stay():
    back = ato.make_journey(METRO, LINE, reverse=True)
    assert [back.chainage(x) for x in back.markers][:3] == [700, 620, 603]
    listed = replace(LINE, markers=(10.0, 280.0), marker_ids=(MarkerId(7, 280.0),))
    back = ato.make_journey(METRO, listed, from_stop="S3", to_stop="S1")
    assert [back.chainage(x) for x in back.markers] == [280, 10]
    assert [back.chainage(x) for x in back.numbered_markers] == [10, 280]
    assert back.marker_ids == (MarkerId(7, back.along(280)),)


def test_a_reversed_run_takes_and_gives_the_lines_own_positions(tmp_path):
    text = (
        "temporary_limits = [{ start_m = 400, end_m = 500, speed_kmh = 15 }]\n"
        'faults = [{ kind = "missing_marker", marker_m = 400 }]'
    )
    run = scenario(tmp_path, text, from_stop=2, to_stop="S1")
    places, (fault,) = run.cycles["true_position_m"], run.faults
    assert run.passed and (places[0], round(places[-1])) == (600, 300)
    assert run.cycles["true_speed_kmh"][places < 500].max() < 15
    assert fault.fault == "marker_missed" and 380 < fault.position_m < 400
    assert (run.temporary_limits[0].start_m, run.injected_faults[0].marker_m) == (400, 400)


def test_a_reversed_plan_climbs_what_the_forward_one_descends():
    up, down = hil.plan(route=LINE, to_stop=1), hil.plan(route=LINE, from_stop=1, to_stop=0)
    assert (down.legs[0].from_m, down.legs[0].to_m) == (300, 0)
    assert down.energy_kwh == pytest.approx(hil.plan(route=line(300, slope=-8)).energy_kwh)
    assert down.energy_kwh < up.energy_kwh


def test_a_train_turns_back_with_what_it_has_learnt_and_replays_exactly(tmp_path):
    path = tmp_path / "run.mcap"
    run = hil.sim(route=LINE, to_stop=1, turn_back=True, record=path)
    assert run.passed and not run.faults and errors(run) < 0.1 and calls(run) == ["S1", "S0"]
    assert run.legs[1].from_m == 300 - METRO.length and run.legs[0].rollback_m < 0.05
    turn, scales = int(run.cycles["turned"].argmax()), run.cycles["wheel_scale"]
    assert scales[turn] == scales[turn - 1] != 1
    assert hil.replay(path).mismatches == 0


def test_the_change_of_ends_crosses_the_plants_wire():
    for turn in (False, True):
        request = wire.Request(1, 1, turn_back=turn)
        assert wire.decode_request(wire.encode_request(request)) == request


def test_the_controller_leaves_a_terminus_only_once_turned_and_trips_if_turned_elsewhere():
    route = ato.make_journey(METRO, LINE, to_stop=1, turn_back=True)
    bench = Bench(route)
    bench.leg()
    assert bench.stays_put(5, depart=True) and "change ends" in bench.command.reason.detail
    early = Bench(route).leave().until(tripped, 1, turned=True)
    assert early.faults == [Fault.WRONG_DIRECTION]


def test_stops_are_skipped_and_added_while_running_and_replay_exactly(tmp_path):
    text = 'skip_stops = ["S2"]\nstop_changes = [{skip = 1, at_m = 50}, {add = "S2", at_m = 320}]'
    run = scenario(tmp_path, text, record=tmp_path / "run.mcap")
    assert run.passed and not run.faults and errors(run) < 0.1
    assert calls(run) == ["S2", "S3"] and list(run.journey.skipped) == ["S1"]
    assert hil.replay(tmp_path / "run.mcap").mismatches == 0


def test_a_change_that_comes_too_late_is_refused_by_name(tmp_path):
    text = 'skip_stops = ["S2"]\nstop_changes = [{skip = 1, at_m = 290}, {add = 2, at_m = 560}]'
    run = scenario(tmp_path, text)
    assert run.passed and calls(run) == ["S1", "S3"]
    assert [fault.detail for fault in run.faults] == [
        "stop_change_refused: it is too late to skip S1",
        "stop_change_refused: it is too late to stop at S2",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"skip": "S3"}, "between the ends"),
        ({"from_stop": 1, "to_stop": 1}, "where it is to end"),
        ({"from_stop": 1, "to_stop": 2, "reverse": True}, "behind the start"),
        ({"reverse": True, "trains": 2}, "signalling"),
        ({"route": line(50), "turn_back": True}, "cannot turn back"),
    ],
)
def test_an_impossible_journey_is_refused(flags, message):
    with pytest.raises(ato.InputError, match=message):
        hil.sim(**{"route": LINE, **flags})


class Desk:
    def __init__(self, *typed):
        self.typed, self.notes = list(typed), []
        self.note = self.notes.append

    def orders(self):
        typed, self.typed = self.typed, []
        return typed


def test_on_a_rig_the_operator_skips_a_stop_and_a_simulated_train_turns_back(tmp_path):
    desk = Desk("skip b", "turned")
    summary = MockRig(write_rig(tmp_path, legs=2), turn_back=True).run(desk=desk)
    assert summary["passed"] and [leg["to"] for leg in summary["legs"]] == ["C", "B", "A"]
    assert desk.notes == ["Asked to pass B.", "The train is not waiting to change ends."]


def test_a_real_train_stays_braked_at_the_terminus_until_a_person_has_turned_it(tmp_path):
    mock, desk = MockRig(write_rig(tmp_path, setup="real"), turn_back=True), Desk()

    def crew():
        if mock.t > 80 and len(desk.notes) == 1 and not desk.typed:
            mock.plant.turn_back()
            desk.typed = ["turned"]

    mock.every_step = crew
    summary = mock.run(desk=desk)
    assert summary["passed"] and abs(mock.rig.scenario.route.chainage(mock.truth.position)) < 0.1
    assert not any(notch >= 0 for t, notch, _ in mock.outputs if 60 < t < 80)


def test_an_order_at_the_keyboard_is_no_permission_to_depart():
    keyboard = Keyboard()
    keyboard._listen = lambda: None
    keyboard.departs(True)
    for typed in ("Skip Old Bridge", "skpi B"):
        keyboard._lines.put(typed)
    assert not keyboard.departs(True) and keyboard.orders() == ["Skip Old Bridge"]
