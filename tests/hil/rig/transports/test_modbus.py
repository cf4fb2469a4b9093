"""Modbus against mbpoll, and against a unit that is slow, refuses or answers badly."""

import re
import socket
import subprocess
import time
from contextlib import closing

import pytest
from crccheck.crc import Crc16Modbus

from ato.errors import LinkError
from benchmarks.drives import free_port
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.modbus.blocks import Block, Table
from firmware_bridge.channels.modbus.client import ModbusClient
from firmware_bridge.channels.modbus.lines import RtuLine, TcpLine
from firmware_bridge.channels.modbus.server import Listener, ModbusServer
from firmware_bridge.channels.serial import SerialPort
from firmware_bridge.unit.sockets import DeviceEnd

WORDS, COILS = Block("Words", Table.HOLDING, 10, 2, "little"), Block("Coils", Table.COILS, 3, 10)


def rtu(text):
    body = bytes.fromhex(text)
    return body + Crc16Modbus.calcbytes(body, byteorder="little")


def test_mbpoll_reads_only_a_living_command_and_writes_only_whole_blocks(modbus_peers):
    port, blocks = free_port(socket.SOCK_STREAM), [WORDS, COILS]

    def mbpoll(options, *values):
        command = ["mbpoll", "-0", "-1", "-p", str(port), *options.split(), "127.0.0.1", *values]
        done = subprocess.run(command, capture_output=True, text=True, timeout=10)
        return done.stderr or [int(n) for n in re.findall(r"\]:\s+(-?\d+)", done.stdout)]

    with closing(ModbusServer(Listener("127.0.0.1", port), 1, blocks, blocks, 5.0)) as server:
        server.receive()
        assert "failure" in mbpoll("-r 10")
        words, coils = (-70_000).to_bytes(4, "little", signed=True), b"\x05\x02"
        frames = [Frame(WORDS.identifier, words, True), Frame(COILS.identifier, coils, True)]
        server.send(frames)
        assert mbpoll("-r 10 -t 4:int") == [-70_000]
        assert mbpoll("-r 3 -c 10 -t 0") == [1, 0, 1, 0, 0, 0, 0, 0, 0, 1]
        assert "Illegal data address" in mbpoll("-r 11 -c 2")
        assert "Illegal data address" in mbpoll("-r 10", "5")
        mbpoll("-r 10 -t 4:int", "--", "-70000")
        mbpoll("-r 3 -t 0", *"1010000001")
        assert server.receive() == frames
        server._hold = 0.0
        server.send(frames)
        assert "failure" in mbpoll("-r 10")


def test_an_unanswered_write_is_reset_and_the_commands_behind_it_expire():
    with socket.create_server(("127.0.0.1", 0)) as unit:
        client = ModbusClient(TcpLine(unit.getsockname()), 1, [WORDS], [], 0.15)
        with closing(client), unit.accept()[0] as connection:
            client.send([WORDS.frame([n, 0]) for n in (1, 2, 3)])
            assert connection.recv(100)[6:] == bytes.fromhex("01 10 000a 0002 04 0001 0000")
            with pytest.raises(ConnectionResetError):
                connection.recv(100)
        client.receive()
        assert client.dropped == {"lost": 1, "expired": 2}
        address = unit.getsockname()
    with pytest.raises(LinkError, match="Cannot connect"):
        ModbusClient(TcpLine(address), 1, [], [], 0.05)


def test_rtu_takes_only_the_answer_to_its_request():
    with closing(DeviceEnd()) as unit:
        line = RtuLine(SerialPort(unit.url), "unit", 115_200, False)

        def answered(*answers):
            assert client.receive() == [] and unit.read(2) == rtu("05 03 000a 0002")
            for answer in answers:
                unit.write(answer)
                time.sleep(0.02)
            with client._changed:
                client._changed.wait_for(lambda: client._frames or client._failure, 2)
            frames = list(client._frames)
            client._frames.clear()
            return frames

        with closing(client := ModbusClient(line, 5, [], [WORDS], 2.0)):
            good, old = rtu("05 03 04 0001 0002"), rtu("05 03 04 0009 0009")
            unit.write(old)
            time.sleep(0.02)
            wrong = old[:-1] + b"?", rtu("06 03 04 0009 0009"), rtu("05 04 04 0009 0009")
            assert answered(*wrong, good) == [WORDS.frame([1, 2])]
            assert answered(rtu("05 83 02")) == []
            with pytest.raises(LinkError, match=r"read Words \(holding 10 to 11\): .*no such addr"):
                client.receive()
            assert client.dropped == {"bad_crc": 1, "other_sender": 1, "stale": 1}
            unit.read(2)
            unit.write(good)


def test_a_unit_that_is_only_written_to_is_missed():
    with closing(DeviceEnd()) as unit:
        line = RtuLine(SerialPort(unit.url), "unit", 115_200, False)
        with closing(ModbusClient(line, 1, [COILS], [], 0.01)) as client:
            client._patience = 0.02
            with pytest.raises(LinkError, match="does not answer commands"):
                for _ in range(200):
                    client.send([Frame(COILS.identifier, b"\x05\x02")])
                    time.sleep(0.01)
        assert unit.read().startswith(rtu("01 0f 0003 000a 02 0502"))
