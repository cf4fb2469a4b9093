"""Only a whole, new and recent demand is acted on."""

import random

import pytest

from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.cobs import encode_frame
from firmware_bridge.protocol.messages import Cab, Status, Tachometer, TripCause, UnitState, pack
from tests.firmware.chip import DROPS, SAFE, Wires

BAD = {
    "repeated": ("counter", lambda desk: desk.frame(brake=1, ahead=0)),
    "overtaken": ("counter", lambda desk: desk.frame(brake=1, ahead=-1)),
    "far ahead": ("counter", lambda desk: desk.frame(brake=1, ahead=128)),
    "stale": ("age", lambda desk: desk.frame(brake=1, age=301)),
    "from the future": ("age", lambda desk: desk.frame(brake=1, age=-100)),
    "short": ("garbled", lambda desk: Frame(0x100, desk.frame(brake=1).data[:-1])),
    "long": ("garbled", lambda desk: Frame(0x100, desk.frame(brake=1).data + b"\xff")),
    "misaddressed": ("crc", lambda desk: Frame(0x101, desk.frame(brake=1).data)),
    "foreign": ("foreign", lambda desk: pack(desk.latest(Status), desk.counter + 1)),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_frame_is_dropped_and_counted_and_the_next_is_obeyed(desk, kind):
    cause, make = BAD[kind]
    desk.arm()
    desk.chip.write(encode_frame(make(desk)))
    desk.wait(0.05)
    assert desk.chip.wires == Wires(brake=5)
    assert desk.chip.dropped() == dict.fromkeys(DROPS, 0) | {cause: 1}
    desk.demand(brake=2)
    assert desk.chip.wires == Wires(brake=2)


@pytest.mark.parametrize("kind", ["repeated", "stale", "misaddressed"])
def test_bad_frames_do_not_feed_the_watchdog(desk, kind):
    desk.arm()
    for _ in range(4):
        desk.chip.write(encode_frame(BAD[kind][1](desk)))
        desk.wait(0.051)
    assert desk.chip.wires == SAFE


def test_flipped_bits_cut_frames_and_noise_are_never_obeyed(desk):
    draw = random.Random(1)
    desk.arm()
    for i in range(300):
        line = encode_frame(desk.frame(power=7))
        flipped = (int.from_bytes(line) ^ 1 << i % 96).to_bytes(12)
        cut = line[: draw.randrange(11)]
        desk.chip.write(flipped + b"\0" + cut + b"\0" + draw.randbytes(draw.randrange(60)))
        # No zero parts the noise from the good frame.
        brake = 1 + i % 9
        changes = len(desk.chip.history)
        desk.demand(brake=brake, wait=0.012)
        assert [wires for _, wires in desk.chip.history[changes:]] == [Wires(brake=brake)]
    assert desk.state == (UnitState.ARMED, TripCause.NONE)


def test_the_counter_wraps_and_may_jump_by_127(desk):
    desk.arm()
    for brake in range(1, 7):
        desk.demand(brake=brake, ahead=127, age=250)
        assert desk.chip.wires == Wires(brake=brake)
        assert desk.latest(Cab).demand_counter == desk.counter % 64


def test_any_counter_will_do_after_a_silence(desk):
    desk.arm()
    desk.wait(0.25)
    desk.demand(arm=0, ahead=-20)
    assert desk.state == (UnitState.DISARMED, TripCause.COMMAND_TIMEOUT)


def test_the_clock_wrapping_revives_nothing_and_delays_no_timeout(desk):
    desk.wait(0.05, pulses=[(0.06, "tachometer")])
    desk.demand(arm=0)
    # Just over one turn of the clock after that demand, a restarted controller is heard.
    desk.wait(65.536 - 0.05)
    assert desk.latest(Status).clock < 200
    assert desk.latest(Tachometer).edge_age == 4095
    desk.demand(arm=0, ahead=-20)
    assert not any(desk.chip.dropped().values())

    desk.wait(2 * 65.536 - 0.35 - desk.chip.t)
    desk.arm()
    last = desk.chip.t
    desk.demand(power=1, wait=0.4)
    fired, wires = desk.chip.history[-1]
    assert last < 2 * 65.536 < fired
    assert (wires, fired - last) == (SAFE, pytest.approx(0.3025, abs=0.0015))
