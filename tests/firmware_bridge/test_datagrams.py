"""UDP and TRDP: what is dropped, and under which name."""

import socket
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ato.errors import LinkError
from benchmarks.drives import free_port
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.trdp import Trdp
from firmware_bridge.channels.udp import Opened, Plain, Shape, UdpChannel

CAPTURED = Path(__file__).parents[3] / "shared" / "data" / "trdp-frames.txt"


def numbered(sequence, com_id=7):
    sender = Trdp(())
    sender._sequences[com_id] = sequence
    return sender.seal(Frame(com_id, b"%d" % sequence))


def test_trdp_reads_and_writes_what_tcnopen_does():
    if not CAPTURED.exists():
        pytest.skip("the captured TRDP frames are not beside the project")
    datagrams = [bytes.fromhex(line) for line in CAPTURED.read_text().splitlines()[1:]]
    trdp = Trdp([1001])
    opened = [trdp.open(datagram) for datagram in datagrams]
    assert opened[2] == Opened(1001, b"Just a Counter: 00000001", 2)
    assert [trdp.seal(Frame(1001, each.data)) for each in opened] == datagrams


@given(st.binary(min_size=1, max_size=40), st.sampled_from([0, 1392]), st.integers(0, 319))
def test_trdp_carries_any_length_and_finds_any_wrong_bit_of_its_header(data, more, bit):
    trdp, data = Trdp([7]), data + bytes(more)
    datagram = bytearray(trdp.seal(Frame(7, data)))
    assert len(datagram) % 4 == 0 and trdp.open(bytes(datagram)) == (7, data, 0)
    assert trdp.open(datagram[: 39 + len(data)]) == trdp.open(datagram + b"\0") == "bad_length"
    datagram[bit // 8] ^= 1 << bit % 8
    assert trdp.open(datagram) == "bad_crc"


def test_plain_datagrams_are_told_apart_by_header_or_length():
    plain = Plain({}, {1: Shape(b"A", 1), 2: Shape(b"A", 2), 3: Shape(b"B")})
    found = [plain.open(each) for each in (b"Ax", b"Axy", b"Bxyz", b"Axyz", b"")]
    assert found == [Opened(1, b"x"), Opened(2, b"xy"), Opened(3, b"xyz"), "bad_length", "foreign"]


def test_only_the_units_newer_datagrams_are_taken():
    now, port = 0.0, free_port(socket.SOCK_DGRAM)
    with (
        socket.socket(type=socket.SOCK_DGRAM) as unit,
        socket.socket(type=socket.SOCK_DGRAM) as rival,
    ):
        unit.bind(("127.0.0.1", 0))
        address = unit.getsockname()
        channel = UdpChannel(*address, port, Trdp([7]), listen_only=True, clock=lambda: now)

        def taken(sender, *datagrams):
            for datagram in datagrams:
                sender.sendto(datagram, ("127.0.0.1", port))
            return [int(frame.data) for frame in channel.receive(0.02)]

        with closing(channel):
            top = 2**32 - 1
            assert taken(unit, *map(numbered, (top, 0, 0, 3, 2, 4))) == [top, 0, 3, 4]
            assert taken(unit, numbered(5, com_id=8), b"", b"\1" + numbered(5)[1:]) == []
            assert taken(rival, numbered(5)) == []
            causes = "repeated", "stale", "foreign", "bad_length", "bad_crc", "other_sender"
            assert channel.dropped == {"lost": 2, **dict.fromkeys(causes, 1)}
            now = 2.0
            if sys.platform == "linux":
                with socket.socket(type=socket.SOCK_DGRAM) as stranger:
                    stranger.bind(("127.0.0.2", 0))
                    assert taken(stranger, numbered(5)) == []
            assert taken(rival, numbered(4), numbered(0)) == [0]
            with pytest.raises(LinkError, match="listening only"):
                channel.send([Frame(7, b"")])
            with pytest.raises(LinkError, match="Cannot listen on UDP"):
                UdpChannel(*address, port, Trdp(()))
            with pytest.raises(LinkError, match="local_port must be another"):
                UdpChannel(*address, address[1], Trdp(()))
