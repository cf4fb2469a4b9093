"""What is tried against the emulated unit must hold for the firmware."""

import random
from types import SimpleNamespace

from firmware_bridge.channels.cobs import encode_frame
from firmware_bridge.protocol.messages import TripCause, UnitState
from firmware_bridge.unit.emulator import EmulatedUnit
from tests.firmware.chip import INTERLOCKS


def test_both_answer_a_random_controller_alike(desk):
    draw, chip, queue, seen = random.Random(1), desk.chip, [], set()
    channel = SimpleNamespace(receive=lambda: [queue.pop()] if queue else [])
    emulator = EmulatedUnit(channel, lambda: chip.t)

    for _ in range(600):
        opened = draw.choice(INTERLOCKS) if draw.random() < 0.04 else None
        for name in INTERLOCKS:
            chip.contact(name, name != opened)
            setattr(emulator.cab, name, name != opened)
        desk.wait(0.002)
        emulator.listen()

        ahead = draw.choice([1] * 10 + [0, 127, 128])
        frame = desk.frame(
            power=draw.choice([0] * 8 + [1, 7, 8]),
            brake=draw.choice([0, 0, 0, 1, 5, 9, 10]),
            emergency=draw.random() < 0.1,
            arm=draw.random() < 0.8,
            age=draw.choice([0] * 10 + [400]),
            ahead=ahead,
        )
        desk.counter += ahead
        chip.write(encode_frame(frame))
        queue.append(frame)
        emulator.listen()
        # No sum of these ends within a report of the timeout, where the two would seem to part.
        desk.wait(draw.choice([0.09] * 12 + [0.4]))
        emulator.listen()

        power, brake, emergency = chip.wires
        assert (power - brake, emergency) == (emulator.notch, emulator.emergency)
        assert desk.state == (emulator.state, emulator.cause)
        seen.add(desk.state)

    causes = {cause for state, cause in seen if state == UnitState.TRIPPED}
    assert causes == set(TripCause) - {TripCause.NONE, TripCause.CHIP_WATCHDOG}
