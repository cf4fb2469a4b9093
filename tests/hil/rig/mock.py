"""A rig on an injected clock: the emulated unit behind a wire in memory, with faults to order."""

from collections import deque

from firmware_bridge.protocol import messages
from firmware_bridge.protocol.messages import Demand, Status
from firmware_bridge.unit.emulator import EmulatedUnit
from hil.rig.check.sequence import RigCheck
from hil.rig.file import load_rig
from hil.rig.links import open_links
from hil.rig.run import connect, prepare
from hil.simulation.hosting import DirectLink
from plant import Plant, Stray

STEP = 0.1 / 3
ROUTE = """
stops = [{name = "A", position_m = 0}, {name = "B", position_m = 250, dwell_s = 2}%s]
limits = [{position_m = 0, speed_kmh = 60}]
"""
SERIAL = '[[link]]\ntype = "serial"\nport = "%s"\n'


def write_rig(folder, link=SERIAL % "mock", legs=1, **keys):
    third = ', {name = "C", position_m = 450}' if legs == 2 else ""
    (folder / "line.toml").write_text(ROUTE % third)
    keys = {
        "setup": "hardware-in-the-loop",
        "route": "line.toml",
        "readback": "sensed",
        "watchdog": True,
        **keys,
    }
    keys.setdefault("traction_isolated", keys["setup"] != "real" and keys["watchdog"])
    shown = {k: str(v).lower() if isinstance(v, bool) else repr(v) for k, v in keys.items()}
    path = folder / "rig.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in shown.items()) + link)
    return path


class End:
    garbled = 0

    def __init__(self, inbox, post):
        self.inbox, self.send, self.closed = inbox, post, False

    def receive(self, timeout=0.0):
        return [self.inbox.popleft() for _ in range(len(self.inbox))]

    def discard(self):
        self.inbox.clear()

    def close(self):
        self.closed = True


class MockRig:
    """It is also the clock: the unit, and a real train if there is one, run as time passes.

    `wiring(power, brake)` gives what the unit's output wires really carry.
    """

    def __init__(self, path, *, wiring=None, timeout=0.3, train=False, **flags):
        self.rig = rig = load_rig(path, **flags)
        scenario = rig.scenario
        self.t, self._steps = 0.0, 0
        self.wiring = wiring or (lambda power, brake: (power, brake))
        self.heard = lambda frame: True
        self.hears = True
        self.every_step = lambda: None
        self.demands, self.outputs, self.cycles, self.questions = [], [], [], []
        self._to_unit, self._to_host = deque(), deque()
        self.wire = End(self._to_host, self._from_host)
        end = End(self._to_unit, self._from_unit)
        self.unit = EmulatedUnit(end, self.now, markers=scenario.route.markers, timeout=timeout)
        real = train or rig.file.setup == "real"
        self.plant = Plant(scenario.train, scenario.route, Stray(), STEP if real else rig.period)
        self._real, self.truth = real, None

    def now(self):
        return self.t

    def sleep_until(self, moment):
        while (due := (self._steps + 1) * STEP) <= moment + 1e-9:
            self.t, self._steps = due, self._steps + 1
            assert self.t < 400, "the run never ends"
            self.every_step()
            self.unit.listen()
            self.outputs.append((self.t, self.unit.notch, self.unit.emergency))
            if self._real:
                self.plant.command(self.unit.notch, self.unit.emergency)
                self.truth = self.plant.advance()
                self.unit.sense(self.plant.sense())
            self.unit.report()
        self.t = max(self.t, moment)

    def _from_host(self, frames):
        for frame in frames:
            demand, _ = messages.unpack(frame)
            if isinstance(demand, Demand):
                self.demands.append((self.t, demand))
        if self.hears:
            self._to_unit.extend(frames)

    def _from_unit(self, frames):
        for frame in filter(self.heard, frames):
            message, counter = messages.unpack(frame)
            if isinstance(message, Status):
                power, brake = self.wiring(message.power, message.brake)
                frame = messages.pack(message._replace(power=power, brake=brake), counter)
            self._to_host.append(frame)

    def links(self):
        return open_links(self.rig, self.now, wire=lambda *_: self.wire)

    def check(self, answers=(True, True)):
        answers = list(answers)

        def agrees(question):
            self.questions.append((len(self.outputs), question))
            self.sleep_until(self.t + 2)
            return answers.pop(0)

        self.checker = RigCheck(self.rig, agrees)
        with self.links() as links:
            self.checker.run(links, self)
        return {(f.stage, f.name): f for f in self.checker.findings}

    def run(
        self,
        confirm=lambda: True,
        operator=lambda waiting: waiting,
        watch=None,
        wrap=None,
        sinks=(),
        desk=None,
    ):
        run = prepare(self.rig)
        if wrap:
            run.controller = wrap(run.controller)
        plant = None if self._real else (DirectLink(self.plant), self.plant.advance)

        def on_cycle(cycle):
            self.cycles.append((cycle.sensors, cycle.command, cycle.truth))
            if watch:
                watch(*self.cycles[-1])

        with self.links() as links:
            connection = connect(self.rig, links, self, plant, confirm, operator, None, desk)
            return run.drive(connection, sinks, on_cycle=on_cycle).summary
