import gc
import os
import sys

import pytest

from hil.loop.timing.histogram import Histogram
from hil.loop.timing.keeper import RateKeeper, WallClock
from hil.loop.timing.priority import real_time_priority


class Clock:
    def __init__(self, oversleep=0.0):
        self.t = 1000.0
        self.oversleep = oversleep

    def now(self):
        return self.t

    def sleep_until(self, moment):
        self.t = max(self.t, moment) + self.oversleep


def test_work_and_late_waking_do_not_add_up_to_drift():
    clock = Clock(oversleep=0.002)
    keeper = RateKeeper(0.1, clock)
    for _ in range(10_000):
        clock.t += 0.03
        assert keeper.wait() == 1
    assert clock.t == pytest.approx(2000.002, abs=1e-9)
    assert keeper.missed == 0
    assert keeper.lateness.percentile(99) == pytest.approx(0.002, rel=0.011)


def test_an_overrun_skips_to_the_next_deadline_with_no_burst():
    clock = Clock()
    keeper = RateKeeper(0.1, clock)
    clock.t += 0.35
    wakes = [(keeper.wait(), round(clock.t - 1000, 6)) for _ in range(3)]
    assert wakes == [(4, 0.4), (1, 0.5), (1, 0.6)]
    assert keeper.missed == 3


def test_sleeping_through_deadlines_counts_them_as_missed():
    clock = Clock(oversleep=0.25)
    keeper = RateKeeper(0.1, clock)
    assert (keeper.wait(), keeper.missed) == (3, 2)
    clock.oversleep = 0.0
    assert (keeper.wait(), round(clock.t - 1000, 6)) == (1, 0.4)


def test_the_wall_clock_never_wakes_early():
    clock = WallClock()
    for wait in (-1.0, 0.0002, 0.005):
        deadline = clock.now() + wait
        clock.sleep_until(deadline)
        assert clock.now() >= deadline


def test_percentiles_are_within_a_per_cent_and_never_low():
    histogram = Histogram()
    assert histogram.percentile(99) is None
    for value in (-1.0, 1e9, *(i * 1e-5 for i in range(1, 999))):
        histogram.add(value)
    assert 989e-5 <= histogram.percentile(99) <= 989e-5 * 1.011


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has SCHED_FIFO")
def test_priority_is_reported_truthfully_and_given_back(monkeypatch):
    before = os.sched_getscheduler(0)
    with real_time_priority() as granted:
        assert granted == (os.sched_getscheduler(0) == os.SCHED_FIFO)
        assert gc.get_freeze_count() > 0
    assert (os.sched_getscheduler(0), gc.get_freeze_count()) == (before, 0)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    with real_time_priority() as granted:
        assert granted is False
