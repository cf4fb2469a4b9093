"""A controller and a plant on a bench, with every wire open to the test."""

from dataclasses import replace

import ato
from ato.route import Gradient, Limit, Route, Stop, default_markers
from ato.signals import State
from ato.units import KMH, PERMIL
from plant import Plant, Stray

METRO = ato.load_train("metro-190t")
WEAKEST = Stray(
    brake_force=0.7,
    notch_spread=0.04,
    low_speed_friction=-0.1,
    brake_dead_time=4 / 3,
    brake_lag=1.25,
    mass=0.9,
    resistance=0.8,
    wheel=1.02,
)


def line(*places, slope=0.0, limits=((0, 60),), markers=None):
    """Stops at 0 and at `places`; the slope is in ‰ and the limits in km/h."""
    stops = tuple(Stop(f"S{i}", float(x), 3.0) for i, x in enumerate((0, *places)))
    return Route(
        name="test",
        stops=stops,
        limits=tuple(Limit(float(x), kmh * KMH) for x, kmh in limits),
        gradients=(Gradient(0.0, slope * PERMIL),),
        markers=default_markers(stops) if markers is None else markers,
    )


def driver(folder, body):
    """A user's driver whose `choose` is those lines, as `file.py:Class`."""
    path = folder / "mine.py"
    lines = "".join(f"        {text}\n" for text in body.split("\n"))
    path.write_text(
        "class Mine:\n    def __init__(self, train, route, period):\n        pass\n"
        f"    def choose(self, view):\n{lines}"
    )
    return f"{path}:Mine"


def at_rest(bench):
    return bench.command.state in (State.STANDING, State.FINISHED, State.HELD)


def moving(speed):
    return lambda bench: bench.truth.speed > speed


def tripped(bench):
    return bench.command.emergency


class Bench:
    def __init__(
        self, route, stray=None, name="fuzzy", train=METRO, period=0.1, real=None, **options
    ):
        """`real` is the train that the plant simulates, if that is not the data sheet's."""
        self.route, self.period = route, period
        self.controller = ato.make_controller(name, train, route, period=period, **options)
        self.plant = Plant(real or train, route, stray or Stray(), period)
        self.truth = self.plant.advance(0)
        self.wire = lambda sensors: sensors
        self.actuator = lambda notch, emergency: (notch, emergency)
        self.inputs = {}
        """Fields of `Sensors` that are held in every cycle."""
        self.log = []
        self.faults = []
        """In order of first appearance."""

    def step(self, **fields):
        sensors = self.wire(replace(self.plant.sense(), **{**self.inputs, **fields}))
        self.command = command = self.controller.step(sensors)
        self.log.append((sensors, command, self.truth))
        self.faults += [fault for fault in command.faults if fault not in self.faults]
        self.plant.command(*self.actuator(command.notch, command.emergency))
        self.truth = self.plant.advance()
        return command

    def wait(self, seconds, **fields):
        for _ in range(round(seconds / self.period)):
            self.step(**fields)
        return self

    def until(self, done, within=400, **fields):
        for _ in range(round(within / self.period)):
            self.step(**fields)
            if done(self):
                return self
        raise AssertionError(f"still {self.command.state} at {self.truth}: {self.faults}")

    def leave(self, speed=0.5):
        return self.until(moving(speed), 60, depart=True)

    def leg(self, within=400):
        """Run to the next stand, and return the error against the stop being served."""
        self.leave().until(lambda b: at_rest(b) or tripped(b), within)
        return self.error

    @property
    def error(self):
        return self.truth.position - self.route.stops[self.command.stop].position

    def stays_put(self, seconds=10, **fields):
        start = self.truth.position
        return self.wait(seconds, **fields).truth.position == start
