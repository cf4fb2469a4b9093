"""Records a run against a plant in this process, for any test that needs a recording."""

import itertools
from time import perf_counter

import ato
from ato.route import Limit, Route, Stop, default_markers
from hil.loop.cycle import Cycle, CycleTiming
from hil.recording.model import Header, rules_text
from hil.recording.writer import RecordingWriter, create
from hil.simulate import simulate
from plant import Stray


def short_route(names=("A", "B"), leg=250.0):
    stops = tuple(Stop(name, i * leg, 2.0) for i, name in enumerate(names))
    limits = (Limit(0.0, 60 / 3.6),)
    return Route(name="short", stops=stops, limits=limits, markers=default_markers(stops))


def run_cycles(
    *, train=None, route=None, controller="fuzzy", rules=None, stray=None, period=0.1, **options
):
    """The header and the cycles of a run. `options` go to `make_controller`."""
    train, route = train or ato.load_train("metro-190t"), route or short_route()
    header = Header(
        source="sim",
        train=train,
        route=route,
        period=period,
        controller=controller,
        rules=rules_text(controller, rules),
        options=options,
    )
    stack = ato.make_controller(controller, train, route, period=period, rules=rules, **options)
    cycles, indices, took = [], itertools.count(), [0.0]

    class Timed:
        def step(self, sensors):
            began = perf_counter()
            command = stack.step(sensors)
            took[0] = perf_counter() - began
            return command

    def keep(sensors, command, truth):
        cycles.append(Cycle(next(indices), truth.t, sensors, command, truth, CycleTiming(took[0])))

    simulate(train, route, Timed(), stray or Stray(), period, keep)
    return header, cycles


def write(path, header, cycles, summary=None, flush_every=None):
    with RecordingWriter(path, header, create(path, False)) as writer:
        for count, cycle in enumerate(cycles, 1):
            writer.write(cycle)
            if flush_every and count % flush_every == 0:
                writer.flush()
        writer.summary = summary
    return path


def record(path, *, summary=None, **run):
    """Drives a route (one leg of 250 m unless given) into `path`, and returns `path`."""
    return write(path, *run_cycles(**run), summary)
