import statistics

import pytest

from plant import Fade, draw_stray

STRAYS = [draw_stray(seed) for seed in range(1000)]


@pytest.mark.parametrize(
    ("field", "nominal", "low", "high"),
    [
        ("brake_force", 1, 0.7, 1.3),
        ("low_speed_friction", 1, -0.10, 0.15),
        ("brake_dead_time", 0.3, 0.2, 0.4),
        ("brake_lag", 0.6, 0.45, 0.75),
        ("brake_release", 1, 1.0, 1.3),
        ("mass", 1, 0.9, 1.25),
        ("resistance", 1, 0.8, 1.3),
        ("wheel", 1, 0.98, 1.02),
    ],
)
def test_draws_fill_the_envelope_and_stay_inside_it(field, nominal, low, high):
    values = [getattr(stray, field) * nominal for stray in STRAYS]
    edge = (high - low) / 100
    assert low <= min(values) < low + edge
    assert high - edge < max(values) <= high


def test_the_structure_varies_too():
    assert {stray.fade for stray in STRAYS} == set(Fade)
    assert {stray.lag_split > 0 for stray in STRAYS} == {False, True}
    assert {stray.truncate_times for stray in STRAYS} == {False, True}


def test_notches_and_markers_have_their_own_errors():
    errors = [error for stray in STRAYS[:100] for error in stray.notch_errors(9)]
    assert -0.04 <= min(errors) < -0.039 and 0.039 < max(errors) <= 0.04
    assert statistics.stdev(STRAYS[0].marker_errors(5000)) == pytest.approx(0.02, rel=0.05)


def test_a_seed_always_draws_the_same_train():
    assert draw_stray(7) == STRAYS[7] != STRAYS[8]
