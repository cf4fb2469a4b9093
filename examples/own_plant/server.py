"""A train in a process of its own, which knows nothing of this package or of the route.

python examples/own_plant/server.py 5555
ato sim --plant tcp://127.0.0.1:5555
"""

import json
import math
import sys

import zmq


class Train:
    def __init__(self, period, brake=1.0):
        self.period, self.brake = period, brake
        self.t = self.position = self.speed = self.pull = 0.0
        self.hold = 0.8

    def advance(self, notch, emergency, gradient):
        pull = max(notch, 0) / 7 * min(0.97, 9.7 / max(self.speed, 0.1))
        hold = 1.57 if emergency else max(-notch, 0) / 9 * 1.43
        step = self.period / 10
        for _ in range(10):
            self.pull += (pull - self.pull) * step / 0.6
            self.hold += (hold - self.hold) * step / 0.85
            free = self.speed + (self.pull - 9.1 * gradient) * step
            friction = (self.brake * self.hold + 0.02 + 1e-4 * self.speed**2) * step
            speed = math.copysign(max(abs(free) - friction, 0.0), free)
            self.position += (self.speed + speed) / 2 * step
            self.speed = speed
        self.t += self.period


def serve(socket):
    while True:
        client, data = socket.recv_multipart()
        request = json.loads(data)
        reply = {"version": 1, "seq": request["seq"]}
        if request["restart"] is not None:
            train = Train(request["restart"], request["parameters"].get("brake", 1.0))
            reply["parameters"] = ["brake"]
        for _ in range(request["periods"]):
            train.advance(request["notch"], request["emergency"], request["gradient"])
        reply["truth"] = {"t": train.t, "position": train.position, "speed": train.speed}
        socket.send_multipart([client, json.dumps(reply).encode()])


if __name__ == "__main__":
    router = zmq.Context().socket(zmq.ROUTER)
    router.bind(f"tcp://127.0.0.1:{sys.argv[1]}")
    serve(router)
