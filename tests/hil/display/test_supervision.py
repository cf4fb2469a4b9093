"""What the report says of protection's curves, the movement authority and lateness."""

from dataclasses import replace

import pytest

from ato.signals import Fault, Sensors, State, TemporaryLimit
from ato.train import DEFAULT_TOLERANCES
from hil.display.pages.run import charts, supervision
from hil.studies.analysis import digest
from hil.studies.analysis.summary import summarise
from tests.ato.bench import Bench, line, tripped
from tests.hil.display.signalled import DUE, as_recorded, signalled_run
from tests.hil.recordings import write


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return digest.Digest(write(tmp_path_factory.mktemp("signalled") / "a.mcap", *signalled_run()))


@pytest.mark.parametrize(
    "given",
    [
        pytest.param({}, id="the end of the line"),
        pytest.param({"authority": 250.0}, id="an authority"),
        pytest.param({"authority": 900.0, "authority_age": 0.0}, id="an expired one"),
        pytest.param({"temporary_limits": (TemporaryLimit(200.0, 260.0, 6.0),)}, id="a limit"),
    ],
)
def test_a_runaway_meets_the_drawn_curves_as_the_controller_names_them(given, tmp_path):
    bench = Bench(line(300, slope=-10, limits=((0, 80),)), mode="manual")
    bench.inputs.update(given, handle=4)
    bench.leave(4.0)
    if "authority_age" in given:
        bench.inputs["authority_age"] = 60.0
    bench.actuator = lambda notch, emergency: (0 if notch < 0 else notch, False)
    bench.until(tripped)
    header, cycles = as_recorded(bench, mode="manual")
    found = digest.Digest(write(tmp_path / "a.mcap", header, cycles))
    for level, name in enumerate(("warning", "service", "emergency")):
        at = next(i for i, c in enumerate(cycles) if any(name in f for f in c.command.faults))
        speeds = [point.estimate.speed for point in found.points]
        assert speeds[at - 1] <= found.curves[at - 1][level]
        assert speeds[at] * (1 + 1.5 * DEFAULT_TOLERANCES.wheel) >= found.curves[at][level]


def test_the_account_says_what_the_authority_cost(run):
    cycles, said = signalled_run()[1], summarise(run)
    restrained = [c.command.state is State.HELD for c in cycles if c.command.restrained]
    (leg,) = said["hindered_legs"]
    assert leg["held_s"] == pytest.approx(sum(restrained) / 10) and leg["held_s"] > 8
    assert leg["slowed_s"] + leg["held_s"] == pytest.approx(len(restrained) / 10)
    assert leg["account"].endswith("It was withdrawn once and expired once.")
    ended, expired, station = said["stops"]
    assert (ended["cause"], expired["cause"]) == ("authority", "authority")
    assert "ended at 200 m" in ended["account"] and "not renewed" in expired["account"]
    assert ended["findings"]["braking_point"]["found"] is None
    assert station["account"].endswith(leg["account"])
    late = pytest.approx(cycles[-1].truth.halt_t - DUE)
    assert [stop["lateness_s"] for stop in said["stops"]] == [None, None, late]


def test_a_short_stop_is_not_blamed_on_an_overlap(tmp_path):
    header, cycles = signalled_run()
    first, last = header.route.stops
    route = replace(header.route, stops=(first, last._replace(position=701.0)))
    near = [replace(c, sensors=replace(c.sensors, authority=740.0)) for c in cycles[-250:]]
    (stop,) = digest.Digest(write(tmp_path / "a.mcap", replace(header, route=route), near)).stops
    assert stop.error < -0.5 and stop.cause != "authority"


def test_each_change_is_marked_however_thin_the_chart(tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "MOST_POINTS", 10)
    header, cycles = signalled_run()
    thin = digest.Digest(write(tmp_path / "a.mcap", header, cycles))
    chart = supervision.authority_chart(thin, 0)

    def drawn(name):
        return next(iter(chart.select({"name": name}))).data_source.data

    assert drawn("extended")["tip"] == ["Extended by 750 m"]
    at = next(i for i, c in enumerate(cycles) if c.sensors.authority == 850)
    assert list(drawn("withdrawn")["x"]) == [cycles[at].t]
    rooms = dict(zip(drawn("room")["t"], drawn("room")["room"], strict=True))
    assert rooms[cycles[at - 1].t] - rooms[cycles[at].t] == pytest.approx(100, abs=1)
    expired = [c.t for c in cycles if Fault.AUTHORITY_EXPIRED in c.command.faults]
    assert drawn("expired")["x0"] == expired[:1]
    (held,) = charts.run_chart([thin]).select({"name": "held"})
    assert 100 < held.data_source.data["x"][0] < 200


def test_a_lost_or_malformed_frame_changes_no_authority(tmp_path):
    header, cycles = signalled_run()
    good = cycles[0].sensors
    frames = [good, Sensors(t=0.0, fresh=False)]
    frames += [replace(good, authority=bad) for bad in (float("nan"), float("inf"), "far", [1])]
    frames += [replace(good, authority_age="old"), replace(good, due=float("nan"))]
    odd = [replace(c, sensors=frame) for c, frame in zip(cycles, frames, strict=False)]
    points = digest.Digest(write(tmp_path / "a.mcap", header, odd)).points
    assert [point.situation.authority for point in points] == [200] * len(frames)
    assert [point.age for point in points] == pytest.approx([0.5 + c.t for c in odd])
