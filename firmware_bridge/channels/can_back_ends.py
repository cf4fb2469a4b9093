"""Where python-can's back ends differ: listening only, bit rates and CAN FD."""

import socket
import struct
from typing import Any

import can

from firmware_bridge.channels.slcan import SlcanBus

_CONNECT_TIMEOUT = 1.0
# Those that are not here ignore `listen_only`, and acknowledge every frame.
_LISTEN_ONLY: dict[str, dict[str, Any]] = {
    "kvaser": {"driver_mode": False},
    "nixnet": {"listen_only": True},
    "pcan": {"state": can.BusState.PASSIVE},
    "seeedstudio": {"operation_mode": "silent"},
    "slcan": {"listen_only": True},
    "systec": {"state": can.BusState.PASSIVE},
    "udp_multicast": {},
    "vector": {"listen_only": True},
    "virtual": {},
}
_PCAN_CLOCK = 80_000_000
_SAMPLE_POINT = 80.0
_SO_MEMINFO = 55


def why_not_silent(interface: str, channel: str | int) -> str | None:
    """What to tell the user, if opening to listen does not stop the adapter acknowledging."""
    if interface in _LISTEN_ONLY:
        return None
    start = f"No frame is sent on {interface} {channel}, but the adapter acknowledges frames"
    if interface in ("socketcan", "socketcand"):
        return f"{start} unless it was set up with `ip link set {channel} type can listen-only on`."
    return f"{start}: python-can cannot make it listen only."


def open_bus(
    interface: str,
    channel: str | int,
    bitrate: int | None,
    listen_only: bool,
    options: dict[str, Any],
) -> can.BusABC:
    options = options | (_LISTEN_ONLY.get(interface, {}) if listen_only else {})
    fd = options.get("fd", False)
    if bitrate is not None:
        options["bitrate"] = bitrate
    if interface == "slcan":
        return SlcanBus(str(channel), **options)
    if interface == "pcan":
        _set_pcan_rates(options)
    elif interface == "nixnet" and "data_bitrate" in options:
        options["fd_bitrate"] = options.pop("data_bitrate")
    elif interface == "virtual" and fd:
        options["protocol"] = can.CanProtocol.CAN_FD
    elif interface == "socketcand":
        if not {"host", "port"} <= options.keys():
            raise ValueError("socketcand needs the options host and port")
        options.setdefault("tcp_tune", hasattr(socket, "TCP_QUICKACK"))
        # python-can would keep trying a missing server for ten seconds.
        socket.create_connection((options["host"], options["port"]), _CONNECT_TIMEOUT).close()
    # A can.conf left by another tool must not change the rig.
    bus = can.Bus(channel, interface, ignore_config=True, **options)
    if fd and bus.protocol is can.CanProtocol.CAN_20:
        bus.shutdown()
        raise ValueError("python-can has no CAN FD on this interface")
    return bus


def waits_in_kernel(bus: can.BusABC) -> bool:
    """Whether SocketCAN still holds frames of ours, which no unprivileged call can take back."""
    usage = bus.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 12)  # type: ignore[attr-defined]
    return bool(struct.unpack("3I", usage)[2])


def _set_pcan_rates(options: dict[str, Any]) -> None:
    """pcan takes an unlisted rate for 500 kbit/s, and for CAN FD it reads only bit timings."""
    from can.interfaces.pcan.basic import PCAN_BITRATES

    bitrate = options.get("bitrate", 500_000)
    if not options.get("fd"):
        if bitrate not in PCAN_BITRATES:
            rates = ", ".join(map(str, sorted(PCAN_BITRATES)))
            raise ValueError(f"pcan has no bit rate of {bitrate}. It has {rates}")
    elif not options.keys() & {"f_clock", "f_clock_mhz"}:
        options["timing"] = can.BitTimingFd.from_sample_point(
            _PCAN_CLOCK, bitrate, _SAMPLE_POINT, options.pop("data_bitrate", bitrate), _SAMPLE_POINT
        )
