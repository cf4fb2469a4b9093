"""A supplier's unit on simulated time: a mode and an effort, an odometer with no clock, and tags.

It has physics of its own, packs its frames by hand, and sends them at its own rate.
"""

import random
import struct
from collections import deque
from dataclasses import replace
from functools import cache
from pathlib import Path

import ato
from ato.files.toml import parse_toml
from ato.signals import State
from firmware_bridge.channels.base import Frame
from hil.loop.arming import arm
from hil.rig.mapping.links import DbcMapping
from tests.hil.rig.mapping.mocks import Wire

FOLDER = Path(__file__).with_name("supplier_files")
MAPPING = (FOLDER / "mapping.toml").read_text()
ROUTE = ato.load_route(FOLDER / "line.toml")
IDLE, DRIVE, RETARD, TRIP = 4, 1, 2, 7
STEP = 0.01


@cache
def train_of(steps):
    return ato.load_train("metro-percent" if steps else "metro-190t")


class SupplierUnit:
    def __init__(self, seed, frame_ms, ramp):
        self.random = draw = random.Random(seed)
        self.wire, self.frame, self.ramp = Wire(self.hear), frame_ms / 1000, ramp
        self.brake, self.pull = 1.43 * draw.uniform(0.8, 1.2), draw.uniform(0.85, 1.05)
        self.wheel, self.origin = draw.uniform(0.985, 1.015), draw.uniform(0, 655)
        self.lag = draw.uniform(0.45, 0.7)
        self.on_the_way = deque([-1.0] * draw.randint(20, 35))
        self.now = self.heard = self.x = self.v = self.level = self.demand = 0.0
        self.force, self.mode = -1.0, TRIP
        self.due = {name: draw.uniform(0, self.frame) for name in (self.state, self.distance)}
        self.tags = deque(ROUTE.marker_ids)
        self.tag = 999, 0
        """The last one read, which is sent again and again. This one is from another line."""
        self.opened_at, self.open_until = set(), 0.0
        self.shown = lambda level: level

    def hear(self, frame):
        if frame.identifier == 0x204:
            if frame.data[0] and self.x > 0:
                self.opened_at.add(self.x)
                self.open_until = self.now + 2
            return
        self.heard = self.now
        self.mode, effort = struct.unpack("<BH", frame.data)
        assert effort <= 1000 and (self.mode != IDLE or not effort)
        self.demand = effort / 10 * (1 if self.mode == DRIVE else -1)

    def odometer(self, x):
        return int((self.origin + x / self.wheel) * 100)

    def state(self, ago):
        level = self.shown(self.level)
        mode = TRIP if self.mode == TRIP else DRIVE if level > 0 else RETARD if level else IDLE
        speed = round(max(self.v - self.force * ago, 0) / self.wheel * 360) if self.v else 0
        odometer = self.odometer(self.x - self.v * ago) % 65536
        data = struct.pack("<BBHH", mode, round(abs(level)), speed, odometer)
        self.wire.inbox += Frame(0x201, data), Frame(0x203, struct.pack("<IH", *self.tag))
        self.wire.inbox.append(Frame(0x205, bytes([self.now > self.open_until])))

    def distance(self, ago):
        millimetres = 10 * self.odometer(self.x - self.v * ago)
        self.wire.inbox.append(Frame(0x202, struct.pack("<I", millimetres)))

    def advance(self, seconds):
        for _ in range(round(seconds / STEP)):
            if self.now - self.heard > 0.3:
                self.mode, self.demand = TRIP, -100.0
            most = self.ramp * STEP if self.ramp else 200
            self.level += max(-most, min(self.demand - self.level, most))
            self.on_the_way.append(-1.1 if self.mode == TRIP else self.demand / 100)
            share = self.on_the_way.popleft()
            power = self.pull * min(0.97, 9.7 / max(self.v, 1))
            wanted = share * (power if share > 0 else self.brake)
            self.force += (wanted - self.force) * STEP / (self.lag if self.force < 0 else 0.4)
            drag = 0.018 + 0.0005 * self.v + 0.0001 * self.v * self.v
            before, self.v = self.v, max(self.v + (self.force - drag) * STEP, 0.0)
            self.x += (before + self.v) / 2 * STEP
            self.now += STEP
            for send, due in self.due.items():
                if due <= self.now:
                    send(self.now - due)
                    self.due[send] += self.frame + self.random.uniform(-0.001, 0.001)
            if self.tags and self.tags[0].position <= self.x:
                number, place = self.tags.popleft()
                self.tag = number, self.odometer(place) % 65536


class SupplierRig:
    def __init__(self, seed=0, frame_ms=32, ramp=0, steps=0, apart=False, controller="fuzzy"):
        self.unit, self.train = SupplierUnit(seed, frame_ms, ramp), train_of(steps)
        text = MAPPING.replace('"Distance"', '"TotalDistance"') if apart else MAPPING
        mapping = parse_toml(text, DbcMapping, "mapping.toml")
        self.link = mapping.build(self.unit.wire, lambda: self.unit.now, self.train, ROUTE, FOLDER)
        self.controller = ato.make_controller(controller, self.train, ROUTE)
        self.errors, self.faults, self.changes, self.command = [], set(), 0, None
        self.log = []

    def wait(self):
        self.unit.advance(0.1)

    def arm(self):
        arm(self.link, self.train, self.wait, 0.1, reads_back=True)
        return self

    def run(self, seconds=400):
        """It leaves each station after its dwell, and ends at the last or at an emergency brake."""
        stood, depart = 0, True
        for _ in range(round(seconds / 0.1)):
            last, sensors = self.command, replace(self.link.receive(), depart=depart)
            self.command = command = self.controller.step(sensors)
            self.link.station(command.release_doors, command.holding_brake)
            self.link.send(command.notch, command.emergency)
            self.wait()
            self.log.append((sensors, command))
            self.faults |= set(command.faults)
            self.changes += last is not None and command.notch != last.notch
            stood = stood + 1 if command.state in (State.STANDING, State.FINISHED) else 0
            depart = stood > 30 or not command.stop
            if stood == 1 and command.stop:
                self.errors.append(self.unit.x - ROUTE.stops[command.stop].position)
            if command.emergency or command.state is State.FINISHED:
                break
        return self
