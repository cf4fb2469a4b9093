"""Opens a Modbus, UDP or TRDP link's channel."""

from firmware_bridge.channels import trdp
from firmware_bridge.channels.base import Channel
from firmware_bridge.channels.udp import Envelope, Plain, Shape, UdpChannel
from hil.rig.file import LinkTable
from hil.rig.transports.layout import Layout

_PARITIES = {"none": "N", "even": "E", "odd": "O"}


def open_channel(table: LinkTable, layout: Layout, listen_only: bool) -> Channel:
    if layout.transport == "modbus":
        return _modbus(table, layout, listen_only)
    sent, received = (
        {
            each.identifier: Shape(bytes.fromhex(each.table.header), each.length)
            for each in layout.placed()
            if each.sent == wanted
        }
        for wanted in (True, False)
    )
    envelope: Envelope = trdp.Trdp(received) if table.type == "trdp" else Plain(sent, received)
    host, port = table.address
    return UdpChannel(host, port, table.local_port or port, envelope, listen_only)


def _modbus(table: LinkTable, layout: Layout, listen_only: bool) -> Channel:
    from firmware_bridge.channels.modbus.client import ModbusClient
    from firmware_bridge.channels.modbus.lines import Line, RtuLine, TcpLine
    from firmware_bridge.channels.modbus.server import Listener, ModbusServer
    from firmware_bridge.channels.serial import SerialPort

    sent, received = (
        [each.block for each in layout.placed() if each.block and each.sent == wanted]
        for wanted in (True, False)
    )
    line: Line
    if table.type == "modbus-rtu":
        url = str(table.port)
        port = SerialPort(url, table.baud, _PARITIES[table.parity], table.stop_bits)
        line = RtuLine(port, url, table.baud, layout.server)
    else:
        line = TcpLine(table.address)
    if layout.server:
        wire = line if table.type == "modbus-rtu" else Listener(*table.address)
        hold = table.hold_ms / 1000
        return ModbusServer(wire, table.device_id, sent, received, hold, listen_only)
    return ModbusClient(line, table.device_id, sent, received, table.answer_ms / 1000, listen_only)
