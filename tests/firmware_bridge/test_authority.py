"""The movement authority in our protocol: never further, fresher or clearer than was issued."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ato.errors import InputError
from ato.signals import Sensors
from firmware_bridge.authority import UNKNOWN_AGE
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.faults import LinkFaults
from firmware_bridge.protocol.authority import LOWEST_END, to_message
from firmware_bridge.protocol.messages import pack
from tests.firmware_bridge.test_protocol import Bench

ENDS = st.none() | st.floats(-2_000_000, 2_194_302.99)
ROUNDING = 0.27


def told(sensors):
    return sensors.authority, sensors.authority_age


def frame(bench, end, age=0.0, ago=0.0, counter=0):
    return pack(to_message(end, age, round((bench.unit_clock() - ago) * 1000)), counter)


def test_a_unit_with_no_signalling_gives_a_clear_line():
    assert told(Bench().cycle(times=5)) == (None, None)


@settings(max_examples=60)
@given(ENDS, st.floats(0, 50), st.floats(0, 200))
def test_it_is_rounded_to_the_safe_side(end, age, origin):
    bench = Bench()
    bench.t = origin
    bench.cycle()
    bench.unit.issue(end, age)
    for waited, sensors in ((0.0, bench.link.receive()), (0.5, bench.cycle(times=5))):
        assert sensors.authority is None if end is None else 0 <= end - sensors.authority <= 1
        assert -0.002 <= sensors.authority_age - (age + waited) <= ROUNDING


@settings(max_examples=40)
@given(ENDS, st.sets(st.integers(0, 63), min_size=1, max_size=3))
def test_a_damaged_frame_changes_nothing(end, bits):
    bench = Bench()
    bench.cycle()
    bench.unit.issue(500, 0)
    before, sound = told(bench.link.receive()), frame(bench, end, counter=1)
    data = int.from_bytes(sound.data, "little") ^ sum(1 << bit for bit in bits)
    bench.near.inbox.append(Frame(sound.identifier, data.to_bytes(8, "little")))
    assert told(bench.link.receive()) == before and bench.link.counts["bad_crc"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_over_a_bad_wire_it_is_never_further_or_fresher_than_one_that_was_issued(seed):
    bench = Bench(LinkFaults(loss=0.3, repetition=0.1, reordering=0.1), seed)
    bench.link.require_authority()
    issued = {LOWEST_END: 0.0}
    for step in range(150):
        if step % 7 == 0:
            issued[step] = bench.t - 0.4
            bench.unit.issue(step, 0.4)
        end, age = told(bench.cycle())
        # The controller cannot see the least delay of the wire, which is a report at most.
        assert age >= bench.t - issued[end] - 0.04
    assert end >= 140


@pytest.mark.parametrize("silent", ["radio", "cable"])
@pytest.mark.parametrize("end", [-120.0, None])
def test_silence_keeps_the_end_and_the_age_only_grows(silent, end):
    bench = Bench()
    bench.cycle()
    bench.unit.issue(end, 1.0)
    bench.cycle()
    bench.far.plugged = silent == "radio"
    ends, ages = zip(*(told(bench.cycle(None)) for _ in range(700)), strict=True)
    assert set(ends) == {end} and list(ages) == sorted(ages)
    assert 71.09 <= ages[-1] <= 71.1 + ROUNDING


def test_an_age_off_the_scale_is_unknown_and_the_same_end_can_grow_old_at_once():
    bench = Bench()
    bench.cycle()
    bench.unit.issue(900, 80)
    assert bench.cycle().authority_age >= UNKNOWN_AGE
    bench.unit.issue(900, 0)
    assert bench.cycle().authority_age < 0.4
    bench.unit.issue(900, 20)
    assert bench.cycle().authority_age > 20


def test_repeated_and_stale_frames_neither_extend_nor_renew():
    bench = Bench()
    bench.cycle(times=20)
    first = frame(bench, 500)
    bench.near.inbox += [first, frame(bench, 900)]
    bench.near.inbox += [frame(bench, None, ago=ago, counter=1) for ago in (1.0, -1.0)]
    assert bench.link.receive().authority == 500
    assert (bench.link.counts["repeated"], bench.link.counts["stale"]) == (1, 2)
    bench.cycle(times=20)
    bench.near.inbox.append(first)
    assert bench.link.receive().authority_age >= 2.0 and bench.link.counts["stale"] == 3


def test_one_that_is_awaited_or_was_refused_is_not_a_clear_line():
    required, refused = Bench(), Bench()
    required.link.require_authority()
    refused.near.inbox.append(frame(refused, None))
    for bench in (required, refused):
        assert told(bench.cycle(times=3)) == (LOWEST_END, UNKNOWN_AGE)
        bench.unit.issue(None, None)
        end, age = told(bench.cycle(times=30))
        assert end is None and age < ROUNDING


def test_it_outlasts_a_restart_of_the_unit():
    bench = Bench()
    bench.cycle(times=100)
    bench.unit.issue(700, 0)
    bench.boot()
    assert told(bench.cycle(times=30)) == (700, pytest.approx(3.1, abs=0.15))
    bench.unit.sense(Sensors(t=0.0, authority=800.0, authority_age=1.0))
    assert told(bench.cycle()) == (800, pytest.approx(1.2, abs=0.15))


@pytest.mark.parametrize("end", [-2_000_001, 2_194_303, float("nan")])
def test_an_end_that_does_not_fit_is_refused_rather_than_sent_as_another(end):
    with pytest.raises(InputError, match="does not fit the protocol"):
        to_message(end, 0, 0)
