"""Blocks, authorities and the radio, with no train driven."""

from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.onboard.authority import least_overlap
from hil.scenario.incidents import ActiveIncident, Incident, Kind
from hil.scenario.signalling import Layout, Signalling
from hil.simulation.line.passage import Trail
from hil.simulation.line.radio import Radio
from hil.simulation.line.wayside import Wayside

TRAIN, ROUTE = ato.load_train("metro-190t"), ato.load_route("riverside")
MOVING, FIXED = Signalling("moving", overlap=100), Signalling("fixed", overlap=100)
LISTED = replace(FIXED, boundaries=(300, 905, 1200, 2000, 3500))
OVERLAPPING = replace(MOVING, overlap=700)
LAYOUTS = {each: Layout(TRAIN, ROUTE, 0.1, each) for each in (MOVING, FIXED, LISTED, OVERLAPPING)}


def test_a_platform_and_its_overlap_are_one_block_and_equal_blocks_lie_between():
    assert LAYOUTS[FIXED].boundaries[:6] == (-125, 100, 437.5, 775, 1000, 1375)
    assert max(np.diff(LAYOUTS[FIXED].boundaries)) <= 400


def test_the_default_overlap_is_the_least_and_grows_on_a_fall():
    platforms = Layout(TRAIN, ROUTE, 0.1, Signalling()).platforms
    overlaps = [platform.overlap_end - platform.mark for platform in platforms]
    assert min(overlaps) == pytest.approx(least_overlap(TRAIN, 0.1))
    assert max(overlaps) > min(overlaps) + 1


@pytest.mark.parametrize(
    ("signalling", "obstacle", "end"),
    [
        (MOVING, 600, 600),
        (MOVING, 999, 999),
        (FIXED, 999, 775),
        (MOVING, 1000, 1000),
        (MOVING, inf, 6000),
        (FIXED, 600, 437.5),
        (FIXED, 1001, 1000),
        (LISTED, 1100, 300),
        (LISTED, 1200, 1200),
    ],
)
def test_where_the_authority_ends(signalling, obstacle, end):
    assert LAYOUTS[signalling].end_behind(obstacle) == end


@settings(max_examples=150)
@given(st.sampled_from(list(LAYOUTS)), st.floats(-500, 7000), st.floats(0, 500))
def test_an_end_is_short_of_the_obstacle_and_never_in_a_platforms_block(signalling, obstacle, more):
    layout = LAYOUTS[signalling]
    end = layout.end_behind(obstacle)
    assert end <= obstacle and end <= layout.end_behind(obstacle + more)
    if signalling.system == "fixed":
        assert not any(each.start < end < each.overlap_end for each in layout.platforms)


def ahead(uncertainty=4.0):
    """At 10 m/s from 2,000 m. It believes itself 3 m further on than it is."""
    t = np.arange(601) / 10
    front = 2000 + 10 * t
    known = {"entered": 0.0, "leaves": 90.0, "length": 120.0, "seed": 0, "radio_cuts": ()}
    return Trail(number=1, t=t, front=front, least_front=front + 3 - uncertainty, **known)


def test_moving_block_goes_by_the_report_as_old_as_the_radio_makes_it():
    wayside = Wayside(replace(MOVING, radio_delay=2), LAYOUTS[MOVING], ahead(), 0.0)
    assert wayside.end(1.5) == -inf
    assert wayside.end(10.0) == pytest.approx(2080 + 3 - 4 - 120 - 10)
    assert wayside.end(90.0) == 6000


def test_fixed_block_goes_by_the_true_rear():
    wayside = Wayside(FIXED, LAYOUTS[FIXED], ahead(uncertainty=500.0), 0.0)
    assert [wayside.end(t) for t in (11.0, 11.5)] == [1600, 1993.75]


def test_a_widening_uncertainty_does_not_pull_the_authority_back():
    train = ahead(uncertainty=np.where(np.arange(601) < 200, 4.0, 150.0))
    wayside = Wayside(MOVING, LAYOUTS[MOVING], train, 0.0)
    ends = [wayside.end(t / 2) for t in range(2, 120)]
    assert ends == sorted(ends) and ends[45] == ends[55] < ends[-1]


def heard(signalling, seconds, cuts=()):
    """When each message that was kept came, and when it was sent."""
    radio = Radio(signalling, lambda t: t, 0.0, "test", cuts)
    return [(n / 2, radio.value) for n in range(2 * seconds) if radio.listen(n / 2)]


def test_an_older_message_never_replaces_a_newer():
    kept = heard(replace(MOVING, radio_jitter=3), 200)
    assert all(a < b for (_, a), (_, b) in pairwise(kept))
    assert all(now - sent >= 0.5 for now, sent in kept)
    assert 100 < len(kept) < 300


@pytest.mark.parametrize(("burst", "length"), [(0, 0.5 / 0.7), (4, 4)])
def test_losses_have_their_share_and_their_length(burst, length):
    kept = heard(replace(MOVING, loss=0.3, burst=burst), 10_000)
    silences = np.diff([sent for _, sent in kept]) - 0.5
    assert len(kept) / 20_000 == pytest.approx(0.7, abs=0.03)
    assert silences[silences > 0].mean() == pytest.approx(length, rel=0.1)


def test_a_cut_takes_what_is_sent_or_arrives_during_it():
    cut = ActiveIncident(Incident(Kind.RADIO_CUT, time=2, duration=3))
    assert [sent for _, sent in heard(MOVING, 7, [cut])] == [0, 0.5, 1, 5, 5.5, 6]
