"""A survey of the track from recordings."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import ato
import hil
from ato.journey import line_of
from ato.route import Zone
from ato.signals import Command
from ato.units import Notation
from hil.cli import main
from hil.recording.reader import open_recording
from hil.routes.writer import route_file_text
from hil.studies.survey.findings import agree
from hil.studies.survey.line import surveyed_line
from plant import draw_stray
from tests.hil.recordings import run_cycles, write

RELEASED = Path(__file__).parents[3] / "released" / "0.2.0"


@pytest.fixture(scope="module")
def found(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("survey")
    return hil.survey(folder, out=out / "line.toml", report=out / "survey.html")


def test_each_fault_of_the_track_is_found_with_its_size(found):
    gradient, moved, slippery, missing = found.findings
    assert [(f.runs, f.of_runs) for f in found.findings] == [(3, 3)] * 4
    assert (gradient.kind, gradient.listed_permil) == ("gradient", 0)
    assert gradient.ends_uncertainty_m < 80
    ends = gradient.start_m, gradient.end_m
    assert ends == pytest.approx((120, 320), abs=gradient.ends_uncertainty_m)
    assert abs(gradient.size - 3) < gradient.uncertainty < 1.5
    assert (moved.kind, moved.start_m) == ("misplaced_marker", 350)
    assert abs(moved.size - 0.5) < moved.uncertainty < 0.3
    assert slippery.kind == "slippery"
    assert (slippery.start_m, slippery.end_m) == pytest.approx((510, 540), abs=8)
    assert (missing.kind, missing.start_m) == ("missing_marker", 800)
    # The trains hold their speed here, and ask little of the rail.
    assert any(g.subject == "adhesion" and g.start_m < 230 < g.end_m for g in found.not_judged)
    page = Path(found.report).read_text("utf-8")
    assert "Marker missing" in page and "only on simulated data" in page
    assert "&lt;b&gt;short" in page and "<b>short" not in page


def test_only_sensors_and_notches_are_used(found, runs, tmp_path):
    for number, (header, cycles) in enumerate(runs):
        bare = [
            replace(c, truth=None, command=Command(c.command.notch, c.command.emergency))
            for c in cycles
        ]
        write(tmp_path / f"{number}.mcap", header, bare)
    again = hil.survey(tmp_path)
    assert (again.findings, again.not_judged) == (found.findings, found.not_judged)


def test_nothing_is_found_against_the_corrected_route(found, folder, runs, capsys):
    route, listed = ato.load_route(found.corrected_route), runs[0][0].route
    assert (route.name, route.stops, route.gradients[-1]) == (
        listed.name,
        listed.stops,
        listed.gradients[-1],
    )
    assert route.marker_ids[0] == (7, pytest.approx(350.5, abs=0.1))
    assert main(["survey", str(folder), "--route", found.corrected_route]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Nothing was found in what 3 runs could judge" in said
    assert "only on simulated data" in said


def test_one_trains_faults_are_not_the_tracks(found, runs, tmp_path):
    """Only one of these meets the faults. Another runs in reverse, and the last is cut short."""
    header, _ = runs[0]
    back = ato.make_journey(header.train, header.route, reverse=True)
    dead_reader = replace(draw_stray(5), missing_markers=header.route.markers[5:])
    write(tmp_path / "a.mcap", *runs[0])
    write(tmp_path / "b.mcap", *run_cycles(route=back, controller="pid", stray=draw_stray(4)))
    run = run_cycles(route=header.route, controller="pid", stray=dead_reader)
    cut = write(tmp_path / "c.mcap", *run, flush_every=50)
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size * 2 // 3])
    survey = hil.survey(tmp_path)
    assert survey.findings == []
    assert (survey.runs[1].from_m, survey.runs[1].to_m) == pytest.approx((900, 0), abs=1)
    assert survey.runs[2].to_m < 800
    assert any("cut short" in warning for warning in survey.warnings)


def test_a_few_wild_runs_make_no_agreement():
    assert agree([(3.0, 0.2), (3.1, 0.2), (-40.0, 0.2)]).exceeds(1.5)
    assert not agree([(9.0, 0.2), (0.0, 0.2)]).exceeds(1.5)
    assert not agree([(9.0, 0.2)] * 3 + [(0.0, 0.2)] * 7).exceeds(1.5)
    assert not agree([(9.0, 0.2)]).exceeds(1.5)


def test_what_cannot_be_surveyed_gets_one_message(folder, runs, tmp_path, capsys):
    one, (header, cycles) = folder / "0.mcap", runs[0]
    copy = shutil.copy(one, tmp_path / "copy.mcap")
    other = replace(header, route=ato.load_route("chapter"))
    edited = replace(header, route=replace(header.route, gradients=()))
    (empty := tmp_path / "empty").mkdir()
    for arguments, message in (
        ([], "Give recordings"),
        ([empty], "holds no recording"),
        ([one, copy], "at least 2 different runs, and has 1"),
        ([one, write(tmp_path / "other.mcap", other, cycles[:5])], "recordings of one line"),
        ([one, write(tmp_path / "edited.mcap", edited, cycles[:5])], "with --route"),
        ([folder, "--route", "riverside"], "no stop at 450 m"),
        ([one, RELEASED / "imported.mcap"], "of one line"),
        ([folder, "-o", tmp_path / "line.json"], "TOML or CSV"),
    ):
        assert main(["survey", *map(str, arguments), "--json"]) == 2
        assert message in json.loads(capsys.readouterr().out)["error"]["message"]


def test_partial_runs_in_both_directions_give_back_the_line(runs, tmp_path):
    header, line = runs[0][0], ato.load_route("riverside")
    recordings = []
    for i, ends in enumerate(({"from_stop": 2}, {"from_stop": 3, "to_stop": 0})):
        journey = ato.make_journey(header.train, line, **ends)
        path = write(tmp_path / f"{i}.mcap", replace(header, route=journey), [])
        recordings.append(open_recording(path))
    assert surveyed_line(recordings, None) == line
    assert line_of(ato.make_journey(header.train, line, turn_back=True)) == line


@pytest.mark.parametrize(
    ("name", "changes"),
    [("Riverside.toml", {})]
    + [("Riverside.csv", {"notation": each, "in_mph": not each.is_metric}) for each in Notation]
    + [("Riverside.csv", {"falling": True, "reversed_about": 5900.0})],
)
def test_a_written_route_loses_nothing(name, changes, tmp_path):
    line = ato.load_route("riverside")
    line = replace(
        line,
        stops=(*line.stops[:-1], line.stops[-1]._replace(name='=Zürich "HB"', tolerance=0.25)),
        markers=(550.125, 800.0),
        marker_ids=((12, 800.0),),
        neutral_sections=(Zone(2000.0, 2040.0),),
        low_adhesion_zones=(Zone(3380.0, 3410.0),),
        **changes,
    )
    path = tmp_path / name
    path.write_text(route_file_text(line, ["A title"], path), "utf-8", newline="")
    read = ato.load_route(path)
    assert (read.name, read.units, read.falling) == (line.name, line.units, line.falling)
    assert read.markers == pytest.approx(line.markers, abs=1e-4)
    for key in ("stops", "limits", "gradients", "marker_ids", "neutral_sections"):
        assert [*map(tuple, getattr(read, key))] == [
            pytest.approx(tuple(entry), abs=1e-4) for entry in getattr(line, key)
        ]
    for ours, theirs in zip(
        read.curves + read.low_adhesion_zones, line.curves + line.low_adhesion_zones, strict=True
    ):
        assert ours == pytest.approx(theirs, rel=1e-6)
