"""One standing drive behind every kind of link, on loopback and pseudo-terminals.

Its Modbus is libmodbus, and its datagrams are packed here, so it shares no format with the project.
"""

import ctypes
import ctypes.util
import select
import socket
import struct
import threading
import time
import uuid
import zlib
from contextlib import ExitStack, closing, contextmanager, suppress
from ctypes import POINTER, c_int, c_uint8, c_uint16, c_void_p
from typing import NamedTuple

from ato.files import presets
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can import CanChannel
from firmware_bridge.channels.serial import SerialChannel
from firmware_bridge.unit.slcan_adapter import SlcanAdapter
from firmware_bridge.unit.sockets import DeviceEnd

MODBUS = ("modbus-rtu", "modbus-tcp", "modbus-rtu server", "modbus-tcp server")
LINKS = ("serial", "can", "slcan", *MODBUS, "udp", "trdp")
LIBMODBUS = ctypes.util.find_library("modbus")
WATCHDOG, PULSES = 0.3, 0x0001_0002
_TICK = 0.01
_DBC = """VERSION ""
BO_ 256 Command: 4 ATO
 SG_ Notch : 0|8@1- (1,0) [0|0] "" DRIVE
 SG_ Release : 8|1@1+ (1,0) [0|0] "" DRIVE
 SG_ Remote : 9|1@1+ (1,0) [0|0] "" DRIVE
 SG_ Count : 16|16@1+ (1,0) [0|0] "" DRIVE
BO_ 257 Status: 8 DRIVE
 SG_ Applied : 0|8@1- (1,0) [0|0] "" ATO
 SG_ Emergency : 8|1@1+ (1,0) [0|0] "" ATO
 SG_ Ready : 9|1@1+ (1,0) [0|0] "" ATO
 SG_ DoorsLocked : 10|1@1+ (1,0) [0|0] "" ATO
 SG_ Pulses : 16|32@1+ (1,0) [0|0] "" ATO
 SG_ Clock : 48|16@1+ (1,0) [0|0] "ms" ATO
"""


class Taken(NamedTuple):
    t: float
    notch: int
    released: bool


class Drive:
    """It lets go as soon as commands return, so any late one shows."""

    def __init__(self):
        self.commands: list[Taken] = []
        self.plugged = True

    def take(self, notch, flags):
        self.commands.append(Taken(time.monotonic(), notch, flags == 3))

    @property
    def applied(self):
        """The notch, and whether the emergency brake is on. The watchdog never waits for a wire."""
        last = self.commands[-1] if self.commands else Taken(0.0, 0, False)
        alive = time.monotonic() - last.t < WATCHDOG
        return (last.notch, False) if last.released and alive else (0, True)

    def status(self):
        return *self.applied, int(time.monotonic() * 1000) % 2**32


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def drive_on(link, folder):
    """A running drive, and the path of a rig file that reaches it."""
    drive, done = Drive(), threading.Event()
    with ExitStack() as stack:
        start = _modbus if link in MODBUS else _datagrams if link in ("udp", "trdp") else _frames
        text, step = start(link, drive, stack)
        (folder / "drive.dbc").write_text(_DBC)
        (path := folder / "rig.toml").write_text(text)

        def serve():
            while not done.is_set():
                step()

        thread = threading.Thread(target=serve)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield drive, path


def _example(name):
    return presets.locate("rigs", f"{name}-drive").read_text()


def _frames(link, drive, stack):
    if link == "can":
        bus = uuid.uuid4().hex
        channel, keys = (
            CanChannel("virtual", bus),
            f'"can"\ninterface = "virtual"\nchannel = "{bus}"',
        )
    elif link == "slcan":
        channel = SlcanAdapter(end := DeviceEnd())
        keys = f'"can"\ninterface = "slcan"\nchannel = "{end.url}"'
    else:
        channel, keys = SerialChannel(end := DeviceEnd()), f'"serial"\nport = "{end.url}"'
    stack.enter_context(closing(channel))

    def step():
        for frame in channel.receive(_TICK):
            if drive.plugged:
                drive.take(*struct.unpack("<bB2x", frame.data))
        notch, emergency, clock = drive.status()
        if drive.plugged:
            data = struct.pack("<bBIH", notch, 6 | emergency, PULSES, clock % 2**16)
            channel.send([Frame(257, data)])

    head, _, rest = _example("udp").partition('"udp"')
    mapping = rest[rest.index("\ncommand =") : rest.index("messages.Status")]
    return f'{head}{keys}\n[link.dbc]\nfile = "drive.dbc"{mapping}', step


def _datagrams(link, drive, stack):
    own = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    own.bind(("127.0.0.1", 0))
    port, theirs, count = own.getsockname()[1], free_port(socket.SOCK_DGRAM), 0

    def step():
        nonlocal count
        if select.select([own], [], [], _TICK)[0]:
            with suppress(ConnectionResetError):
                got = own.recv(2000)
                if drive.plugged:
                    drive.take(*struct.unpack("2xbB2x" if link == "udp" else ">40xhB5x", got))
        (notch, emergency, clock), count = drive.status(), count + 1
        if link == "udp":
            data = struct.pack("<bBHII", notch, 6 | emergency, count % 2**16, PULSES, clock)
            datagram = b"\xa5\x02" + data + bytes([sum(data) % 256])
        else:
            header = struct.pack(">I2B2s7I", count, 1, 0, b"Pd", 2001, 0, 0, 128, 0, 0, 0)
            data = struct.pack(">hBB96xII20x", notch, 2 | emergency, 1, PULSES, clock)
            datagram = header + struct.pack("<I", zlib.crc32(header)) + data
        if drive.plugged:
            own.sendto(datagram, ("127.0.0.1", theirs))

    text = _example(link).replace("= 7420", f"= {port}").replace("= 7421", f"= {theirs}")
    return text.replace("= 17225", f"= {theirs}\nport = {port}"), step


class _Store(ctypes.Structure):
    _fields_ = (
        ("sizes", c_int * 8),
        ("coils", POINTER(c_uint8)),
        ("discrete", POINTER(c_uint8)),
        ("input", POINTER(c_uint16)),
        ("holding", POINTER(c_uint16)),
    )


def _registers(drive):
    notch, emergency, clock = drive.status()
    return notch % 2**16, 16 | emergency, PULSES % 2**16, PULSES >> 16, clock % 2**16, clock >> 16


def _modbus(link, drive, stack):
    library, text = ctypes.CDLL(LIBMODBUS), _example("modbus")
    library.modbus_new_rtu.restype = library.modbus_new_tcp.restype = c_void_p
    end = listener = None
    if "rtu" in link:
        end = stack.enter_context(closing(DeviceEnd()))
        context = c_void_p(library.modbus_new_rtu(end.url.encode(), 115200, ord("N"), 8, 1))
        library.modbus_set_socket(context, end._near)
        text = text.replace('type = "modbus-tcp"', 'type = "modbus-rtu"')
        text = text.replace('host = "127.0.0.1"\nport = 5020', f'port = "{end.url}"')
    else:
        if "server" in link:
            port = free_port(socket.SOCK_STREAM)
        else:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            port = listener.getsockname()[1]
        context = c_void_p(library.modbus_new_tcp(b"127.0.0.1", port))
        text = text.replace("= 5020", f"= {port}")
    stack.callback(library.modbus_free, context)
    if not end:
        stack.callback(library.modbus_close, context)
    library.modbus_set_slave(context, 1)
    library.modbus_set_response_timeout(context, 0, 50_000)
    if "server" not in link:
        return text, _as_slave(library, context, drive, listener, end, stack)
    text = text.replace("device_id = 1", 'role = "server"').replace('"input"', '"holding"')
    return text.replace('"discrete"', '"coils"'), _as_master(library, context, drive, end)


def _as_slave(library, context, drive, listener, end, stack):
    library.modbus_mapping_new.restype = POINTER(_Store)
    pointer = library.modbus_mapping_new(0, 2, 103, 6)
    stack.callback(library.modbus_mapping_free, pointer)
    store, request = pointer.contents, (c_uint8 * 260)()
    store.discrete[0] = store.discrete[1] = 1

    def step():
        connection = library.modbus_get_socket(context)
        waiting = [each for each in (listener, connection) if each not in (None, -1)]
        ready = select.select(waiting, [], [], _TICK)[0]
        for i, value in enumerate(_registers(drive)):
            store.input[i] = value
        if connection in ready:
            length = library.modbus_receive(context, request)
            if length < 0 and listener:
                library.modbus_close(context)
            elif length > 0 and drive.plugged:
                library.modbus_reply(context, request, length, pointer)
                if request[1 if end else 7] > 4:
                    drive.take(ctypes.c_int16(store.holding[100]).value, store.holding[101])
        elif listener in ready:
            library.modbus_close(context)
            library.modbus_set_socket(context, listener.accept()[0].detach())
        elif end:
            end._unlock_if_abandoned()

    return step


def _as_master(library, context, drive, end):
    command, alive = (c_uint16 * 3)(), None

    def step():
        nonlocal alive
        time.sleep(_TICK)
        status = (c_uint16 * 6)(*_registers(drive))
        if not drive.plugged:
            return
        if end:
            end.discard()
        elif library.modbus_get_socket(context) < 0 and library.modbus_connect(context) < 0:
            return
        if library.modbus_read_registers(context, 100, 3, command) == 3 and command[2] != alive:
            alive = command[2]
            drive.take(ctypes.c_int16(command[0]).value, command[1])
        written = library.modbus_write_bits(context, 0, 2, (c_uint8 * 2)(1, 1)) == 2
        if not ((written and library.modbus_write_registers(context, 0, 6, status) == 6) or end):
            library.modbus_close(context)

    return step
