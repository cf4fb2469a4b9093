"""The curves that the pages draw must be where protection really acts."""

import random
from collections import Counter
from dataclasses import replace

import pytest

import ato
from ato.onboard.curves import Curves, Situation
from ato.onboard.protection import Protection
from ato.profile import Profile
from ato.route import Gradient
from ato.signals import TemporaryLimit
from ato.units import KMH
from tests.ato.bench import METRO, line

HAIR = 0.002


def level(train, profile, period, now, speed):
    """0 if protection does nothing, up to 3 for the emergency brake."""
    protection = Protection(train, profile, period)
    interval = now.position - now.margin_behind, now.position + now.uncertainty
    verdict = protection.supervise(
        0, now.position, interval, speed, now.acceleration, now.authority
    )
    return 3 if verdict.emergency else 2 if verdict.notch < 0 else len(verdict.faults) > 0


@pytest.mark.parametrize("name", ["metro-190t", "loco-coaches", "freight"])
def test_protection_acts_just_above_each_curve_and_not_below(name):
    train, draw, seen = ato.load_train(name), random.Random(name), Counter()
    for _ in range(25):
        places = [0, *sorted(draw.sample(range(100, 4000), 5))]
        route = line(4000, limits=[(x, draw.choice([15, 40, 60, 80, 140])) for x in places])
        hills = tuple(Gradient(x, draw.uniform(-0.03, 0.03)) for x in range(0, 4000, 500))
        route, period = replace(route, gradients=hills), draw.choice([0.02, 0.1, 0.5])
        curves, profile = Curves(train, route, period), Profile(train, route)
        for _ in range(40):
            x = draw.uniform(0, 4000)
            start = x + draw.uniform(-300, 500)
            now = Situation(
                x,
                draw.uniform(0, 20),
                draw.uniform(-1, 1),
                draw.choice([None, x + draw.uniform(-5, 40), x + draw.uniform(0, 1200)]),
                draw.choice([(), (TemporaryLimit(start, start + 150, draw.uniform(2, 15)),)]),
                behind=draw.choice([None, draw.uniform(0, 60)]),
            )
            profile.impose(now.temporary_limits)
            speeds = curves.here(now)
            assert list(speeds) == sorted(speeds)
            for grade, speed in enumerate(speeds, 1):
                assert level(train, profile, period, now, speed + HAIR) >= grade, now
                if speed > HAIR:
                    assert level(train, profile, period, now, speed - HAIR) < grade, now
            ceiling = round(speeds.emergency - speeds.warning, 9) == round(3 * KMH, 9)
            seen["shut" if speeds.emergency == 0 else "ceiling" if ceiling else "curve"] += 1
    assert min(seen[kind] for kind in ("shut", "ceiling", "curve")) > 50


def test_the_line_ahead_keeps_its_corners():
    curves = Curves(METRO, line(2000, limits=((0, 70), (400, 30), (450, 70))), 0.1)
    now = Situation(100.0, 2.0, 0.0, 1000.0)
    ahead = dict(curves.ahead(now, 1000.0))
    assert list(ahead) == sorted(ahead) and (min(ahead), max(ahead)) == (100, 1100)
    assert ahead[100] == curves.here(now)
    assert [v / KMH for v in ahead[398]] == pytest.approx([32, 33.5, 35])
    cleared = 450 + METRO.length + 2
    before, after = (ahead[x].warning / KMH for x in ahead if abs(x - cleared) < 0.1)
    assert before == pytest.approx(32) and after > 60
    assert ahead[998] == (0, 0, 0) < ahead[max(x for x in ahead if x < 998)]
