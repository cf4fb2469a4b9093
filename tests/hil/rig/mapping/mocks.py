"""The example rigs' devices, written from their DBC files with cantools and none of our mapping."""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

import can
import cantools

import ato
from ato.signals import State
from firmware_bridge.channels.base import Frame
from firmware_bridge.channels.can import CanChannel
from firmware_bridge.channels.serial import SerialPort
from hil.loop.arming import arm
from hil.rig.file import load_rig
from hil.rig.links import open_links
from plant import Plant, Stray

CONFIGS = Path(ato.__file__).parents[1] / "configs"


@cache
def dbc(name):
    return cantools.database.load_file(CONFIGS / "dbc" / f"{name}.dbc", strict=False)


class Wire:
    """A Channel or a Port, with the device at its far end."""

    garbled = 0

    def __init__(self, device=None):
        self.device, self.inbox, self.sent, self.cut = device, [], [], False

    def send(self, frames):
        self.sent += frames
        for frame in frames if self.device and not self.cut else ():
            self.device(frame)

    def write(self, data):
        self.send([data])

    def receive(self, timeout=0.0):
        taken, self.inbox = self.inbox, []
        return [] if self.cut else taken

    def read(self, timeout=0.0):
        return b"".join(self.receive())

    def discard(self):
        self.inbox = []

    def close(self):
        pass


def j1850(data):
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x1D if crc & 0x80 else crc << 1) & 0xFF
    return crc ^ 0xFF


class Device:
    def __init__(self):
        self.can, self.serial = Wire(self.on_frame), Wire(self.on_bytes)
        self.now, self.heard, self.ticks = 0.0, -1.0, 0
        self.force = {}
        """Signals that the device reports whatever is true."""
        self.mute = set()
        self.history = []
        """The time and the outputs, after each command."""
        self.passed, self.marker = 0, None
        self.doors_released = self.holding = 0

    on_frame = on_bytes = None

    def emit(self, name, seal=None, **values):
        message = dbc(self.database).get_message_by_name(name)
        values |= {key: value for key, value in self.force.items() if key in values}
        data = message.encode(values, strict=False)
        if seal:
            data = data[:-1] + bytes([seal(message.frame_id, data[:-1])])
        if name not in self.mute:
            self.can.inbox.append(Frame(message.frame_id, data, message.is_extended_frame))

    def note(self, sensors):
        self.ticks += 1
        for self.marker in sensors.markers:
            self.passed += 1


class TrainLineUnit(Device):
    database = "train-line"
    WIRES = ("Motor", "Brake", "Step1", "Step2", "Step3", "Step4", "SafetyLoop")

    def __init__(self):
        super().__init__()
        self.wires = dict.fromkeys(self.WIRES, 0)
        self.on, self.locked, self.life = False, False, None

    def on_frame(self, frame):
        values = dbc(self.database).decode_message(frame.identifier, frame.data, False)
        if "DoorRelease" in values:
            self.doors_released, self.holding = values["DoorRelease"], values["HoldingBrake"]
            return
        assert not frame.extended and frame.data[3] == j1850(frame.data[:3])
        assert (values["Cab"], values["Sander"]) == (1, 0) and values["Life"] != self.life
        self.life, self.heard = values["Life"], self.now
        self.locked = self.locked and values["OutputsOn"]
        self.on = bool(values["OutputsOn"] and not self.locked)
        self.wires = {name: values[name] * self.on for name in self.WIRES}
        self.history.append((self.now, self.wires["Motor"], self.wires["Brake"]))

    def outputs(self):
        if self.on and self.now - self.heard > 0.301:
            self.on, self.locked, self.wires = False, True, dict.fromkeys(self.WIRES, 0)
        step = bit = 0
        for name in self.WIRES[2:6]:
            bit ^= self.wires[name]
            step = 2 * step + bit
        return step * (self.wires["Motor"] - self.wires["Brake"]), not self.wires["SafetyLoop"]

    def report(self, sensors, truth, route):
        def millis(t):
            return round(t * 1000 + 60_000) % 65536

        live = {f"{name}Live": level for name, level in self.wires.items()}
        live |= {"OutputsLive": int(self.on), "Healthy": 1, "Life": self.ticks % 16, "Check": 0}
        self.emit("WireSense", lambda _, data: j1850(data), **live)
        desk = {"DoorsLocked": 1, "Reverser": 1, "StopPressed": 0, "StartButton": 0}
        self.emit("Desk", MasterController=0, AutoButton=0, HoldingBrakeOn=self.holding, **desk)
        marker = self.marker
        self.emit(
            "Beacon",
            BeaconCount=(self.passed + 14) % 16,
            BeaconNumber=route.markers.index(marker.position) + 1 if marker else 3,
            BeaconMillis=millis(marker.t) if marker else 0,
        )
        edge = millis(sensors.pulse_t or 0)
        self.emit("Wheel", Millis=millis(sensors.t), Teeth=sensors.pulses % 4096, ToothMillis=edge)


def drive_sum(identifier, data):
    return 255 - sum(identifier.to_bytes(4, "big") + data) % 256


class PercentDrive(Device):
    database = "percent-drive"

    def __init__(self):
        super().__init__()
        self.effort, self.released, self.presence = 0.0, False, []

    def on_frame(self, frame):
        assert frame.extended
        if frame.identifier == 0x19001027:
            assert frame.data[0] == 2
            self.presence.append(self.now)
            return
        values = dbc(self.database).decode_message(frame.identifier, frame.data, False)
        if "DoorRelease" in values:
            self.doors_released = values["DoorRelease"]
            return
        assert frame.data[7] == drive_sum(frame.identifier, frame.data[:7])
        assert values["DemandCount"] < 15 and frame.data[3:6] == b"\x50\xff\xff"
        self.heard, self.effort = self.now, values["Effort"]
        self.released = values["Mode"] == 5 and values["EmergencyRelease"] == 1
        self.history.append((self.now, self.effort > 0, self.effort < 0))

    def outputs(self):
        if self.now - self.heard > 0.301:
            self.effort, self.released = 0.0, False
        return round(self.effort / 100 * (7 if self.effort > 0 else 9)), not self.released

    def report(self, sensors, truth, route):
        self.emit(
            "DriveState",
            drive_sum,
            Speed=abs(truth.speed) * 3.6,
            AppliedEffort=round(self.effort),
            State=1,
            EmergencyApplied=int(not self.released),
            Doors=1,
            StateCount=self.ticks % 15,
            StateSum=0,
        )
        for marker in sensors.markers:
            self.emit("Tag", TagPosition=marker.position, TagAge=(sensors.t - marker.t) * 1000)


class RelayBoard(Device):
    database = "axle-sensors"

    def __init__(self):
        super().__init__()
        self.coils, self.welded = 0, 0

    def on_bytes(self, data):
        for i in range(0, len(data), 4):
            kind, channel, state, check = data[i : i + 4]
            assert check == (kind + channel + state) % 256
            if kind == 0xA1:
                self.serial.inbox += [b"\xa1", bytes([self.coils, (0xA1 + self.coils) % 256])]
            else:
                assert kind == 0xA0 and 1 <= channel <= 8
                self.coils = self.coils & ~(1 << channel - 1) | state << channel - 1 | self.welded
                self.doors_released = self.coils >> 7
                self.history.append((self.now, self.coils & 1, self.coils & 2))

    def outputs(self):
        power, brake, *bits, release = (self.coils >> i & 1 for i in range(7))
        step = int("".join(map(str, bits)), 2)
        return max(-9, min(step * (power - brake), 7)), not release

    def report(self, sensors, truth, route):
        def since(t):
            return 1e9 if t is None else round((sensors.t - t) * 1000)

        self.emit(
            "Axle",
            Ticks=round(sensors.t * 1000) % 32768,
            Count=sensors.pulses % 1024,
            SinceEdge=min(since(sensors.pulse_t), 8191),
        )
        self.emit(
            "Switches",
            lambda _, data: data[0] ^ data[1],
            Magnets=self.passed % 8,
            GuardClosed=1,
            MushroomOut=1,
            DoorsShut=1,
            SinceMagnet=min(since(self.marker and self.marker.t), 255),
            Parity=0,
        )


DEVICES = {"train-line": TrainLineUnit, "percent-drive": PercentDrive, "relay-board": RelayBoard}


class Bench:
    """An example rig, its device, the plant and the controller, on simulated time."""

    def __init__(self, name):
        self.rig, self.device = load_rig(name), DEVICES[name]()
        self.train, self.route = self.rig.scenario.train, self.rig.scenario.route
        self.period = self.rig.period
        self.plant = Plant(self.train, self.route, Stray(brake_force=0.9, wheel=1.01), self.period)
        self.stack = ExitStack()
        self.link = self.stack.enter_context(
            open_links(self.rig, lambda: self.device.now, wire=self._wire)
        )
        self.controller = ato.make_controller("fuzzy", self.train, self.route, period=self.period)
        self.faults, self.command = set(), None

    def _wire(self, table, listen_only):
        return self.device.serial if table.port else self.device.can

    def wait(self):
        device = self.device
        self.plant.command(*device.outputs())
        self.truth = self.plant.advance()
        device.now += self.period
        sensors = self.plant.sense()
        device.note(sensors)
        device.report(sensors, self.truth, self.route)

    def arm(self):
        arm(self.link, self.train, self.wait, self.period, reads_back=True)
        return self

    def step(self):
        self.sensors = self.link.receive()
        self.command = self.controller.step(replace(self.sensors, depart=True))
        self.faults |= set(self.command.faults)
        self.link.station(self.command.release_doors, self.command.holding_brake)
        self.link.send(self.command.notch, self.command.emergency)
        self.wait()

    def run(self, seconds):
        for _ in range(round(seconds / self.period)):
            self.step()
            if self.command.state is State.FINISHED:
                break
        return self


class WiredBench(Bench):
    """The same through python-can's virtual bus, and through a pseudo-terminal on Linux.

    There a pseudo-terminal's bytes can be read as soon as they are written.
    """

    far = None

    def _wire(self, table, listen_only):
        if not table.port:
            self.bus = self.stack.enter_context(can.Bus("mocks", "virtual"))
            return CanChannel("virtual", "mocks")
        if sys.platform != "linux":
            return self.device.serial
        far, near = os.openpty()
        os.set_blocking(far, False)
        self.stack.callback(os.close, near)
        self.far = self.stack.enter_context(os.fdopen(far, "r+b", buffering=0))
        return SerialPort(os.ttyname(near), table.baud)

    def wait(self):
        device = self.device
        while heard := self.bus.recv(0):
            device.on_frame(Frame(heard.arbitration_id, bytes(heard.data), heard.is_extended_id))
        if self.far:
            device.on_bytes(self.far.read(4096) or b"")
            self.far.write(device.serial.read())
        super().wait()
        for identifier, data, extended, *_ in device.can.receive():
            self.bus.send(
                can.Message(arbitration_id=identifier, data=data, is_extended_id=extended)
            )
