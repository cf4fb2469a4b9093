"""Driving by hand with no browser: scripts, the instructor, a page's silence, a rig's handle."""

import json
from dataclasses import replace
from itertools import groupby
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from ato import InputError, Sensors
from ato.onboard.curves import Curves, Situation
from hil.cli import main
from hil.commands.drive import _attempts
from hil.display.cab import driver
from hil.display.cab.inputs import Input, parse
from hil.loop.solver import WorkerSolver
from hil.loop.timing.pace import Pace
from hil.scenario.file import load_scenario
from hil.scenario.handle import Action, Step
from hil.studies.trainer.coach import Coach
from hil.studies.trainer.desk import ScriptedHand
from hil.studies.trainer.rig_handle import RigHandle
from hil.studies.trainer.session import Session
from tests.hil.recordings import short_route

LINE = {"route": short_route(), "nominal": True}
LEG = ",0,P5\n,90,N\n,190,B5"


@pytest.fixture
def script(tmp_path):
    def write(rows):
        (tmp_path / "handle.csv").write_text(f"time_s,position_m,notch\n{rows}\n")
        return tmp_path / "handle.csv"

    return write


def test_a_script_scores_as_under_sim_and_beside_the_same_ato(script, tmp_path, capsys):
    route = tmp_path / "line.csv"
    route.write_text("stop,position_m,speed_kmh\nA,0,60\nB,250,\n")
    status = main(["drive", "--route", str(route), "--handle", str(script(LEG)), "--json"])
    found = json.loads(capsys.readouterr().out)
    manual, ato = hil.sim(route=route, handle=script(LEG), mode="manual"), hil.sim(route=route)
    for own, run in ((found["driver"], manual), (found["ato"], ato)):
        assert own["legs"] == run.to_dict()["legs"] and own.keys() >= {"timing", "emergency_brakes"}
    assert status == (not manual.passed)
    assert f"{abs(manual.legs[0].stop_error_m):.1f} m" in found["legs"][0]["costs"][0]["text"]


@pytest.mark.parametrize(
    ("rows", "emergencies"),
    [
        (",0,P5\n,30,B5\n40,,P3\n,150,N\n,190,B4", 0),
        ("0,,depart\n,0,P5\n,30,emergency\n40,,reset\n41,,depart\n41,,P3\n,150,N\n,190,B4", 1),
    ],
    ids=["stood short", "emergency brake"],
)
def test_a_train_that_stood_on_the_way_goes_on_and_is_scored_at_the_stop(script, rows, emergencies):
    run = hil.drive(handle=script(rows), **LINE)
    assert run.driver.outcome == "finished" and abs(run.legs[0].driver.stop_error_m) < 20
    assert run.legs[0].driver.emergency_brakes == emergencies
    late = next(cost for cost in run.legs[0].costs if cost.kind == "late")
    assert "where the ATO was in P" in late.text


def test_the_ato_takes_over_and_a_stop_that_is_run_through_is_named(script):
    route = short_route(("A", "B", "C"), 300.0)
    run = hil.drive(handle=script(",0,P5\n,90,N\n,380,ATO"), route=route, nominal=True)
    assert run.legs[0].costs[0].text == "The train did not stop at B."
    assert abs(run.legs[1].driver.stop_error_m) < 0.3
    assert run.legs[1].driven_by_ato_m == pytest.approx(220, abs=5)


def test_a_halt_on_the_way_is_not_the_stop_at_a_station_that_is_run_through(script):
    rows = "0,,depart\n,0,P5\n,10,emergency\n15,,reset\n16,,depart\n16,,P3\n,160,end"
    run = hil.drive(handle=script(rows), route=short_route("ABCD", 100.0), nominal=True)
    assert run.legs[0].costs[0].text == "The train did not stop at B."


def test_lateness_counts_from_the_first_departure(script, tmp_path):
    (times := tmp_path / "times.csv").write_text("stop,arrival,departure\nA,,8:00:00\nB,8:00:40,")
    (leg,) = hil.drive(handle=script(f"20,,depart\n{LEG}"), timetable=times, **LINE).legs
    assert leg.lateness_s == pytest.approx(leg.driver.run_time_s - 40, abs=0.2)


def test_practice_keeps_under_protections_warning_before_a_lower_limit():
    scenario = load_scenario("freight")
    train, route, solver = (
        scenario.train,
        scenario.route,
        WorkerSolver(scenario.train, scenario.route),
    )
    estimate = SimpleNamespace(position=0.0, speed=0.0, brake_strength=1.0, traction_strength=1.0)
    command, mark = SimpleNamespace(estimate=estimate), route.stops[1].position
    solver.submit(Coach(scenario, solver)._request(Sensors(t=0), command, mark, 0.0))
    plan, curves = solver.result(), Curves(train, route, scenario.period)
    for x in range(0, int(mark), 100):
        assert plan.speed_at(x) < curves.here(Situation(x, 1.0, 0.0)).warning


@pytest.mark.parametrize(
    "incident", ["slippery rail", "lost traction", "temporary limit", "hold signal"]
)
def test_an_incident_slows_the_driver_and_the_ato_alike(incident):
    session = Session(load_scenario(route=short_route(leg=320.0), nominal=True))
    steps = [Step(0, None, 0, action=Action(incident)), Step(0, None, 1), Step(3, None, 0, True)]
    run, desk = session.by_hand(ScriptedHand(steps))
    ato = session.ato_leg(0, desk.instructor.orders).leg
    assert ato.run_time > session.ato_leg(0).leg.run_time + 1
    assert run["legs"][0]["run_time_s"] == pytest.approx(ato.run_time, abs=6)
    assert run["outcome"] == "finished"


def test_a_weak_brake_lengthens_the_stop_until_it_is_put_right(script):
    sound, weak, mended = (
        hil.drive(handle=script(rows + LEG), **LINE).legs[0].driver.stop_error_m
        for rows in ("", "0,,weak brake\n", "0,,Weak brake\n0,,full_brake\n")
    )
    assert weak > sound + 15 and mended == sound


def test_only_drive_takes_buttons_and_a_misspelt_one_is_named(script):
    with pytest.raises(InputError, match="only `ato drive` takes"):
        hil.sim(handle=script("0,,depart"), mode="manual")
    with pytest.raises(InputError, match=r"Did you mean .depart"):
        hil.drive(handle=script("0,,deprat"))
    with pytest.raises(InputError, match="never works a rig's outputs"):
        hil.drive(rig="emulated", record=script("").with_name("run.mcap"))


def at_the_page(monkeypatch, acts, rig=None, route=LINE["route"]):
    """`acts(person)` gives the page's inputs, each tenth of a second of a clock that is ours."""
    clock, states = SimpleNamespace(now=0.0), []

    def inputs(_):
        clock.now += 0.1
        assert clock.now < 300
        return acts(person)

    class Feed:
        def __call__(self, _=None):
            states.append(self.desk())

        send = __call__

    page = SimpleNamespace(inputs=inputs, announce=lambda **_: None, begin=lambda *_: Feed())
    monkeypatch.setattr(driver, "perf_counter", lambda: clock.now)
    monkeypatch.setattr(Pace, "wait", lambda _, listen: listen(0))
    session = Session(load_scenario(route=route, nominal=True))
    person = driver.PageDriver(page, session, None, rig and RigHandle(rig, session.scenario.train))
    return session, _attempts(session, person, list), states


@pytest.mark.parametrize(("last_words", "brakes_at"), [([], 6.0), ([Input("hidden")], 5.0)])
def test_a_silent_page_brakes_and_a_test_has_no_advice(monkeypatch, last_words, brakes_at):
    words = iter([last_words])

    def acts(person):
        desk = person.desk
        if desk.t < 5:
            return [Input("practice", 1), Input("depart"), Input("handle", 5)]
        return [Input("end")] if desk.t > 6 and not desk.command.estimate.speed else next(words, [])

    _, (run, desk), states = at_the_page(monkeypatch, acts)
    (fault,) = run["faults"]
    assert fault["detail"] == "interlock_open: the driving page is silent"
    assert fault["t_s"] == pytest.approx(brakes_at, abs=0.15)
    assert desk.command.emergency and desk.handle == 0
    assert not any(state["advice"] or state["practice"] for state in states)


def test_the_desk_names_the_notch_that_a_handle_taken_from_the_ato_must_match(monkeypatch):
    def acts(person):
        desk = person.desk
        if desk.t < 0.2:
            return [Input("ato")]
        if desk.t < 4:
            return [Input("depart")]
        return [
            Input("handle", 3) if desk.t < 5 else Input("handle", 0) if desk.t < 6 else Input("end")
        ]

    _, _, states = at_the_page(monkeypatch, acts)
    assert [kept for kept, _ in groupby(s["kept_notch"] for s in states)] == [None, 0, None]


def test_a_restart_repeats_the_earlier_legs_and_forgets_the_attempt(monkeypatch):
    attempts = []

    def acts(person):
        desk = person.desk
        if desk.t < 0.2:
            return [Input("depart"), Input("handle", 3)]
        if desk.command.state == "standing":
            return [Input("depart")]
        if len(desk.legs) == 2 and not attempts:
            attempts.append(replace(desk.legs[0].leg))
            return [Input("emergency"), Input("restart")]
        if desk.command.state == "finished":
            return [Input("end")]
        return [Input("ato" if desk.position > 2 and not desk.automatic() else "alive")]

    route = short_route(("A", "B", "C"), 100.0)
    session, (run, desk), _ = at_the_page(monkeypatch, acts, route=route)
    assert run["outcome"] == "finished" and not run["emergency_brakes"]
    assert desk.legs[0].leg == attempts[0]
    assert session.by_hand(ScriptedHand(desk.script)).summary["legs"] == run["legs"]


def test_a_rigs_handle_drives_in_place_of_the_pages_and_its_fault_brakes(monkeypatch):
    t = [0.0]

    def acts(person):
        t[0] = person.desk.t
        return [Input("end") if t[0] > 6 else Input("handle", 7)]

    def rig():
        return Sensors(t=0, handle=2, depart=t[0] > 1, unit_fault="stale" if t[0] > 5 else None)

    _, (run, desk), _ = at_the_page(monkeypatch, acts, rig)
    assert max(step.notch for step in desk.steps) == 2 and desk.position > 0.5
    assert "the rig's handle" in run["faults"][0]["detail"]


def test_the_pace_holds_however_often_a_key_brings_a_cycle_forward(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("hil.loop.timing.pace.time", clock)
    pace = Pace(0.1)
    pace.speed = 4
    for listen, ends_at in ((lambda _: True, 0.975), (clock.sleep, 2.0)):
        for _ in range(40):
            pace.wait(listen)
        assert clock.now == pytest.approx(ends_at)


_JSON = st.none() | st.booleans() | st.integers(-12, 12) | st.floats() | st.lists(st.none())
_ORDERS = st.sampled_from(["handle", "speed", "depart", "page silent", "wait", ""]) | _JSON


@settings(max_examples=50, derandomize=True)
@given(st.binary() | st.fixed_dictionaries({"do": _ORDERS, "value": _JSON}).map(json.dumps))
def test_input_is_refused_unless_it_is_exactly_an_order(text):
    if found := parse(text, range(-9, 8)):
        allowed = {"handle": range(-9, 8), "speed": (1, 2, 4), "depart": (0,)}
        assert type(found.value) is int and found.value in allowed[found.do]
