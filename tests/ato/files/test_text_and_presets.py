from pathlib import Path

import pytest

from ato import load_route, load_train
from ato.files.presets import locate, names
from ato.files.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_ending_reads_the_same(saved, encoding, newline):
    text = "Zürich,5 ‰\nGenève,2\n"
    assert read_text(saved("a.txt", text.replace("\n", newline).encode(encoding))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (b"x" * 101, "larger than the limit"),
    ],
)
def test_what_is_not_a_small_text_is_refused(saved, refusal, content, cause):
    assert cause in refusal(read_text, saved("a.csv", content), 100)


def test_folders_and_missing_files_are_named(tmp_path, refusal):
    assert "folder" in refusal(read_text, tmp_path)
    assert "folder" in refusal(load_route, tmp_path)
    assert "no such file" in refusal(read_text, tmp_path / "gone.toml")


def test_presets_load_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "riverside").mkdir()
    assert {"airport-branch", "chapter", "riverside"} <= set(names("routes"))
    assert all(len(load_route(name).stops) >= 2 for name in names("routes"))
    assert load_train("Metro-190T") == load_train("metro-190t.toml") == load_train("metro-190t")


def test_a_path_is_taken_from_the_given_folder(saved, tmp_path):
    path = saved("mine.toml", "")
    assert locate("routes", "mine.toml", tmp_path) == path
    assert locate("routes", path, Path("elsewhere")) == path


def test_a_miss_suggests_a_preset_or_a_neighbour(saved, tmp_path, refusal):
    assert "Did you mean 'riverside'?" in refusal(load_route, "riversde")
    saved("northern.csv", "")
    assert "Did you mean 'northern.csv'?" in refusal(load_route, tmp_path / "nothern.csv")


@pytest.mark.parametrize("name", ["", "a\0b", "x" * 5000, "~nobody-at-all/x", "a\nb"])
def test_an_impossible_name_lists_the_presets(refusal, name):
    assert "metro-190t" in refusal(load_train, name)
