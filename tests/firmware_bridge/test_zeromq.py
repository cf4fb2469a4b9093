import json
import threading
from contextlib import suppress

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

import ato
from ato.errors import LinkError
from firmware_bridge.zeromq import wire
from firmware_bridge.zeromq.link import ZmqLink
from firmware_bridge.zeromq.server import PlantServer
from plant import Plant, Truth, draw_stray

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
MAYBE = st.none() | FLOATS
SCALARS = st.none() | st.booleans() | st.integers() | FLOATS | st.text(max_size=3)
KEYS = st.sampled_from(["seq", "periods", "notch", "emergency", "sensors", "truth", "t", "markers"])
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))


def make_plant():
    return Plant(ato.load_train("metro-190t"), ato.load_route("chapter"), draw_stray(1))


@pytest.fixture
def address():
    done = threading.Event()
    with PlantServer(make_plant()) as server:
        thread = threading.Thread(target=server.serve, args=(lambda: not done.is_set(),))
        thread.start()
        yield server.address
        done.set()
        thread.join()


@pytest.fixture
def ask(address):
    """A client written from the documented format alone."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 5000
        socket.connect(address)

        def ask(message):
            socket.send(message if isinstance(message, bytes) else json.dumps(message).encode())
            return socket.recv_json()

        yield ask


@given(FLOATS, st.integers(), MAYBE, st.lists(st.builds(ato.Marker, MAYBE, MAYBE)))
def test_a_reply_crosses_the_wire_exactly(t, pulses, edge, markers):
    sensors = ato.Sensors(t=t, pulses=pulses, pulse_t=edge, markers=tuple(markers))
    reply = wire.Reply(3, sensors, {"position": t})
    assert wire.decode_reply(wire.encode_reply(reply)) == reply


@given(st.binary() | st.dictionaries(KEYS, VALUES).map(lambda d: json.dumps({"version": 1, **d})))
def test_any_message_is_decoded_or_refused_by_name(data):
    data = data if isinstance(data, bytes) else data.encode()
    with suppress(wire.WireError):
        assert wire.decode_request(data).periods >= 0
    with suppress(wire.WireError):
        assert type(wire.decode_reply(data).seq) is int


def test_the_link_gives_what_the_plant_gives_and_loses_no_marker(address):
    assert address.startswith("tcp://127.0.0.1:")
    plant = make_plant()
    with ZmqLink(address, timeout=10) as link:
        link.send(7, False)
        plant.command(7)
        for _ in range(7):
            assert Truth(**link.tick(100)) == plant.advance(100)
        sensors = link.receive()
        assert sensors == plant.sense() and len(sensors.markers) > 1
        again = link.receive()
        assert (again.fresh, again.markers) == (False, ())


def test_a_repeated_request_does_not_advance_the_plant_twice(ask):
    request = {"version": 1, "seq": 1, "periods": 10, "notch": 7}
    assert ask(request) == ask(request)
    assert ask({"version": 1, "seq": 2, "periods": 0})["truth"]["t"] == pytest.approx(1.0)


def test_bad_requests_are_refused_and_change_nothing(ask):
    good = {"version": 1, "seq": 1, "periods": 1}
    assert "not JSON" in ask(b"\xff")["error"]
    assert "version 2" in ask({**good, "version": 2})["error"]
    assert "'periods'" in ask({**good, "periods": -1})["error"]
    assert "'notch'" in ask({**good, "notch": 1.5})["error"]
    assert "notches -9 to 7" in ask({**good, "notch": 8})["error"]
    assert ask(good)["truth"]["t"] == pytest.approx(0.1)


def test_a_silent_plant_and_a_busy_port_are_link_errors():
    with PlantServer(make_plant()) as silent, ZmqLink(silent.address, timeout=0.1) as link:
        with pytest.raises(LinkError, match=r"no answer for 0\.1 s"):
            link.tick(1)
        with pytest.raises(LinkError, match="cannot listen"):
            PlantServer(make_plant(), silent.address)


def test_an_authority_goes_to_the_plant_and_ages_there(address):
    def told():
        sensors = link.receive()
        return sensors.authority, sensors.authority_age

    with ZmqLink(address, timeout=10) as link:
        link.tick(1)
        assert told() == (None, None)
        link.issue(-0.1, 0.3)
        assert told() == (-0.1, 0.3)
        link.tick(20)
        assert told() == (-0.1, pytest.approx(2.3))
        link.issue(None, None)
        link.tick(1)
        assert told() == (None, None)


def test_an_authority_that_could_be_misread_is_refused(ask):
    good = {"version": 1, "seq": 1, "periods": 0}
    for end, age in (("5", 0), (float("nan"), 0), (10**400, 0), (5, -1), (5, True)):
        assert "error" in ask({**good, "authority": {"end": end, "age": age}})
    assert "needs 'end'" in ask({**good, "authority": {"End": 5, "age": 0}})["error"]
    assert "authority" not in ask(good)


def test_a_plant_that_drops_the_authority_is_a_failed_link(address, monkeypatch):
    with ZmqLink(address, timeout=10) as link:
        link.issue(500, 0)
        encode = wire.encode_reply
        monkeypatch.setattr(wire, "encode_reply", lambda r: encode(r._replace(authority=None)))
        with pytest.raises(LinkError, match="dropped the movement authority"):
            link.tick(1)
