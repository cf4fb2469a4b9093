"""Files that are cut short, damaged, foreign or too new."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from ato import InputError
from hil.recording.reader import open_recording
from tests.hil.recordings import write

CYCLES, CHUNK = 40, 5


@pytest.fixture(scope="module")
def sample(run, tmp_path_factory):
    """The file's bytes, its cycles, the spans of its chunks, and a path for damaged copies."""
    folder, cycles = tmp_path_factory.mktemp("damage"), run[1][:CYCLES]
    path = write(folder / "whole.mcap", run[0], cycles, {"passed": True}, CHUNK)
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    spans = [(c.chunk_start_offset, c.chunk_start_offset + c.chunk_length) for c in chunks]
    return path.read_bytes(), cycles, spans, folder / "copy.mcap"


@settings(max_examples=60)
@given(st.data())
def test_a_cut_file_gives_every_whole_chunk(sample, data):
    whole, cycles, spans, path = sample
    cut = data.draw(st.integers(0, len(whole) - 1))
    path.write_bytes(whole[:cut])
    if cut < spans[0][1]:
        with pytest.raises(InputError, match=r"empty|cut short"):
            open_recording(path)
        return
    recording = open_recording(path)
    assert list(recording.cycles()) == cycles[: CHUNK * sum(end <= cut for _, end in spans[1:])]
    assert len(recording.warnings) == 1 and "cut short" in recording.warnings[0]


def test_a_bad_byte_costs_one_chunk_at_most_and_never_changes_a_value(sample):
    whole, cycles, spans, path = sample
    (start, end), following = spans[3], spans[4][0]
    for at in (*range(start, start + 64), *range(start + 64, end, 97), *range(end, end + 10)):
        assert at < following
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :])
        recording = open_recording(path)
        read = list(recording.cycles())
        if read != cycles:
            assert read == cycles[:10] + cycles[15:], at
            assert "cycles 10 to 14" in recording.warnings[-1]
        assert recording.summary == {"passed": True}


def test_damage_to_the_last_cycles_is_not_silent(sample):
    whole, cycles, spans, path = sample
    for at in range(spans[-2][0], spans[-2][0] + 64):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x01]) + whole[at + 1 :])
        recording = open_recording(path)
        assert list(recording.cycles()) == cycles or recording.warnings, at


@settings(max_examples=60)
@given(st.data())
def test_any_damage_gives_true_cycles_or_one_message(sample, data):
    whole, cycles, _, path = sample
    at, length = data.draw(st.integers(0, len(whole))), data.draw(st.integers(0, 3000))
    path.write_bytes(whole[:at] + data.draw(st.binary(max_size=40)) + whole[at + length :])
    try:
        recording = open_recording(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        return
    read = list(recording.cycles())
    assert all(cycle == cycles[cycle.index] for cycle in read)
    assert read == cycles or recording.warnings


def rewrite(source, target, rename=lambda topic: topic, **options):
    with source.open("rb") as old, target.open("wb") as new:
        writer, channels = Writer(new, **options), {}
        writer.start()
        for _, channel, message in make_reader(old).iter_messages():
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(rename(channel.topic), "json", 0)
            writer.add_message(channels[channel.topic], message.log_time, message.data, 0)
        writer.finish()
    return target


@pytest.mark.parametrize("options", [{"use_chunking": False}, {"compression": CompressionType.LZ4}])
def test_a_recording_that_another_tool_saved_again_opens(sample, options):
    _, cycles, _, path = sample
    recording = open_recording(rewrite(path.with_name("whole.mcap"), path, **options))
    assert (list(recording.cycles()), recording.warnings) == (cycles, [])


def test_what_is_not_a_recording_gets_one_message(run, sample, tmp_path):
    (tmp_path / "log.csv").write_text("time,speed\n0,0\n")
    rewrite(sample[3].with_name("whole.mcap"), tmp_path / "robot.mcap", lambda t: "/robot" + t)
    write(tmp_path / "new.mcap", replace(run[0], format_version=2), [])
    for name, cause in {
        "log.csv": "not a recording.*ato import",
        "robot.mcap": "another program",
        "new.mcap": "format version 2.*Upgrade",
        "none.mcap": "no such file",
        ".": "folder",
    }.items():
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / name)
