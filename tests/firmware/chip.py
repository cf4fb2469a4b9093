"""The simulated Uno, as a test sees it: pins, a serial port and a clock."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.channels.cobs import encode_frame
from firmware_bridge.channels.serial import SerialChannel
from firmware_bridge.protocol.messages import (
    CLOCK_WRAP,
    Demand,
    StationDemand,
    Status,
    pack,
    unpack,
)

HERE = Path(__file__).parent
SOURCE = HERE.parents[1] / "firmware_bridge" / "firmware"
HERTZ = 16_000_000
PINS = {
    "tachometer": "D 2",
    "marker": "D 3",
    "doors_closed": "C 1",
    "reverser_forward": "C 2",
    "stop_button_released": "C 3",
    "depart": "C 4",
}
INTERLOCKS = ("doors_closed", "reverser_forward", "stop_button_released")
DROPS = ("garbled", "crc", "foreign", "counter", "age")


class Wires(NamedTuple):
    power: int = 0
    brake: int = 0
    emergency: bool = False


SAFE = Wires(emergency=True)


def run_tool(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def build(folder, settings=""):
    run_tool("make", "-C", SOURCE, f"BUILD={folder}", f"SETTINGS={settings}")
    return folder / "unit.hex"


def build_harness(folder):
    run_tool("cc", "-O2", "-o", folder / "harness", HERE / "harness.c", "-lsimavr")
    return folder / "harness"


class Chip:
    """A `Port` too. Its interlocks start true."""

    def __init__(self, harness, binary):
        self._process = subprocess.Popen(
            [harness, binary], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._elf = binary.with_suffix(".elf")
        self._sent = bytearray()
        self.t = 0.0
        self.resets = 0
        self.history = [(0.0, SAFE)]
        """Every state that the output pins have been in, however briefly, and from when."""
        for name in INTERLOCKS:
            self.contact(name, True)

    @property
    def wires(self):
        return self.history[-1][1]

    def contact(self, name, closed):
        self._tell(f"pin {PINS[name]} {int(not closed)}")

    def sense(self, stuck_low=0, stuck_high=0, handle=0):
        self._tell(f"sense {stuck_low} {stuck_high} {handle}")

    def hang(self, interrupts, bootloader):
        self._tell(f"hang {int(interrupts)} {int(bootloader)}")

    def run(self, seconds, pulses=(), width=20e-6):
        """Let time pass. Each of `pulses` is a time on the chip's clock, and a pin's name."""
        edges = [(t + width * end, name, not end) for t, name in pulses for end in (0, 1)]
        for t, name, closed in sorted(edges):
            self._tell(f"run {round(t * HERTZ)}")
            self.contact(name, closed)
        self.t += seconds
        self._tell(f"run {round(self.t * HERTZ)}")
        self._sync()

    def dropped(self):
        symbols = [line.split() for line in run_tool("avr-nm", self._elf).splitlines()]
        (address,) = (int(s[0], 16) & 0xFFFF for s in symbols if s[-1].startswith("dropped"))
        for i in range(len(DROPS)):
            self._tell(f"peek {address + 2 * i}")
        return dict(zip(DROPS, self._sync(), strict=True))

    def latched(self):
        """The 74HC595's door release, holding brake and lamp."""
        self._tell("latched")
        (bits,) = self._sync()
        return bits & 1, bits >> 1 & 1, bits >> 2

    def write(self, data):
        self._tell(f"rx {data.hex()}")

    def read(self, timeout=0.0):
        data = bytes(self._sent)
        self._sent.clear()
        return data

    def discard(self):
        self._sent.clear()

    def close(self):
        self._process.kill()
        self._process.communicate()

    def _tell(self, command):
        self._process.stdin.write(command + "\n")

    def _sync(self):
        self._tell("sync")
        self._process.stdin.flush()
        peeked = []
        for line in self._process.stdout:
            match line.split():
                case ["tx", byte]:
                    self._sent.append(int(byte))
                case ["wires", cycle, code]:
                    bits = int(code)
                    wires = Wires(bits & 7, bits >> 4, not bits & 8)
                    self.history.append((int(cycle) / HERTZ, wires))
                case ["peek", word]:
                    peeked.append(int(word))
                case ["reset"]:
                    self.resets += 1
                case ["sync"]:
                    return peeked
        raise RuntimeError("the simulated chip stopped")


class Desk:
    """Talks to the chip frame by frame, so that it can say what no link would."""

    def __init__(self, chip):
        self.chip = chip
        self.counter = 0
        self.heard = []
        self._channel = SerialChannel(chip)
        self.wait(0.05)

    def wait(self, seconds, **inputs):
        self.chip.run(seconds, **inputs)
        for frame in self._channel.receive():
            message, counter = unpack(frame)
            assert frame == pack(message, counter)
            self.heard.append(message)

    def latest(self, kind):
        return next(m for m in reversed(self.heard) if isinstance(m, kind))

    @property
    def state(self):
        status = self.latest(Status)
        return status.state, status.cause

    def frame(self, power=0, brake=0, emergency=0, arm=1, ack=255, age=0, ahead=1):
        """A demand, `ahead` of the last one that `demand` sent."""
        clock = (self.latest(Status).clock - age) % CLOCK_WRAP
        return pack(Demand(power, brake, emergency, arm, clock, ack), self.counter + ahead)

    def demand(self, wait=0.1, ahead=1, **fields):
        self.chip.write(encode_frame(self.frame(ahead=ahead, **fields)))
        self.counter += ahead
        self.wait(wait)

    def station(self, release_doors=0, holding_brake=0, wait=0.05):
        station = StationDemand(self.latest(Status).clock, release_doors, holding_brake)
        self.chip.write(encode_frame(pack(station, self.counter)))
        self.wait(wait)

    def arm(self):
        self.demand(brake=5, arm=0)
        self.demand(brake=5)
        assert self.chip.wires == Wires(brake=5)
