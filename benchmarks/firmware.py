"""The reference firmware on a simulated chip, timed at its pins in the chip's own cycles."""

from collections import defaultdict
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import Size, main, show
from tests.firmware.chip import SAFE, Chip, Desk, Wires, build, build_harness, run_tool
from tests.firmware.test_leg import drive_leg
from tests.firmware.test_safety import FRAME_TIME


def _responses(chip: Chip, phase: float) -> dict[str, float]:
    desk, took = Desk(chip), {}
    desk.wait(phase)

    def until(wires: Wires, since: float) -> float:
        return next(t for t, shown in chip.history if t >= since and shown == wires) - since

    desk.arm()
    sent = chip.t + FRAME_TIME
    desk.demand(brake=6)
    took["End of a demand to the pins"] = until(Wires(brake=6), sent)
    sent = chip.t + FRAME_TIME
    desk.demand(power=3, wait=0.5)
    took["Dead time between brake and power"] = until(Wires(power=3), sent) - until(Wires(), sent)
    took["End of the last demand to safe pins"] = until(SAFE, sent)
    desk.arm()
    opened = chip.t
    chip.contact("doors_closed", False)
    desk.wait(0.05)
    took["Interlock open to safe pins"] = until(SAFE, opened)
    chip.contact("doors_closed", True)
    desk.arm()
    hung = chip.t
    chip.hang(interrupts=True, bootloader=False)
    desk.wait(0.1)
    return took | {"Hung main loop to safe pins": until(SAFE, hung)}


def pins(phases: Size = 20, trains: Size = 10) -> None:
    """Its size, its times over the phases of its millisecond tick, and stops on `chapter`."""
    times, errors, faults = defaultdict(list), [], 0
    with TemporaryDirectory() as folder:
        harness, binary = build_harness(Path(folder)), build(Path(folder))
        text, data, bss = map(int, run_tool("avr-size", binary.with_suffix(".elf")).split()[6:9])
        show("Bytes", {"flash": text + data, "static RAM": data + bss})
        for phase in range(phases):
            with closing(Chip(harness, binary)) as chip:
                for name, seconds in _responses(chip, 0.001 * phase / phases).items():
                    times[name].append(1000 * seconds)
        for name, each in times.items():
            show(name, {"least ms": min(each), "most ms": max(each)})
        for seed in range(1, trains + 1):
            with closing(Chip(harness, binary)) as chip:
                result, *_ = drive_leg(chip, seed)
            errors.append(100 * result.legs[0].stop_error)
            faults += len(result.faults)
    show("Stop error", {"least cm": min(errors), "most cm": max(errors), "faults": faults})


if __name__ == "__main__":
    main(__doc__, pins)
