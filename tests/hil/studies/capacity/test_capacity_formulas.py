import math
from dataclasses import replace

import pytest

from ato.units import KMH, PERMIL
from hil.studies.capacity.formulas import HOUR, FreightTraffic, Packet, best_speed, headway
from hil.studies.capacity.freight import (
    Freight,
    locomotive_resistance,
    shoe_friction,
    wagon_resistance,
)

SHORT = FreightTraffic(Freight(length=500), block_length=2250)


@pytest.mark.parametrize(("kmh", "trains"), [(60, 12), (80, 16), (100, 20), (120, 24), (160, 32)])
def test_fixed_block_matches_the_paper(kmh, trains):
    assert HOUR / headway(SHORT, "fixed", kmh * KMH) == pytest.approx(trains, rel=0.01)
    endless = Packet(10**6, 16_960)
    assert HOUR / headway(SHORT, "fixed", kmh * KMH, endless) == pytest.approx(trains, rel=0.01)


@pytest.mark.parametrize(("n", "trains"), list(enumerate([4.87, 7.56, 9.28, 10.47, 11.34], 1)))
def test_packets_match_the_paper(n, trains):
    found = HOUR / headway(SHORT, "fixed", 84.96 * KMH, Packet(n, 16_960))
    assert found == pytest.approx(trains, rel=0.01)


@pytest.mark.parametrize(
    ("ratio", "automatic", "kmh", "trains"),
    [
        (0.33, False, 88, 40.6),
        (0.5, False, 105, 47.2),
        (0.5, True, 105, 40.8),
        (0.6, False, 113, 50.4),
    ],
)
def test_moving_block_peaks_where_it_should(ratio, automatic, kmh, trains):
    traffic = FreightTraffic(Freight(brake_ratio=ratio, automatic_braking=automatic))
    speed = best_speed(traffic, "moving")
    assert speed / KMH == pytest.approx(kmh, rel=0.01)
    assert HOUR / headway(traffic, "moving", speed) == pytest.approx(trains, rel=0.01)


def test_fixed_block_only_rises_with_speed():
    assert best_speed(SHORT, "fixed") == pytest.approx(SHORT.top_speed)


def test_friction_and_resistances_by_hand():
    assert shoe_friction(100) == pytest.approx(0.09)
    assert locomotive_resistance(100) == pytest.approx(7.0)
    assert wagon_resistance(100, 20) == pytest.approx(2.85)


def test_gradient_and_curve_by_hand():
    # i = -6 + 700 * 500 / (350 * 1000) = -5, and at 100 km/h b = 45.
    train = Freight(length=1000, slope=-6 * PERMIL, curve_radius=350, curve_length=500)
    assert train.track_resistance == pytest.approx(-5)
    assert train.build_up_distance(100 * KMH) == pytest.approx(27.8 * (10 + 75 / 45))
    # One band, at 5 km/h: b = 113.4 and w = 1.128.
    wagons = replace(train, locomotive_mass=0)
    assert wagons.braking_distance(10 * KMH) == pytest.approx(50_000 / (120 * 109.528), rel=1e-4)
    assert replace(train, curve_length=5000).track_resistance == pytest.approx(-4)


def test_no_distance_is_negative_on_a_steep_hill():
    assert Freight(slope=60 * PERMIL).build_up_distance(100 * KMH) == 0
    assert Freight(slope=-60 * PERMIL).braking_distance(100 * KMH) == math.inf
