from collections import Counter
from datetime import UTC, datetime

import pytest

from ato.errors import InputError
from hil.recording.logs.can_files import CanFile, can_format

TIMES = [0.0, 0.1, 0.2, 0.3, 0.4]
ASC = "{t:.6f} 1 18FF1020x Rx d 2 0{i} FB"
TRC = ";$FILEVERSION={}\n;$STARTTIME=46084.5\n"


def at(*clock):
    return datetime(2026, 3, 3, *clock, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("head", "line", "start"),
    [
        (
            "date Tue Mar 3 09:15:40 am 2026\nbase hex  no internal events logged\n// version 7\n",
            "33340.{i}00000 1 18FF1020x Rx d 2 0{i} FB",
            at(9, 15, 40),
        ),
        (
            "date Tue Mar 3 15:06:13.191 pm 2026\nbase hex  timestamps absolute\n",
            ASC,
            at(15, 6, 13, 191_000),
        ),
        ("Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n", "{i}00000,18FF1020,true,Rx,0,2,0{i},FB,", 0),
        ("Time Stamp,ID,Extended,Bus,LEN,D1,D2\n", "{i}00000,18FF1020,true,0,2,0{i},FB,00,", 0),
        ("", " (000.{i}00000)  can0  RX - -  18FF1020   [2]  0{i} FB", 0),
        ("", " (000.{step}00000)  can0  18FF1020   [2]  0{i} FB", 0),
        (TRC.format("1.2"), "  {i})  {i}00.000 1  Rx  18FF1020  2  0{i} FB", at(12)),
        (
            TRC.format("3.0") + ";$COLUMNS=N,O,T,B,I,d,R,L,D\n",
            "  {i}  {i}00.000 DT 1 18FF1020 Rx - 2  0{i} FB",
            at(12),
        ),
    ],
    ids=["busmaster", "24-hour", "savvycan", "older", "-x", "-td", "trc-1.2", "trc-3.0"],
)
def test_every_frame_at_its_time(tmp_path, head, line, start):
    rows = (line.format(i=i, t=t, step=min(i, 1)) + "\n" for i, t in enumerate(TIMES))
    (path := tmp_path / "log.txt").write_text(head + "".join(rows))
    counts = Counter()
    frames = list(CanFile(path, can_format(path), UTC, counts))
    assert [f.timestamp - start for f in frames] == pytest.approx(TIMES, abs=1e-4)
    assert [bytes(f.data) for f in frames] == [bytes([i, 0xFB]) for i in range(5)]
    assert {(f.arbitration_id, f.is_extended_id) for f in frames} == {(0x18FF1020, True)}
    assert not +counts


def test_an_unknown_trc_version_is_refused_by_name(tmp_path):
    (path := tmp_path / "a.trc").write_text(TRC.format("4.0") + "1 0.0 DT\n")
    with pytest.raises(InputError, match=r"TRC version '4\.0'"):
        list(CanFile(path, "trc", UTC, Counter()))
