import csv
import random
from pathlib import Path

import pytest

import ato
from ato.files.parsing.apostrophes import as_text
from ato.files.table import Calendar
from hil.cli import main
from hil.recording.logs.csv_log import CsvOptions, read_csv_log
from hil.recording.reader import open_recording
from tests.hil.recordings import record, short_route

EXAMPLE = Path(__file__).parents[4] / "examples" / "event_recorder.csv"
HEAD = "time (s),speed (km/h),notch\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return path

    return save


def cycles(summary):
    return list(open_recording(summary["recording"]).cycles())


def test_the_example_keeps_every_sample_and_invents_none(ato_json, tmp_path):
    out = tmp_path / "a.mcap"
    flags = ["--route", "riverside", "--time-zone", "Europe/Berlin"]
    summary = ato_json("import", EXAMPLE, "-o", out, *flags)
    rows = list(csv.reader(EXAMPLE.read_text().splitlines()[2:]))
    fresh = [c for c in cycles(summary) if c.sensors.fresh]
    assert [c.sensors.speed * 3.6 for c in fresh] == pytest.approx([float(r[2]) for r in rows])
    assert [c.sensors.pulses / 10 for c in fresh] == pytest.approx([float(r[3]) for r in rows])
    assert [ato.signals.notch_label(c.notch) for c in fresh] == [r[4] for r in rows]
    stale = [(c.notch, c.sensors.speed) for c in cycles(summary) if not c.sensors.fresh]
    assert stale == [(None, None)] * 5
    assert summary["longest_gaps"] == [{"log_time_s": 40.0, "length_s": 3.0}]
    assert summary["started"] == "2026-03-17T08:14:02+01:00"
    assert [h["stop"] for h in summary["standstills"]] == ["Harbour", "Corn Market", "Old Bridge"]
    assert ato_json("replay", out)["mismatches"] == 0


def test_a_log_that_starts_on_the_move(ato_json, saved):
    lines = EXAMPLE.read_text().splitlines(keepends=True)
    log = saved(
        "".join(
            line.rsplit(",", 2)[0] + "," + line.rsplit(",", 1)[1]
            for line in lines[1:2] + lines[60:]
        )
    )
    fitted = ato_json("import", log, "--route", "riverside", "-o", log.with_name("b.mcap"))
    assert fitted["aligned_by"] == "standstills"
    assert "not standing" in ato_json("import", log, "--stop", "2", "--at", "10", status=2)
    summary = ato_json("import", log, "--stop", "old bridge", "--at", "08:16:49")
    for made in (summary, fitted):
        assert [h["stop"] for h in made["standstills"]] == ["Corn Market", "Old Bridge"]
        assert (made["starts_moving"], made["skipped_cycles"]) == (True, 0)
    assert cycles(summary)[-1].command.estimate.position == pytest.approx(1500, abs=5)


def test_named_columns_units_labels_and_a_cut_off_row(ato_json, saved):
    log = saved(
        "Zeit;speed;V_IST (mph);FS\n"
        "0;9;0;Halt\n500;9;0;P 2\n;9;0;N\n1000;9;1,5;\n1500;9;2;EB\n2000;9"
    )
    named = ["--column=time=Zeit", "--column=speed=V_IST (mph)", "--column=notch=FS"]
    summary = ato_json("import", log, *named, "--unit=time=ms", "--label=Halt=B5")
    made = cycles(summary)
    assert [(c.t, c.notch, c.emergency) for c in made] == [
        (0, -5, False),
        (0.5, 2, False),
        (1, 2, False),
        (1.5, -9, True),
    ]
    assert made[2].sensors.speed == pytest.approx(1.5 * 0.44704)
    counts = {name: n for name, n in summary["counts"].items() if n}
    assert counts == {"cut_off": 1, "no_time": 1, "notch_held": 1}


@pytest.mark.parametrize("seed", range(20))
def test_uneven_samples_are_kept_at_their_own_times_or_counted(saved, seed):
    draw, times = random.Random(seed), [0.0]
    for _ in range(80):
        times.append(round(times[-1] + draw.choice([0, 0.01, 0.1, 0.2, 0.23, 0.3, 4]), 2))
    path = saved(HEAD + "".join(f"{t},{i},P1\n" for i, t in enumerate(times)))
    log = read_csv_log(path, ato.load_train("metro-190t"), CsvOptions(), Calendar())
    ticks = list(log.ticks())
    fresh = [tick for tick in ticks if tick.sensors.fresh]
    assert len(fresh) + log.counts["same_cycle"] == len(times)
    assert all(t == s.t == times[round(s.speed * 3.6)] for t, s, _ in fresh)
    assert [tick.t for tick in ticks] == sorted(tick.t for tick in ticks)
    assert all(abs(t - i * log.period) <= 1.51 * log.period for i, (t, _, _) in enumerate(ticks))


def test_falling_position_alone_with_power_and_brake_columns(ato_json, saved):
    rows = "0,12.000,0,5\n1,12.000,3,0\n2,11.999,3,0\n3,11.997,0,0\n"
    made = cycles(ato_json("import", saved("time_s,position_km,power,brake\n" + rows)))
    assert [(c.sensors.pulses, c.notch) for c in made[::2]] == [(0, -5), (0, 3), (1, 3), (3, 0)]
    assert not any(c.sensors.fresh for c in made[1::2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "0,0,N\n1,0,B12\n", "row 3, column 'notch': 'B12' is beyond"),
        (HEAD + "0,0,N\n1,0,Run\n", "--label"),
        (HEAD + "0,0,N\n1,fast,N\n2,0,N\n", "row 3"),
        (HEAD + "0,0,N\n9e4,0,N\n", "--from 90000"),
        (HEAD + "0,0,N\n60,0,N\n1,0,N\n", "goes back"),
        ("time (s),speed,notch\n0,0,N\n1,0,N\n", "--unit speed="),
        ("time (s),V_ACT,notch\n0,0,N\n1,0,N\n", "--column speed="),
        ("time,v_kmh,notch\n03/04/2026 10:00:00,0,N\n03/04/2026 10:00:01,0,N\n", "--date-order"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(ato_json, saved, tmp_path, text, cause):
    assert cause in ato_json("import", saved(text), status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_nothing_is_overwritten_unasked(ato_json, saved, tmp_path, capsys):
    log = saved(text := HEAD + "0,0,N\n1,0,N\n")
    assert main(["import", str(log)]) == 0
    assert "1 cycle with no sample" in capsys.readouterr().out
    out = tmp_path / "log.mcap"
    assert "--overwrite" in ato_json("import", log, status=2)
    assert "--overwrite" in ato_json("export", out, status=2)
    assert "being read" in ato_json("import", log, "-o", log, "--overwrite", status=2)
    assert log.read_text() == text
    assert ato_json("export", out, "--overwrite")["rows"] == 3


@pytest.mark.parametrize("flags", [[], ["--decimal-comma"]])
def test_an_export_is_text_and_imports_again(ato_json, tmp_path, flags):
    run = record(tmp_path / "run.mcap", route=short_route(("<script>", "=1+1")))
    table = Path(ato_json("export", run, *flags)["csv"])
    lines = table.read_text("utf-8-sig").splitlines()
    rows = list(csv.DictReader(lines, delimiter=";" if flags else ","))
    before = list(open_recording(run).cycles())
    assert rows[-1]["stop"] == "'=1+1"
    speed = float(rows[100]["true_speed_kmh"].replace(",", "."))
    assert speed == pytest.approx(before[100].truth.speed * 3.6)
    after = cycles(ato_json("import", table, "-o", tmp_path / "again.mcap"))

    def kept(c):
        s = c.sensors
        return c.notch, s.pulses, round(s.t, 6), round(s.pulse_t or 0, 6), len(s.markers)

    assert list(map(kept, after)) == list(map(kept, before))


@pytest.mark.parametrize(
    ("text", "shown"),
    [("@A1", "'@A1"), ("\t-2+3", "' -2+3"), ("a;=1", "a;'=1"), ("007", "'007"), ("Zoo 1", "Zoo 1")],
)
def test_text_stays_text(text, shown):
    assert as_text(text) == shown


@pytest.mark.parametrize("footer", ["End of download", "Total,3.5,"])
def test_a_spreadsheets_days_and_a_footer(ato_json, saved, footer):
    log = saved(f"time,v_kmh,notch\n46098.5,0,P1\n46098.5000115741,1,P1\n{footer}\n")
    summary = ato_json("import", log, "--unit", "time=days")
    assert summary["duration_s"] == pytest.approx(1, abs=1e-4)
    assert summary["counts"]["footer"] == 1
