import gzip

import can
import pytest

from firmware_bridge.protocol.messages import Status, Tachometer, pack
from hil.recording.reader import open_recording

START = 1773735242.0


def message(t, identifier, data, extended=False, **more):
    return can.Message(
        timestamp=START + t,
        arbitration_id=identifier,
        data=data,
        is_extended_id=extended,
        channel=1,
        **more,
    )


def drive_state(i):
    """The example drive, in full power, at i / 4 km/h."""
    identifier = 2365525248 & 0x1FFFFFFF
    data = (64 * i).to_bytes(2, "big") + bytes([225, 0, 0x11, 0, i % 15])
    check = ~sum(identifier.to_bytes(4, "big") + data) & 255
    return message(i * 0.05, identifier, data + bytes([check]), True)


def write(path, messages):
    with can.Logger(path) as logger:
        for each in messages:
            logger(each)
    return path


def drive_log(path):
    frames = [drive_state(i) for i in range(60) if not 30 <= i < 45]
    frames[20].data[0] ^= 1
    frames.insert(5, message(0.21, 0x7AB, b"\1"))
    if path.suffix != ".trc":  # python-can writes none there
        frames.insert(6, message(0.22, 0, b"", is_error_frame=True))
    return write(path, frames)


@pytest.mark.parametrize("ending", ["log", "asc", "blf", "trc"])
def test_each_format_through_a_dbc(ato_json, tmp_path, ending):
    summary = ato_json("import", drive_log(tmp_path / f"a.{ending}"), "--rig", "percent-drive")
    cycles = list(open_recording(summary["recording"]).cycles())
    fresh = [c for c in cycles if c.sensors.fresh]
    logged = [i / 4 for i in range(60) if i != 20 and not 30 <= i < 45]
    assert [c.sensors.speed * 3.6 for c in fresh] == pytest.approx(logged)
    assert {c.notch for c in fresh} == {7}
    assert (len(cycles), summary["gaps"], summary["unknown_identifiers"]) == (60, 1, {"7AB": 1})
    assert cycles[3].frames[0].data == drive_state(3).data
    counts = summary["counts"]
    assert (counts["bad_crc"], counts["error_frames"]) == (1, ending != "trc")
    assert counts["unreadable_lines"] == counts["cut_off"] == 0


@pytest.mark.parametrize("ending", ["log", "asc", "trc"])
def test_a_damaged_line_and_a_cut_off_one(ato_json, tmp_path, ending):
    path = write(tmp_path / f"a.{ending}", map(drive_state, range(20)))
    lines = [line for line in path.read_text().splitlines() if not line.startswith("End")]
    lines[-5] = lines[-5].replace("E1", "ZZ")
    path.write_text("\n".join(lines)[:-4])
    summary = ato_json("import", path, "--rig", "percent-drive")
    counts = summary["counts"]
    assert (summary["entries"], counts["unreadable_lines"], counts["cut_off"]) == (18, 1, 1)


def test_a_cut_off_blf(ato_json, tmp_path):
    path = write(tmp_path / "a.blf", map(drive_state, range(60)))
    path.write_bytes(path.read_bytes()[:-100])
    summary = ato_json("import", path, "--rig", "percent-drive")
    assert summary["counts"]["cut_off"] == 1
    assert 20 < summary["entries"] < 60


def test_our_own_protocol_as_candump_shows_it_zipped(ato_json, tmp_path):
    lines = [" (1773735242.000000)  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n"]
    for i in range(20):
        for each in (Tachometer(100 * i, max(i - 5, 0), 4095), Status(100 * i, 3, 0, 0, 1, 0)):
            frame, t = pack(each, i), START + i / 10 + 0.002 * (i % 2)
            lines.append(f" ({t:.6f})  can0  {frame.identifier:X}   [8]  {frame.data.hex(' ')}\n")
    (path := tmp_path / "dump.txt.gz").write_bytes(gzip.compress("".join(lines).encode()))
    summary = ato_json("import", path, "--rig", "can-unit", "--time-zone", "+01:00")
    cycles = open_recording(summary["recording"]).cycles()
    assert [(c.sensors.pulses, c.notch) for c in cycles] == [(max(i - 5, 0), 3) for i in range(20)]
    assert (summary["started"], summary["counts"]["error_frames"]) == (
        "2026-03-17T09:14:02+01:00",
        1,
    )


def test_what_cannot_be_imported(ato_json, tmp_path):
    path = drive_log(tmp_path / "a.log")
    assert "--rig" in ato_json("import", path, status=2)
    assert "It has 0CFF" in ato_json("import", path, "--rig", "can-unit", status=2)
    assert "no bus" in ato_json("import", path, "--rig", "percent-drive", "--bus", "x", status=2)
    for ending in ("blf", "asc", "trc", "log"):
        (junk := tmp_path / f"junk.{ending}").write_bytes(bytes(range(256)))
        assert "junk" in ato_json("import", junk, "--rig", "can-unit", status=2)
