"""The plant process. Its parent writes the set-up to standard input and reads the address back.

It serves until standard input closes, which happens however the parent ends, on any system.
"""

import os
import pickle
import sys
import threading
from contextlib import nullcontext
from importlib import import_module

from firmware_bridge.zeromq.server import PlantServer
from hil.loop.timing.priority import real_time_priority
from plant.faults import make_plant


def main() -> None:
    import_module("plant.model")  # The physics loads while the parent is still busy.
    try:
        train, route, stray, period, realtime = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    parent = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    parent.start()
    with (
        real_time_priority() if realtime else nullcontext(),
        PlantServer(make_plant(train, route, stray, period)) as server,
    ):
        print(server.address, flush=True)
        server.serve(parent.is_alive)


if __name__ == "__main__":
    main()
