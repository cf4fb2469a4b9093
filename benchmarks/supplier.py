"""Stops through a mapping, by a supplier's unit that has no clock and its own frame rate."""

import numpy as np

from ato.signals import State
from benchmarks import Size, main, show
from tests.hil.rig.mapping.supplier import SupplierRig


def _runs(title: str, seeds: int, **unit: object) -> None:
    errors, changes, faults, unfinished = [], [], set(), 0
    for seed in range(seeds):
        rig = SupplierRig(seed=seed, **unit).arm().run()
        errors += rig.errors
        changes.append(rig.changes / max(len(rig.errors), 1))
        faults |= rig.faults
        unfinished += rig.command.state is not State.FINISHED
    cm = 100 * np.array(errors or [np.nan])
    figures = {"stops": len(errors), "mean cm": cm.mean(), "sd cm": cm.std()}
    figures |= {"worst cm": abs(cm).max(), "changes a leg": np.mean(changes)}
    show(title, figures | {"unfinished": unfinished, "faults": " ".join(sorted(faults)) or "none"})


def frames(seeds: Size = 10) -> None:
    """Three stations, with a speed and an odometer in frames that come every so many ms, ±1."""
    for frame_ms in (20.02, 32, 50.5, 100.5):
        _runs(f"{frame_ms} ms", seeds, frame_ms=frame_ms)
        _runs("  in two messages", seeds, frame_ms=frame_ms, apart=True)


def steps(seeds: Size = 10) -> None:
    """The same with 100 steps each way, and a read-back that ramps."""
    for frame_ms in (20.02, 32, 50.5, 100.5):
        _runs(f"{frame_ms} ms", seeds, frame_ms=frame_ms, steps=100, ramp=80)


if __name__ == "__main__":
    main(__doc__, frames, steps)
