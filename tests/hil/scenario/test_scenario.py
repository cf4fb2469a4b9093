import json
import shutil
from dataclasses import replace

import pytest

import ato
from ato.files import presets
from hil.scenario.file import load_scenario
from hil.scenario.tables.stray import stray_keys
from hil.studies.comparison import paired
from plant import Fade, Stray, draw_stray


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return str(tmp_path / "s.toml")

    return write


def test_the_default_draws_a_train_and_the_chapter_takes_the_data_sheet():
    assert load_scenario().stray.draw(5) == draw_stray(5)
    assert load_scenario("chapter").stray.draw(5) == Stray(seed=5)


def test_given_keys_replace_the_draw_and_leave_the_rest(write):
    text = '[stray]\nmass_factor = 1\nfriction_fade = "smooth"\nmissing_markers_m = [900]'
    stray = load_scenario(write(text), route="chapter").stray.draw(2)
    assert stray == replace(draw_stray(2), mass=1, fade=Fade.SMOOTH, missing_markers=(900,))


def test_a_reported_stray_can_be_pasted_into_a_scenario(write):
    reported = stray_keys(draw_stray(3))
    lines = [f"{key} = {json.dumps(value)}" for key, value in reported.items() if value is not None]
    stray = load_scenario(write("\n".join(["[stray]", *lines]))).stray.draw(4)
    assert list(stray_keys(stray).values()) == [pytest.approx(value) for value in reported.values()]


def test_flags_override_the_file(write):
    path = write('controller = "pid"\nseed = 3\ncoasting = 0.5\nroute = "absent"')
    flags = {"route": "chapter", "seed": 0, "coasting": 0.0, "nominal": True, "no_edge_times": True}
    scenario = load_scenario(path, **flags)
    assert (scenario.controller, scenario.seed, scenario.coasting) == ("pid", 0, 0)
    assert scenario.stray.draw(0) == Stray(edge_times=False, marker_times=False)


def test_paths_start_from_the_scenario_s_folder(write, tmp_path):
    shutil.copy(presets.locate("routes", "chapter"), tmp_path / "mine.toml")
    scenario = load_scenario(write('route = "mine.toml"\ncontroller = "d.py:D"'))
    assert scenario.route.stops == ato.load_route("chapter").stops
    assert scenario.controller == f"{tmp_path / 'd.py'}:D"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[stray]\nmas_factor = 1.1", "line 2.*mass_factor"),
        ("[stray]\nmass_factor = nan", "line 2.*mass_factor"),
        ("[stray]\nmass_factor = 190", "line 2.*mass_factor"),
        ("[must_hold]\nmax_stop_error_m = -1", "line 2.*max_stop_error_m"),
        ('\nroute = "riversde"', "line 2.*riverside"),
        ('route = "chapter"\n[stray]\nmissing_markers_m = [905]', "line 3.*nearest is at 900 m"),
        ("format = 2", "line 1.*newer"),
    ],
)
def test_a_bad_scenario_names_the_file_the_line_and_the_cause(write, text, message):
    with pytest.raises(ato.InputError, match=rf"s\.toml, {message}"):
        load_scenario(write(text))


def test_an_empty_scenario_does_not_pass_for_the_default(write):
    with pytest.raises(ato.InputError, match="empty"):
        load_scenario(write("# nothing yet"))


def test_paired_differences_use_shared_seeds_and_student_s_t():
    found = paired({0: 11.0, 1: 22.0, 2: 33.0, 3: 99.0}, {0: 10.0, 1: 20.0, 2: 30.0, 4: 0.0})
    assert tuple(found) == pytest.approx((3, 2.0, 4.3027 / 3**0.5, 10.0), rel=1e-4)
    assert paired({0: 1.0}, {0: 0.0}) == (1, 1.0, None, None)
    assert paired({0: 1.0}, {1: 1.0}) is None
