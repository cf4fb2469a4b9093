"""The plant process. Its parent writes the set-up to standard input and reads the address back.

It serves until standard input closes, which happens however the parent ends, on any system.
"""

import os
import pickle
import sys
import threading
from contextlib import nullcontext

from firmware_bridge.zeromq.server import PlantServer
from hil.timing.priority import real_time_priority
from plant import Plant


def main() -> None:
    try:
        train, route, stray, period, realtime = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    parent = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    parent.start()
    with (
        real_time_priority() if realtime else nullcontext(),
        PlantServer(Plant(train, route, stray, period)) as server,
    ):
        print(server.address, flush=True)
        server.serve(parent.is_alive)


if __name__ == "__main__":
    main()
