"""Corrugation and impacts, from a log of vertical acceleration."""

import numpy as np
import pytest

import ato
import hil

T = np.arange(16_000) / 2000
NOISE = np.random.default_rng(1).normal(0, 0.3, len(T))


def log(path, heading, *columns, comma=False):
    rows = "\n".join(",".join(f"{v:.4f}" for v in row) for row in np.transpose(columns).tolist())
    text = f"{heading}\n{rows}\n"
    path.write_text(text.replace(",", ";").replace(".", ",") if comma else text, "utf-8")
    return path


def corrugated(x, start, end, wavelength):
    return np.sin(2 * np.pi * x / wavelength) * (x > start) * (x < end)


def test_160_hz_at_38_kmh_and_a_crack(tmp_path):
    x = 38 / 3.6 * T
    values = NOISE + corrugated(x, 20, 45, 38 / 3.6 / 160) + 2 * np.sin(2 * np.pi * 8 * T)
    values[np.searchsorted(x, 70)] += 8
    values[100] = np.nan
    heading = "Time (s),Speed (km/h),Acceleration z (g)"
    file = log(tmp_path / "a.csv", heading, T, 38 + 0 * T, values / 9.81, comma=True)
    corrugation, impact = hil.survey(vibration=file, vibration_start=1000).findings
    assert corrugation.wavelength_m == pytest.approx(0.066, abs=0.001)
    assert (corrugation.start_m, corrugation.end_m) == pytest.approx((1020, 1045), abs=3)
    assert corrugation.size == pytest.approx(0.5**0.5, rel=0.05)
    assert (impact.kind, impact.start_m) == ("impact", pytest.approx(1070, abs=0.05))


def test_noise_a_hum_and_a_flat_wheel_are_not_the_tracks(tmp_path):
    x = 8 * T + T**2 / 2
    values = NOISE * (1 + T / 4) + np.sin(2 * np.pi * 100 * T) * (T > 3)
    values[np.searchsorted(x, np.arange(5, 40, 2.7))] += 12
    file = log(tmp_path / "a.csv", "t (ms),chainage (m),az (m/s²)", 1000 * T, x, values)
    found = hil.survey(vibration=file, route="chapter")
    assert found.findings == []
    assert any("every 2.70 m" in note.text for note in found.file_notes)
    assert [(gap.start_m, gap.end_m) for gap in found.not_judged] == [
        (pytest.approx(95, abs=3), 1000)
    ]


def test_a_loggers_own_clock_a_wrong_unit_and_too_slow_a_rate(tmp_path):
    t = T[::4]
    file = log(tmp_path / "a.csv", "micros,position (m),Z-axis (g)", 1e6 * t, 25 * t, 9.8 + 0 * t)
    said = " ".join(note.text for note in hil.survey(vibration=file).file_notes)
    assert "centres on 9.8 g" in said
    assert "At 500 samples a second, the rail is judged only below" in said


def test_a_log_takes_its_places_from_a_run_that_gathers_speed(runs, folder, tmp_path):
    t, truths = T + 6, [cycle.truth for cycle in runs[0][1]]
    x = np.interp(t, [truth.t for truth in truths], [truth.position for truth in truths])
    file = log(tmp_path / "a.csv", "time,az (m/s2)", t, NOISE + corrugated(x, 20, 50, 0.1))
    survey = hil.survey(vibration=file, aligned_with=folder / "0.mcap")
    [found] = survey.findings
    assert (found.start_m, found.end_m) == pytest.approx((20, 50), abs=3)
    assert found.wavelength_m == pytest.approx(0.1, rel=0.02)
    assert survey.judged_percent.gradients == 0


@pytest.mark.parametrize(
    ("heading", "step", "message"),
    [
        ("time (s),az (g)", 0.002, "needs the recording"),
        ("time (s),az", 0.002, "has no unit"),
        ("time (s),az (g)", 0.1, "10 samples a second"),
        ("time (s),az (g)", -0.002, "row 3, column 'time .s.': the time goes back"),
        ("time (s),pressure", 0.002, "no column for the vertical acceleration"),
    ],
)
def test_an_unusable_log_gets_one_message(tmp_path, heading, step, message):
    file = log(tmp_path / "a.csv", heading, step * np.arange(600), NOISE[:600])
    with pytest.raises(ato.InputError, match=message):
        hil.survey(vibration=file)
