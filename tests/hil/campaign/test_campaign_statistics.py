import numpy as np
import pytest
from scipy import stats

from hil.display.terminal.campaign import percent
from hil.studies.campaign.statistics import Distribution, Trend, least_share


@pytest.mark.parametrize(("inside", "total"), [(0, 5), (1, 1), (95, 100), (30_000, 30_000)])
def test_the_bound_is_the_exact_one_sided_one(inside, total):
    exact = stats.binomtest(inside, total, alternative="greater").proportion_ci(0.95, "exact")
    assert least_share(inside, total) == pytest.approx(exact.low, abs=1e-9)


def test_a_share_is_never_rounded_up():
    assert percent(least_share(30_000, 30_000)) == "99.990%"
    assert [percent(s) for s in (1, 0.9999999, 0.29)] == ["100.00%", "99.999%", "29.00%"]


def test_running_statistics_match_those_of_the_whole_sample_in_far_less_room():
    draw = np.random.default_rng(0)
    xs = draw.uniform(0.7, 1.3, 20_000)
    ys = 0.002 * xs + draw.normal(0, 0.02, xs.size)
    spread, trend = Distribution(4), Trend()
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        spread.add(y)
        trend.add(x, y)
    assert (spread.mean, spread.sd) == pytest.approx((ys.mean(), ys.std(ddof=1)))
    assert spread.percentile(99) == pytest.approx(np.percentile(ys, 99), abs=1e-4)
    assert len(spread.counts) < 1500
    line = stats.linregress(xs, ys)
    expected = line.slope * np.ptp(xs), line.rvalue**2, line.pvalue
    assert (trend.rise, trend.explained, trend.chance) == pytest.approx(expected)
