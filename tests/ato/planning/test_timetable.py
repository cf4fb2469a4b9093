import json
import re
from pathlib import Path

import numpy as np
import pytest

import ato
from ato.files.timetable import load_timetable
from ato.files.vehicle import load_vehicle
from ato.planning.timetable import plan_timetable

ROUTE, VEHICLE = ato.load_route("riverside"), load_vehicle("metro-190t")
DATA = Path(__file__).parents[4] / "shared/data/ttobench"
BOUNDS = [f"{end} {what} constraint" for what in ("time", "speed") for end in ("lower", "upper")]
UNITS = {"position": "m", **dict(zip(BOUNDS, ("s", "s", "km/h", "km/h"), strict=True))}


@pytest.fixture
def plan(tmp_path):
    def plan(rows, vehicle=VEHICLE, route=ROUTE):
        if isinstance(rows, str):
            text = "stop,arrival (s),departure (s),run time (s)\n" + rows.replace(" ", "\n")
        else:
            text = json.dumps({"timing points": {"units": UNITS, "values": rows}})
        (tmp_path / "t").write_text(text)
        return plan_timetable(vehicle, route, load_timetable(tmp_path / "t", route))

    return plan


def test_fixed_times_are_kept_and_no_other_share_of_the_slack_is_better(plan):
    shared = plan("0,,0, 1,80,115, 3,330,,")
    first, second, third = shared.legs
    assert (first.arrival, second.departure, third.arrival) == (80, 115, 330)
    assert third.departure - second.arrival == pytest.approx(20)
    for leg in shared.legs:
        assert leg.plan.run_time == pytest.approx(leg.arrival - leg.departure, abs=0.2)
    for shift in (-4, 4):
        assert plan(f"0,,0, 1,80,115, 2,{second.arrival + shift},, 3,330,,").energy > shared.energy


def test_a_run_time_between_free_legs_is_kept_while_they_share(plan):
    shared = plan("0,,0, 1,,, 2,,,60 3,330,,")
    first, second, third = shared.legs
    assert (second.arrival - second.departure, third.arrival) == pytest.approx((60, 330))
    for shift in (-4, 4):
        assert plan(f"0,,0, 1,{first.arrival + shift},, 2,,,60 3,330,,").energy > shared.energy


@pytest.mark.parametrize("rows", ["0,,0, 2,{},,", "0,,, 1,,, 2,,,{} 3,400,,"])
def test_an_impossible_time_names_the_place_and_the_least_that_works(plan, rows):
    with pytest.raises(ato.InputError, match="Old Bridge") as error:
        plan(rows.format(50))
    least = float(re.search(r"possible (?:time )?is ([\d.]+) s", str(error.value))[1])
    assert plan(rows.format(least)).legs
    with pytest.raises(ato.InputError):
        plan(rows.format(least - 0.3))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,,0, 1,90,, 2,,,", "when the train must reach Old Bridge"),
        ("0,,0, 1,90,,80", "not its arrival time"),
        ("0,,0, 1,5400,,", "at a crawl"),
    ],
)
def test_times_that_make_no_journey_are_refused(plan, rows, cause):
    with pytest.raises(ato.InputError, match=cause):
        plan(rows)


def test_a_journey_keeps_its_windows_and_speed_bounds(plan):
    rows = [[0, 0, 0, 0, 0], [400, 50, 55, 20, 40], [1200, None, 130, 0, 0], [1200, 160, 170, 0, 0]]
    first, second = plan([*rows, [2000, None, 240, 0, 0]]).legs
    assert first.passes[0][1] == pytest.approx(50, abs=0.2)
    assert 19.999 <= np.interp(400, first.plan.places, first.plan.speeds) * 3.6 <= 40.001
    assert (first.arrival, second.departure, second.arrival) == pytest.approx((130, 160, 240))
    assert first.plan.run_time == pytest.approx(130, abs=0.3)
    assert np.interp(900, first.plan.places, first.plan.speeds) > 2


@pytest.mark.skipif(not DATA.is_dir(), reason="the TTOBench files are absent")
def test_the_published_journey_ends_too_soon_and_is_kept_with_a_later_end(plan):
    file = json.loads((DATA / "journeys/CH_StGallen_Wil_Journey_01.json").read_text())
    rows = file["timing points"]["values"]
    on = (
        load_vehicle(DATA / "trains/CH_Stadler_FLIRT_TPF.json"),
        ato.load_route(DATA / "tracks/CH_StGallen_Wil.json"),
    )
    with pytest.raises(ato.InputError, match=r"by 1450\.0 s. The earliest possible time is 155"):
        plan(rows, *on)
    rows[-1][2] = 1600
    first, second = plan(rows, *on).legs
    assert 479.7 < first.passes[0][1] < 540.3
    assert 1199.7 < second.passes[0][1] < 1250.3
    assert (first.arrival, second.departure, second.arrival) == pytest.approx((680, 800, 1600))
