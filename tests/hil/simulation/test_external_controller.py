"""A controller in another process, which drives `ato plant`."""

import re
import runpy
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import pytest
import zmq

import ato
import hil
from hil.display.observer import Observer
from tests.ato.bench import METRO, line

EXAMPLES = Path(__file__).parents[3] / "examples"
Plain = runpy.run_path(str(EXAMPLES / "own_controller.py"))["Plain"]
ROUTE = line(150, 300)


@contextmanager
def served(**keywords):
    """Gives the address, and the future of the result."""
    said = SimpleQueue()

    class Listener(Observer):
        def announce(self, text):
            said.put(re.search(r"tcp://\S+", text)[0])

    with ThreadPoolExecutor(1) as pool:
        keywords = {"route": ROUTE, "score": True, "duration": 60, **keywords}
        result = pool.submit(hil.plant, listen=0, observer=Listener(), **keywords)
        yield said.get(timeout=60), result


@contextmanager
def client(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo, numbers = 0, 30_000, count()
        socket.connect(address)

        def ask(**request):
            socket.send_json({"version": 1, "seq": next(numbers), "periods": 1, **request})
            return socket.recv_json()

        yield ask


def test_a_controller_scores_the_same_outside_as_inside(tmp_path):
    record, controller = tmp_path / "run.mcap", Plain(METRO, ROUTE, 0.1)
    with served(seed=3, record=record) as (address, result), client(address) as ask:
        reply = ask(periods=0)
        while reply["run"]["outcome"] is None:
            markers = [ato.Marker(**marker) for marker in reply["sensors"].pop("markers")]
            reply = ask(notch=controller.step(ato.Sensors(**reply["sensors"], markers=markers)))
    outside, inside = result.result(), hil.sim(route=ROUTE, controller=Plain, seed=3)
    for key in ("legs", "checks", "outcome", "passed", "simulated_s"):
        assert outside.to_dict()[key] == inside.to_dict()[key]
    assert (reply["run"]["outcome"], reply["run"]["passed"]) == ("finished", inside.passed)
    recorded = hil.read_recording(record).cycles
    assert np.array_equal(recorded["true_position_m"], inside.cycles["true_position_m"])
    assert hil.replay(record, controller=Plain).mismatches == 0


def test_the_example_serves_every_stop():
    with served() as (address, result):
        runpy.run_path(str(EXAMPLES / "external_controller.py"))["drive"](address)
    assert [abs(leg.stop_error_m) < 10 for leg in result.result().legs] == [True, True]


@pytest.mark.parametrize(("notch", "cause"), [(8, "from -9 to 7"), (3, "no request came")])
def test_a_bad_notch_or_silence_brakes_the_train(notch, cause):
    with served(timeout=0.5) as (address, result), client(address) as ask:
        assert "made once" in ask(restart=0.2)["error"]
        assert ask(notch=3, periods=30)["truth"]["speed"] > 0
        ask(notch=notch)
    (fault,) = result.result().faults
    assert (fault.fault, result.result().outcome) == ("driver_failed", "emergency")
    assert cause in fault.detail
