import pytest
from scipy import stats

from hil.display.terminal.campaign import percent
from hil.studies.campaign.statistics import lower_bound, max_abs, std_dev, trend


@pytest.mark.parametrize(("inside", "total"), [(1, 1), (95, 100), (30_000, 30_000)])
def test_at_the_bound_so_good_a_result_has_a_chance_of_5_percent(inside, total):
    assert stats.binom.sf(inside - 1, total, lower_bound(inside, total)) == pytest.approx(0.05)


def test_with_none_inside_the_bound_is_0():
    assert lower_bound(0, 5) == 0


def test_a_share_is_never_rounded_up():
    assert percent(lower_bound(30_000, 30_000)) == "99.990%"
    assert [percent(s) for s in (1, 0.9999999, 0.29)] == ["100.00%", "99.999%", "29.00%"]


def test_a_trend_is_the_least_squares_line():
    # With two degrees of freedom, the p-value is 1 - |r|.
    assert trend([0, 1, 2, 3], [0, 2, 1, 3]) == pytest.approx((2.4, 0.64, 0.2))


def test_too_few_or_constant_values_give_no_figure():
    assert trend([0, 1], [0, 1]) is trend([1, 1, 1], [0, 1, 2]) is trend([0, 1, 2], [1] * 3) is None
    assert std_dev([1.0]) is max_abs([]) is None
    assert (std_dev([-3, -1, 1]), max_abs([-3, -1, 1])) == (2, 3)
