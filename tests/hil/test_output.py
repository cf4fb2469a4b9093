"""Output files are whole or untouched, and never shared."""

import sys
from pathlib import Path

import pytest

import hil
from ato.errors import InputError
from hil.output import write_text
from hil.recording.reader import open_recording
from hil.recording.recorder import Recorder
from tests.hil.recordings import run_cycles, write

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture(scope="module")
def run():
    return run_cycles(period=0.2)


@posix
@pytest.mark.parametrize("name", ["report", "export", "identify"])
def test_a_full_disk_leaves_the_old_file(run, tmp_path, name):
    import resource

    command, source, out = getattr(hil, name), write(tmp_path / "a.mcap", *run), tmp_path / "old"
    out.write_bytes(b"precious" * 100)
    old, limits = out.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(InputError, match="old: cannot write"):
            command(source, out=out, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert out.read_bytes() == old
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mcap", "old"]


def test_a_second_run_may_not_record_into_the_same_file(run, tmp_path):
    header, cycles = run
    path = tmp_path / "a.mcap"
    with Recorder(path, header, True, realtime=False) as first:
        with pytest.raises(InputError, match="another run is writing it"):
            hil.sim("chapter", record=path, overwrite=True)
        # Two that start together have both passed that early check.
        with (
            pytest.raises(InputError, match="another run"),
            Recorder(path, header, True, realtime=False),
        ):
            pass
        for cycle in cycles:
            first.write(cycle)
    assert list(open_recording(path).cycles()) == cycles


@posix
def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    real, link = Path(tmp_path, "real"), Path(tmp_path, "link")
    real.touch(0o600)
    link.symlink_to(real)
    write_text(link, "new", overwrite=True)
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
