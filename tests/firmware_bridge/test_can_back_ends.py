"""Where python-can's back ends differ, with fakes in place of the vendors' drivers."""

import os
import socket
import sys
import time
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

import can
import pytest
from can.interfaces.pcan import basic, pcan
from can.interfaces.vector import canlib, xldefine
from can.interfaces.vector.exceptions import VectorOperationError

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can import CanChannel
from firmware_bridge.channels.can_back_ends import why_not_silent
from firmware_bridge.channels.serial import SerialPort
from firmware_bridge.unit.slcan_adapter import SlcanAdapter
from firmware_bridge.unit.sockets import DeviceEnd

FRAME = Frame(0x110, b"\x01")
linux = pytest.mark.skipif(sys.platform != "linux", reason="it asks the Linux kernel")


@pytest.fixture
def opened(monkeypatch):
    """Each bus that python-can was asked for."""
    buses = []

    def bus(channel, interface, **options):
        made = Mock(options=options, protocol=can.CanProtocol.CAN_20, garbled=0)
        made.recv.return_value, made._SocketCanDaemonBus__socket = None, None
        buses.append(made)
        return made

    monkeypatch.setattr(can, "Bus", bus)
    return buses


@pytest.fixture
def peak(monkeypatch):
    """PEAK's driver, under python-can's own pcan back end."""
    driver = Mock()
    for call in (driver.Initialize, driver.InitializeFD, driver.SetValue):
        call.return_value = basic.PCAN_ERROR_OK
    monkeypatch.setattr(pcan, "PCANBasic", lambda: driver)
    monkeypatch.setattr(pcan, "HAS_EVENTS", False)
    monkeypatch.setattr(pcan.PcanBus, "check_api_version", lambda _: None)
    return driver


@pytest.fixture
def end():
    with closing(DeviceEnd()) as end:
        yield end


def written(end, last):
    data = b""
    while not data.endswith(last) and (more := end.read(2)):
        data += more
    return data.split()


def test_slcan_is_opened_every_time_and_is_deaf_until_then(end):
    adapter = SlcanAdapter(end)
    with closing(SerialPort(end.url)) as host:
        host.write(b"t110101\r")
        assert adapter.receive(1) == []
        adapter.send([FRAME])
        assert host.read(0.01) == b""
    for _ in range(20 if sys.platform != "win32" else 0):
        with closing(CanChannel("slcan", end.url, 500_000)) as channel:
            channel.discard()
            channel.send([FRAME])
            assert (adapter.receive(1) or adapter.receive(1) or adapter.receive(1)) == [FRAME]


@pytest.mark.parametrize(("silent", "opening"), [(True, b"M1 L O"), (False, b"M0 O")])
def test_slcan_sets_the_mode_for_both_kinds_of_firmware(end, silent, opening):
    with closing(CanChannel("slcan", end.url, 500_000, silent)):
        assert written(end, b"O\r") == [b"C", b"S6", *opening.split()]


def test_slcan_is_opened_again_when_unsent_commands_are_dropped(end):
    with closing(CanChannel("slcan", end.url, 500_000, fd=True, data_bitrate=2_000_000)) as channel:
        channel.send([FRAME._replace(fd=True, bitrate_switch=True)])
        assert written(end, b"01\r") == b"C S6 Y2 M0 O b110101".split()
        channel.discard()
        assert written(end, b"O\r") == b"C S6 Y2 M0 O".split()


def test_fd_flags_cross_and_an_odd_length_is_padded():
    switched = FRAME._replace(fd=True, bitrate_switch=True)
    with (
        closing(CanChannel("virtual", "fd", fd=True)) as near,
        closing(CanChannel("virtual", "fd")) as far,
    ):
        near.send([FRAME, switched, Frame(1, b"\xff" * 9)])
        assert far.receive() == [FRAME, switched, Frame(1, b"\xff" * 9 + bytes(3), fd=True)]


def test_fd_is_never_quietly_sent_as_classic(opened):
    with pytest.raises(LinkError, match="no CAN FD"):
        CanChannel("gs_usb", 0, fd=True)
    with pytest.raises(LinkError, match="fd = true"):
        CanChannel("kvaser", 0).send([FRAME, FRAME._replace(fd=True)])
    opened[-1].send.assert_not_called()


def test_pcan_listens_passively_and_keeps_to_the_rates_given(peak):
    CanChannel("pcan", "PCAN_USBBUS1", 250_000, listen_only=True).close()
    peak.SetValue.assert_any_call(
        basic.PCAN_USBBUS1, basic.PCAN_LISTEN_ONLY, basic.PCAN_PARAMETER_ON
    )
    assert peak.Initialize.call_args.args[1] is basic.PCAN_BAUD_250K
    with pytest.raises(LinkError, match="no bit rate of 200000"):
        CanChannel("pcan", "PCAN_USBBUS1", 200_000)
    CanChannel("pcan", "PCAN_USBBUS1", 250_000, fd=True, data_bitrate=2_000_000).close()
    settings = (
        part.split("=") for part in peak.InitializeFD.call_args.args[1].decode().split(", ")
    )
    timing = can.BitTimingFd(**{name: int(value) for name, value in settings})
    assert (timing.nom_bitrate, timing.data_bitrate) == (250_000, 2_000_000)


def test_an_adapter_is_silent_or_the_user_is_told(opened):
    CanChannel("kvaser", 0, listen_only=True)
    assert opened[0].options["driver_mode"] is False and why_not_silent("kvaser", 0) is None
    assert "ip link set can0 type can listen-only on" in why_not_silent("socketcan", "can0")
    assert all("cannot" in why_not_silent(name, 0) for name in ("gs_usb", "ixxat"))


@pytest.mark.parametrize("interface", ["vector", "ixxat", "canalystii"])
def test_a_flush_that_sends_or_hangs_gives_way_to_reopening(opened, interface):
    channel = CanChannel(interface, 0)
    channel.discard()
    channel.send([FRAME])
    channel.discard()
    old, _ = opened
    old.shutdown.assert_called_once()
    assert not any(bus.flush_tx_buffer.called for bus in opened)


@linux
def test_socketcan_fails_at_the_first_backlog_and_queues_the_brake_behind_it(opened):
    channel = CanChannel("socketcan", "can0")
    # Like a CAN socket, this is charged for what nobody has taken.
    near, far = socket.socketpair(type=socket.SOCK_DGRAM)
    with near, far:
        opened[0].socket, opened[0].send = near, lambda message, timeout: near.send(message.data)
        channel.send([FRAME])
        far.recv(8)
        time.sleep(0.03)
        channel.send([FRAME])
        time.sleep(0.03)
        with pytest.raises(LinkError, match="no other node acknowledges"):
            channel.send([FRAME])
        channel.send([Frame(0x110, b"brake")])
        assert [far.recv(8), far.recv(8)] == [FRAME.data, b"brake"]


def test_vector_is_asked_once_though_the_clock_stands_still(monkeypatch):
    bus = object.__new__(canlib.VectorBus)
    empty = VectorOperationError(xldefine.XL_Status.XL_ERR_QUEUE_IS_EMPTY, "", "")
    bus._recv_can = Mock(side_effect=[empty, AssertionError("it spins")])
    bus._is_filtered, bus._is_shutdown, bus.poll_interval = False, True, 0
    monkeypatch.setattr(canlib, "time", SimpleNamespace(time=lambda: 5.0, sleep=time.sleep))
    monkeypatch.setattr(can, "Bus", lambda *_, **__: bus)
    assert CanChannel("vector", 0).receive() == []


@linux
def test_a_port_is_exclusive_until_its_controller_closes_or_dies(end):
    import fcntl

    def exclusive():
        end.read()
        return any(fcntl.ioctl(end._far, 0x80045440, bytes(4)))  # TIOCGEXCL

    with closing(SerialPort(end.url)):
        assert exclusive()
    assert not any(fcntl.ioctl(end._far, 0x80045440, bytes(4)))
    port = SerialPort(end.url)
    port._serial.close()
    assert not exclusive()
    os.close(os.open(end.url, os.O_RDWR | os.O_NOCTTY))
