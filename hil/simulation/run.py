"""Connects a run to its simulated train, over whichever link the scenario names."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from ato.errors import InputError
from ato.signals import Mode
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, OnCycle
from hil.loop.scoring.brake_timer import BrakeTimer
from hil.loop.timing.keeper import RateKeeper
from hil.recording.model import Json
from hil.run.assembly import Finished, Run
from hil.scenario.model import Controller, Scenario
from hil.simulation.hosting import Host, HostedPlant, in_process, plant_process
from plant import Truth

if TYPE_CHECKING:
    from hil.simulation.supply import Pickup

_WIRED = ("serial", "can")


def prepare(scenario: Scenario, controller: Controller | None = None) -> Run:
    """Refuses what cannot be simulated."""
    if scenario.link not in _WIRED and scenario.link_faults.given:
        raise InputError("Link faults need --link serial or --link can.")
    if scenario.link in _WIRED and scenario.stray.draw(scenario.seed).other_sensors:
        raise InputError(
            "The notch unit has its own clock, and sends no speed or direction. Use --link zmq, "
            "or leave those keys out of [stray]."
        )
    if scenario.mode is not Mode.AUTOMATIC and scenario.handle is None:
        raise InputError(
            f"In {scenario.mode} mode the handle drives. Give its notches with --handle SCRIPT."
        )
    if scenario.signalling and scenario.mode is Mode.SHADOW:
        raise InputError("In shadow mode nothing obeys an authority, so leave signalling out.")
    if scenario.supply and scenario.train.engine:
        raise InputError(
            f"{scenario.train.name} is a diesel, which draws on no supply. Leave the supply out."
        )
    if scenario.supply and scenario.plant:
        raise InputError(
            f"A supply cannot limit a plant of your own, {scenario.plant.name}. Leave one out."
        )
    return Run(scenario, controller)


def simulate(scenario: Scenario, on_cycle: OnCycle | None = None) -> Finished:
    """One train on a clear line, in lockstep and all in this process."""
    run = prepare(scenario)
    with connect(scenario) as connection:
        return run.drive(connection, on_cycle=on_cycle)


@contextmanager
def connect(
    scenario: Scenario,
    realtime: bool = False,
    host: Host = in_process,
    pickup: "Pickup | None" = None,
) -> Iterator[Connection]:
    """Entering starts the plant, and arms the emulated unit if there is one.

    Whoever gives a `pickup` solves its circuit. With none, a supply feeds this train alone.
    """
    unshared = scenario.supply and not pickup
    if scenario.supply and not pickup:
        from hil.simulation import supply

        pickup = supply.Pickup(supply.Circuit(scenario.supply))
    step, wired = scenario.period, scenario.link in _WIRED
    if wired:
        from hil.simulation.emulation import emulate, unit_step

        step = unit_step(step)
    set_up = scenario.train, scenario.route, scenario.stray.draw(scenario.seed), step
    with ExitStack() as stack:
        plant = stack.enter_context(
            pickup.host(*set_up, scenario.link == "zmq") if pickup else host(*set_up, realtime)
        )
        timer = None
        if scenario.injections:
            timer = BrakeTimer(scenario.injections, "output" if wired else "command", step)
            timed = _TimedPlant(plant, timer)
            plant = HostedPlant(timed, timed.tick)
        unit = stack.enter_context(emulate(scenario, plant)) if wired else None
        if unit:
            unit.arm(scenario)
        link, tick = (unit.link, unit.tick) if unit else plant
        if pickup:
            pickup.plant.draw()  # The run begins after arming.
            tick = pickup.solving(tick, scenario.period) if unshared else tick
        kind, own = scenario.link or "zmq", scenario.plant

        def follow_handle(cycle: Cycle) -> None:
            # The controller only advises, so the script plays the driver and moves the train.
            handle = cycle.sensors.handle
            link.send(-scenario.train.normal_brake if handle is None else handle, False)

        def summary() -> Json:
            keys = {
                "kind": kind,
                "plant_process": host is plant_process and not pickup
                if own is None
                else isinstance(own.source, str),
                "faults": scenario.link_faults.given,
                "controller": unit and dict(unit.link.counts),
                "unit": unit and dict(unit.unit.counts),
                "unit_state": unit and unit.unit.state.name.lower(),
                "unit_cause": unit and unit.unit.cause.name.lower(),
            }
            return {"link": keys} | (pickup.summary() if pickup else {})

        yield Connection(
            link,
            tick,
            RateKeeper(scenario.period) if realtime else None,
            name=kind,
            turn_plant=plant.link.turn_back,
            issue=getattr(unit or link, "issue", None),
            after_cycle=follow_handle if scenario.mode is Mode.SHADOW else None,
            frames=unit.tap.take if unit else tuple,
            counts=lambda: unit.link.counts if unit else {},
            summary=summary,
            checks=pickup.checks if pickup else list,
            brake_timer=timer,
        )


class _TimedPlant:
    """The plant's link and tick, which show the timer the brake as the plant gets it."""

    def __init__(self, plant: HostedPlant, timer: BrakeTimer) -> None:
        (self._link, self._tick), self._timer = plant, timer
        self._truth, self._emergency = self._tick(0), False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._link, name)

    def send(self, notch: int, emergency: bool) -> None:
        self._link.send(notch, emergency)
        self._emergency = emergency

    def tick(self, periods: int) -> Truth:
        if periods:
            self._timer.sample(self._truth, self._emergency)
        self._truth = self._tick(periods)
        return self._truth
