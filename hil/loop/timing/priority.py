"""Shielding a real-time loop from the garbage collector and from other programs."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_PRIORITY = 10
_BRIEF_COLLECTIONS = 700


@contextmanager
def real_time_priority() -> Iterator[bool]:
    """Yields whether the system granted real-time scheduling to this thread."""
    with ExitStack() as undo:
        # What start-up built lives for good; frozen, it no longer lengthens a collection.
        gc.collect()
        gc.freeze()
        undo.callback(gc.unfreeze)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_BRIEF_COLLECTIONS)
        granted = False
        if sys.platform == "linux":
            before = os.sched_getscheduler(0), os.sched_getparam(0)
            try:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
            except OSError:
                pass
            else:
                granted = True
                undo.callback(os.sched_setscheduler, 0, *before)
        yield granted
