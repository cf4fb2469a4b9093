"""Serial ports and CAN buses: one contract, and the libraries' traps."""

import errno
import os
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress

import can
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ato.errors import LinkError
from firmware_bridge.channels import cobs
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can import CanChannel
from firmware_bridge.channels.serial import SerialChannel, SerialPort

quick = settings(derandomize=True, deadline=None, database=None)
GOOD = Frame(0x110, bytes([0, 1, 2, 0, 0, 255, 13, 10]))
LINE = b"t1108" + GOOD.data.hex().upper().encode() + b"\r"
OPEN = {
    "serial": lambda url: SerialChannel(SerialPort(url)),
    "slcan": lambda url: CanChannel("slcan", url, 500_000),
}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def terminal(stack):
    """A pseudo-terminal: its far end as a file, and its name."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    far, near = os.openpty()
    name = os.ttyname(near)
    os.close(near)
    return stack.enter_context(os.fdopen(far, "r+b", buffering=0)), name


def connect(stack, kind, medium):
    """A channel, and the far end of its wire."""
    if medium == "pty":
        far, url = terminal(stack)
        return stack.enter_context(closing(OPEN[kind](url))), far
    with socket.create_server(("127.0.0.1", 0)) as server:
        channel = OPEN[kind](f"socket://127.0.0.1:{server.getsockname()[1]}")
        with server.accept()[0] as peer:
            far = stack.enter_context(peer.makefile("rwb", buffering=0))
    return stack.enter_context(closing(channel)), far


def gather(channel, count):
    frames = []
    while len(frames) < count and (more := channel.receive(2)):
        frames += more
    return frames


wires = pytest.mark.parametrize(
    ("kind", "medium"), [("serial", "pty"), ("serial", "socket"), ("slcan", "pty")]
)


def on_wire(kind):
    return LINE if kind == "slcan" else cobs.encode_frame(GOOD)


def test_cobs_gives_the_published_encodings():
    for plain, stuffed in (("00", "0101"), ("11220033", "0311220233"), ("11000000", "0211010101")):
        assert cobs.encode(bytes.fromhex(plain)).hex() == stuffed


@quick
@given(st.binary(max_size=40), st.sampled_from([0, 253, 254, 255, 508]))
def test_cobs_round_trip(data, run):
    data = b"\x01" * run + data
    assert 0 not in cobs.encode(data) and cobs.decode(cobs.encode(data)) == data


@quick
@given(st.binary(max_size=600), st.integers(1, 20))
def test_the_frame_after_any_noise_is_found_however_it_is_cut(noise, size):
    stream, deframer = noise + b"\0" + cobs.encode_frame(GOOD), cobs.Deframer()
    found = [f for i in range(0, len(stream), size) for f in deframer.feed(stream[i : i + size])]
    assert found[-1] == GOOD


@wires
def test_frames_cross_in_both_directions_and_can_be_discarded(stack, kind, medium):
    channel, far = connect(stack, kind, medium)
    assert channel.receive() == []
    channel.send([GOOD])
    heard = b""
    while not heard.endswith(on_wire(kind)):
        heard += far.read(100)
    far.write(on_wire(kind) * 50)
    assert gather(channel, 50) == [GOOD] * 50
    far.write(on_wire(kind) + on_wire(kind)[:5])
    time.sleep(0.05)
    channel.discard()
    assert channel.receive(0.01) == []
    far.write(on_wire(kind))
    assert gather(channel, 1) == [GOOD] and channel.garbled == 0


@wires
def test_unplugging_is_a_link_error(stack, kind, medium):
    channel, far = connect(stack, kind, medium)
    far.close()
    with pytest.raises(LinkError, match="is lost"):
        channel.receive(1)
    with pytest.raises(LinkError, match="is lost"):
        for _ in range(100):
            channel.send([GOOD])
    if medium == "pty":
        with pytest.raises(LinkError, match="is lost"):
            channel.discard()


@pytest.mark.parametrize("kind", OPEN)
def test_a_device_that_stops_reading_does_not_hang_the_sender(stack, kind):
    channel, _ = connect(stack, kind, "pty")
    with pytest.raises(LinkError, match="takes no more data"):
        for _ in range(10_000):
            channel.send([GOOD] * 20)


@pytest.mark.parametrize("kind", OPEN)
def test_a_port_that_cannot_be_opened_says_why(stack, kind, tmp_path):
    _, name = terminal(stack)
    (tmp_path / "file").touch()
    with closing(OPEN[kind](name)):
        for url, words in (
            (name, "it is busy"),
            (str(tmp_path / "ttyUSB9"), "no such port"),
            (str(tmp_path / "file"), "not a serial port"),
            ("nonsense://", "not known"),
        ):
            with pytest.raises(LinkError, match=words):
                OPEN[kind](url)
    OPEN[kind](name).close()


@pytest.mark.parametrize(
    "damage",
    [b"\xff\r", b"t11\r", b"t1108AABB\r", b"t11G1AA\r", b"t1109" + b"00" * 12 + b"\r", b"\xfe"],
)
def test_slcan_drops_a_damaged_line_and_keeps_its_neighbours(stack, damage):
    channel, far = connect(stack, "slcan", "pty")
    far.write(LINE + b"z\r\r\a" + damage + LINE + b"r1230\rT1ABCDEF01551234\r")
    assert gather(channel, 3) == [GOOD, GOOD, Frame(0x1ABCDEF0, b"\x55", True)]
    assert channel.garbled == 1


def test_the_virtual_bus_and_listening_only(stack):
    talker = stack.enter_context(closing(CanChannel("virtual", "channels")))
    listener = stack.enter_context(closing(CanChannel("virtual", "channels", listen_only=True)))
    frames = [GOOD, Frame(0x110, b"", True)]
    talker.send(frames)
    assert listener.receive() == frames
    with pytest.raises(LinkError, match="listening only"):
        listener.send(frames)
    assert talker.receive() == []
    with can.Bus("channels", "virtual") as other:
        other.send(can.Message(is_error_frame=True))
    assert listener.receive() == [] and listener.garbled == 1


def test_a_full_transmit_queue_points_at_the_missing_acknowledgement(stack, monkeypatch):
    def full(*_, **__):
        raise can.CanOperationError("No buffer space available", errno.ENOBUFS)

    channel = stack.enter_context(closing(CanChannel("virtual", "full")))
    monkeypatch.setattr("can.interfaces.virtual.VirtualBus.send", full)
    with pytest.raises(LinkError, match="no other node acknowledges"):
        channel.send([GOOD])


def test_an_unknown_interface_lists_the_known():
    with pytest.raises(LinkError, match=r"no CAN interface called 'sockcan'.*socketcan"):
        CanChannel("sockcan", "can0")


def test_a_dead_socketcand_server_is_not_a_quiet_bus(stack):
    def serve():
        while True:
            with server.accept()[0] as peer, suppress(ConnectionError):
                peer.sendall(b"< hi >")
                if peer.recv(100):
                    peer.sendall(b"< ok >")
                    peer.recv(100)
                    peer.sendall(b"< ok >")
                    return

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(5)
        thread = threading.Thread(target=serve)
        thread.start()
        address = {"host": "127.0.0.1", "port": server.getsockname()[1]}
        channel = stack.enter_context(closing(CanChannel("socketcand", "can0", **address)))
        thread.join()
    with pytest.raises(LinkError, match="server closed"):
        channel.receive(0.05)
