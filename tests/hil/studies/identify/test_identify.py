import json
from dataclasses import astuple, replace
from itertools import pairwise

import numpy as np
import pytest

import ato
from ato.files.feasibility import check_run
from ato.profile import weakest_brake
from ato.route import Gradient
from ato.signals import Marker, notch_label
from ato.units import KMH
from benchmarks.identify import drive, event_log, true_values
from benchmarks.rules import never_gentle
from hil.cli import main
from hil.recording.reader import open_recording
from hil.studies.identify.fit import identify
from hil.studies.identify.remarks import doubts, habits
from hil.studies.identify.trace import read_trace
from hil.studies.identify.train_file import train_text
from plant import draw_stray
from tests.hil.recordings import short_route, write

TRAIN = ato.load_train("metro-190t")
ROUTE = replace(
    short_route("ABCD", leg=600.0),
    gradients=(Gradient(0, 0.0), Gradient(300, 0.015), Gradient(1000, -0.02), Gradient(1500, 0.0)),
)
# Each of the last three would bias a fit that did not allow for it.
STRAY = replace(
    draw_stray(3),
    brake_force=0.8,
    brake_dead_time=1.3,
    brake_lag=1.2,
    anonymous_markers=True,
    wheel=1.02,
    low_speed_friction=0.15,
    brake_release=1.3,
)
TRUE = true_values(TRAIN, STRAY)


@pytest.fixture(scope="module")
def run():
    return drive(TRAIN, ROUTE, STRAY)


@pytest.fixture(scope="module")
def fit(run):
    return identify("run", *run)


@pytest.fixture(scope="module")
def recording(run, tmp_path_factory):
    header, cycles = run
    header = replace(header, train=replace(TRAIN, name='[red]"Zug" \\ 🚆'))
    return write(tmp_path_factory.mktemp("identify") / "run.mcap", header, cycles[:650])


def with_sensors(cycles, change):
    return [replace(c, sensors=replace(c.sensors, **change(c))) for c in cycles]


def test_a_marker_is_timed_by_its_count_and_taken_once(run):
    header, cycles = run
    timed = read_trace("timed", header, cycles)

    def counted(cycle):
        origin = cycles[0].sensors.t - cycles[0].t
        runs = [np.interp(m.t - origin, timed.t, timed.readings) for m in cycle.sensors.markers]
        counts = [cycles[0].sensors.pulses + each / TRAIN.metres_per_pulse for each in runs]
        return {"markers": tuple(Marker(pulses=count) for count in counts for _ in range(2))}

    found = read_trace("counted", header, with_sensors(cycles, counted)).markers
    assert [m[0] for m in found] == pytest.approx([m[0] for m in timed.markers], abs=0.002)


def assert_on_target(fit, percent=3, delay=0.1):
    brakes = [f for f in fit.findings.values() if f.key.startswith("brake_b") and not f.kept]
    assert brakes
    for f in brakes:
        # Three legs barely touch some notches. Those must lie within what the fit admits to.
        allowed = f.uncertainty if f.seconds < 2 else TRUE[f.key] * percent / 100
        assert f.value == pytest.approx(TRUE[f.key], abs=allowed), f.label
    assert fit.findings["brake_delay_s"].value == pytest.approx(TRUE["brake_delay_s"], abs=delay)


def test_the_true_train_is_found_within_the_stated_uncertainty(fit):
    assert_on_target(fit, delay=0.03)
    for key, true in TRUE.items():
        if not (f := fit.findings[key]).kept:
            assert abs(f.value - true) < 1.5 * f.uncertainty, key
    assert fit.train.metres_per_pulse == pytest.approx(0.102, rel=2e-4)
    assert fit.findings["brake_release_factor"].value == pytest.approx(1.3, abs=0.08)
    assert fit.error.rms < 0.1 * KMH < 1 * KMH < fit.sheet_error.rms
    assert not fit.warnings


def test_no_habit_is_found_in_a_train_that_has_none(fit):
    assert habits(fit) == doubts(fit) == {}
    assert fit.train.brake.blending is None


def test_the_tolerances_are_not_applied_twice(fit, tmp_path):
    (tmp_path / "t.toml").write_text(train_text(fit, "run"), encoding="utf-8")
    train = ato.load_train(str(tmp_path / "t.toml"))
    assert weakest_brake(train) == pytest.approx(weakest_brake(TRAIN), rel=1e-4)
    steep = replace(ROUTE, gradients=(Gradient(0, -0.08),))
    check_run(TRAIN, steep)
    check_run(train, steep)
    with pytest.raises(ato.InputError, match="cannot hold"):
        check_run(replace(train, tolerances=TRAIN.tolerances), steep)


def test_resistance_is_not_determined_above_the_speeds_seen_and_is_questioned_if_absurd(run):
    light = tuple(r / 20 for r in TRAIN.resistance)
    sheet = replace(TRAIN, max_speed=160 * KMH, resistance=light)
    fit = identify("run", replace(run[0], train=sheet), run[1][:1200])
    fast = fit.findings["resistance_kgf_per_t"]
    assert (fast.label, fast.uncertainty) == ("Resistance at 120 km/h", None)
    assert "never ran so fast" in fast.kept
    assert fit.train.resistance[1:] == light[1:]
    assert "hard to believe" in doubts(fit)["resistance_seen_kgf_per_t"]
    assert "hard to believe" in " ".join(train_text(fit, "run").split("\n# "))


def test_the_true_state_and_the_estimates_play_no_part(run, fit):
    header, cycles = run
    blind = [replace(c, truth=None, command=replace(c.command, estimate=None)) for c in cycles]
    assert identify("run", header, blind) == fit


def test_an_unused_notch_is_named_and_follows_the_others(fit):
    emergency = fit.findings["brake_eb_kmh_per_s"]
    assert (emergency.seconds, emergency.uncertainty) == (0, None)
    assert "scaled like the other brake notches" in emergency.kept
    assert emergency.value / emergency.sheet == pytest.approx(0.8, abs=0.03)


def test_a_run_with_no_braking_keeps_the_data_sheets_brake(run):
    header, cycles = run
    fit = identify("run", header, [c for c in cycles[:200] if c.t > 8])
    assert fit.train.brake.rates == pytest.approx(TRAIN.brake.rates)
    assert fit.train.brake.lag == pytest.approx(TRAIN.brake.lag)
    for key in ("brake_b5_kmh_per_s", "brake_delay_s", "wheel_scale"):
        assert fit.findings[key].kept == "the data sheet's value"


@pytest.mark.parametrize("preset", ["metro-dc", "metro-blended"])
def test_keys_that_the_run_does_not_show_are_kept_or_named(run, tmp_path, preset):
    sheet = ato.load_train(preset)
    # The run has no braking, so the brake that is written must be the data sheet's.
    fit = identify("run", replace(run[0], train=sheet), [c for c in run[1][:200] if c.t > 8])
    (tmp_path / "t.toml").write_text(train_text(fit, "run"), encoding="utf-8")
    train = ato.load_train(str(tmp_path / "t.toml"))
    assert any("series_motor" in w for w in fit.warnings) == bool(sheet.traction.series)
    assert not train.traction.series
    if sheet.brake.blending:
        assert astuple(train.brake.blending) == pytest.approx(astuple(sheet.brake.blending))
    assert train.brake.lag == pytest.approx(sheet.brake.lag, rel=1e-4)
    assert train.brake.release_lag == pytest.approx(sheet.brake.release_lag, rel=1e-4)


def test_pulses_with_no_times_and_lost_frames(run):
    def change(cycle):
        if cycle.index % 17 == 5:
            return {"fresh": False, "pulses": 0, "t": 0.0}
        return {"pulse_t": None, "markers": [Marker() for _ in cycle.sensors.markers]}

    assert_on_target(identify("run", run[0], with_sensors(run[1], change)))


def test_a_wheel_slip_does_not_spoil_the_fit(run):
    def change(cycle):
        return {"pulses": cycle.sensors.pulses + min(max(cycle.index - 100, 0), 10) * 3}

    fit = identify("run", run[0], with_sensors(run[1], change))
    assert_on_target(fit)
    assert fit.findings["wheel_scale"].value == pytest.approx(1.02, abs=0.001)


@pytest.mark.parametrize("position", [False, True])
def test_a_coarse_log_with_a_gap(run, position):
    header, rows = event_log(*run, STRAY, position)
    fit = identify("log", header, rows[:85] + rows[95:])
    assert_on_target(fit, percent=8, delay=0.3)
    assert fit.findings["wheel_scale"].value == pytest.approx(1.02, abs=0.008)


def test_a_log_with_the_wrong_notches_is_not_trusted(run):
    header, rows = event_log(*run, STRAY)
    fit = identify("log", header, with_sensors(rows, lambda c: {"readback": c.index // 7 % 3 - 1}))
    assert fit.poor
    assert "do not trust" in fit.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"readback": None}, "no notch is recorded"),
        ({"readback": 12}, "P12, but the train has only B9 to P7"),
        ({"speed": 0.0}, "too little movement"),
        ({"speed": float("nan")}, "too little movement"),
    ],
)
def test_a_log_with_nothing_to_fit_says_why(run, change, message):
    header, rows = event_log(*run, STRAY)
    with pytest.raises(ato.InputError, match=message):
        identify("log", header, with_sensors(rows, lambda _: change))


def test_the_written_train_loads_and_drives(recording, tmp_path, capsys):
    assert main(["identify", str(recording), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    train = ato.load_train(result["train_file"])
    assert train.name == '[red]"Zug" \\ 🚆 (identified)'
    rate = result["values"]["brake_b5_kmh_per_s"]["value"]
    assert train.brake.rates[4] / KMH == pytest.approx(rate, rel=1e-5)
    assert "brake_eb_kmh_per_s" in result["undetermined"]
    route = tmp_path / "line.csv"
    route.write_text("Position (m),Stop,Limit (km/h)\n0,A,60\n250,B,\n")
    assert main(["sim", "--nominal", "--train", result["train_file"], "--route", str(route)]) == 0


def test_nothing_is_overwritten_unasked(recording, tmp_path, capsys):
    out, before = tmp_path / "mine.toml", recording.read_bytes()
    out.write_text("mine")
    assert main(["identify", str(recording), "-o", str(out)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_text() == "mine"
    assert main(["identify", str(recording), "-o", str(recording), "--overwrite"]) == 2
    assert recording.read_bytes() == before
    assert main(["identify", str(recording), "-o", str(out), "--overwrite"]) == 0
    assert "Not determined" in capsys.readouterr().out
    assert "not determined; kept" in out.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [out]


@pytest.fixture(scope="module")
def firm_stops():
    """A gentle first stop uses B2 only at a crawl, where a 1 Hz log takes it for friction."""
    return drive(TRAIN, ROUTE, STRAY, rules=never_gentle(ato.load_rules()))[1]


@pytest.mark.parametrize("row_at_each_change", [False, True])
def test_an_imported_csv_log(firm_stops, tmp_path, capsys, row_at_each_change):
    cycles, rows = firm_stops, ["Time (s),Speed (km/h),Notch"]
    for before, cycle in pairwise(cycles):
        changed = cycle.notch != before.notch
        if cycle.index % 10 == 1 or (changed and row_at_each_change):
            rows.append(f"{cycle.t:.1f},{cycle.truth.speed / KMH:.1f},{notch_label(cycle.notch)}")
    log, route = tmp_path / "log.csv", tmp_path / "line.csv"
    log.write_text("\n".join(rows) + "\n")
    route.write_text(
        "Position (m),Stop,Limit (km/h),Gradient (permil)\n0,A,60,0\n300,,,15\n600,B,,\n"
        "1000,,,-20\n1200,C,,\n1500,,,0\n1800,D,,\n"
    )
    assert main(["import", str(log), "--route", str(route), "--stop", "A"]) == 0
    recording = open_recording(tmp_path / "log.mcap")
    fit = identify("log", recording.header, recording.cycles())
    assert_on_target(fit, *((4, 0.1) if row_at_each_change else (8, 0.3)))
