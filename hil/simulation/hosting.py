"""Where the plant runs: in this process, or in a child that is reached over ZeroMQ."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple, Protocol

from ato.files.notes import note
from ato.route import Route
from ato.train import Train
from firmware_bridge.link import Link
from hil.loop.child import START_UP, Child, Parent
from hil.loop.connection import Tick
from hil.loop.timing.priority import real_time_priority
from plant import Stray, Truth
from plant.faults import AnyPlant, make_plant, with_onsets


class PlantLink(Link, Protocol):
    def turn_back(self) -> None:
        """Make the train change ends, as its crew would. It bypasses any notch unit."""


class HostedPlant(NamedTuple):
    link: PlantLink
    tick: Tick


class DirectLink:
    """A link with nothing in between."""

    def __init__(self, plant: AnyPlant) -> None:
        self.receive = plant.sense
        self.send = plant.command
        self.station = plant.station
        self.turn_back = plant.turn_back


def plant_here(train: Train, route: Route, stray: Stray, step: float) -> HostedPlant:
    plant = make_plant(train, route, stray, step)
    return HostedPlant(DirectLink(plant), plant.advance)


Host = Callable[[Train, Route, Stray, float, bool], AbstractContextManager[HostedPlant]]
"""Gives a plant that steps by so many seconds, in real time or not."""


@contextmanager
def open_plant(
    train: Train, route: Route, stray: Stray, step: float, realtime: bool = False
) -> Iterator[AnyPlant]:
    """The built-in plant, or our sensors on a user's model."""
    if not (model := stray.own_model):
        yield make_plant(train, route, stray, step)
        return
    from hil.simulation.models.running import started
    from plant.moved import MovedPlant

    if route.low_adhesion_zones:
        note(
            model.name, "The route's low-adhesion zones are slippery only if it models them.", True
        )
    with started(model, train, route, stray.seed, step, realtime) as motion:
        yield with_onsets(MovedPlant(train, route, stray, step, motion), train, stray)


@contextmanager
def in_process(
    train: Train, route: Route, stray: Stray, step: float, realtime: bool = False
) -> Iterator[HostedPlant]:
    """It gives the same run as `plant_process`, several times sooner."""
    with open_plant(train, route, stray, step, realtime) as plant:
        yield HostedPlant(DirectLink(plant), plant.advance)


@contextmanager
def plant_process(
    train: Train, route: Route, stray: Stray, step: float, realtime: bool = False
) -> Iterator[HostedPlant]:
    if stray.own_model:  # Its file has a process of its own already.
        with in_process(train, route, stray, step, realtime) as hosted:
            yield hosted
        return
    from firmware_bridge.zeromq.link import ZmqLink

    with Child("the plant process", _serve) as child:
        with child.within(START_UP):
            child.send((train, route, stray, step, realtime))
            address = child.receive()
        with ZmqLink(address, check=child.check) as link:
            yield HostedPlant(link, lambda periods: Truth(**link.tick(periods)))


@contextmanager
def in_thread(plant: AnyPlant) -> Iterator[HostedPlant]:
    """Over ZeroMQ, for a plant that cannot leave this process."""
    from firmware_bridge.zeromq.link import ZmqLink
    from firmware_bridge.zeromq.server import PlantServer

    done = threading.Event()
    with PlantServer(plant) as server:
        thread = threading.Thread(target=server.serve, args=(lambda: not done.is_set(),))
        thread.start()
        try:
            with ZmqLink(server.address) as link:
                yield HostedPlant(link, lambda periods: Truth(**link.tick(periods)))
        finally:
            done.set()
            thread.join()


def _serve(parent: Parent) -> None:
    from firmware_bridge.zeromq.server import PlantServer

    *set_up, realtime = next(parent)
    plant = make_plant(*set_up)
    waiting = threading.Thread(target=list, args=(parent,), daemon=True)
    waiting.start()
    with real_time_priority() if realtime else nullcontext(), PlantServer(plant) as server:
        parent.send(server.address)
        server.serve(waiting.is_alive)
