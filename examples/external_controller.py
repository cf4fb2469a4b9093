"""Drives `ato plant` from another process. It needs only ZeroMQ and JSON.

    uv run ato plant --record run.mcap
    uv run python examples/external_controller.py     # in another terminal

Its driving is as plain as can be, and misses the marks by metres.
"""

import sys

import zmq

SPEED = 8.0  # m/s
RATE = 0.6  # m/s², the deceleration to plan for


def drive(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        socket.connect(address)
        socket.send_json({"version": 1, "seq": 0, "periods": 0})
        reply = socket.recv_json()
        train, route = reply["run"]["train"], reply["run"]["route"]
        stops, rates = route["stops"], train["brake"]["rates"]
        position, counts = stops[0]["position"], [reply["sensors"]["pulses"]]
        second, stopping = round(1 / reply["run"]["period"]), False
        while reply["run"]["outcome"] is None:
            sensors = reply["sensors"]
            counts = [*counts[-second:], sensors["pulses"]]
            position += (counts[-1] - counts[-2]) * train["metres_per_pulse"]
            speed = (counts[-1] - counts[0]) * train["metres_per_pulse"]
            for marker in sensors["markers"]:
                position = marker["position"] or position
            to_go = stops[reply["run"]["stop"]]["position"] - position - speed
            stopping = not sensors["depart"] and (stopping or to_go < speed**2 / (2 * RATE))
            if stopping:
                needed = speed**2 / (2 * to_go) if to_go > 0.1 and speed > 0.3 else RATE
                notch = -1 - min(range(len(rates)), key=lambda i: abs(rates[i] - needed))
            else:
                notch = 3 if speed < SPEED else 0 if speed < SPEED + 1 else -2
            socket.send_json({"version": 1, "seq": reply["seq"] + 1, "notch": notch, "periods": 1})
            reply = socket.recv_json()
    return reply["run"]


if __name__ == "__main__":
    print(drive(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555"))
