"""Connects a run to a rig."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from ato.errors import InputError
from ato.signals import Mode
from firmware_bridge.link import UnitLink
from hil.loop.arming import arm, await_sensors, left_braked
from hil.loop.connection import Connection, Tick
from hil.loop.dispatcher import Operator
from hil.loop.orders import Desk
from hil.loop.scoring.brake_timer import BrakeTimer
from hil.loop.timing.keeper import Clock, RateKeeper
from hil.rig.file import Rig, SetUp
from hil.rig.guard import Guard
from hil.rig.in_the_loop import HandleAlone, InTheLoop
from hil.rig.injection import Injector, refuse_unsafe
from hil.rig.links import need_commands, refuse_commands
from hil.rig.merge import MergedLink
from hil.rig.site import is_emulated
from hil.run.assembly import Run
from hil.scenario.tables.duty import book
from hil.simulation.hosting import HostedPlant
from hil.simulation.rehearsal import rehearsed
from plant import Truth


def prepare(rig: Rig) -> Run:
    """The rig's scenario within its caps. What is wrong is refused before anything is sent."""
    run = _within_caps(rig)
    if not run.protected and rig.file.setup is not SetUp.IN_THE_LOOP:
        raise InputError(
            f"{rig.path}: {run.scenario.controller_name} runs without our protection, so "
            'it needs setup = "hardware-in-the-loop". A driver, with choose(view), or an agent '
            "with protection can drive here."
        )
    return run


def _within_caps(rig: Rig) -> Run:
    rig.refuse_unfit()
    refuse_unsafe(rig)
    timeouts = max(rig.file.readback_timeout_s, rig.period), rig.file.authority_timeout_s
    scenario = replace(rig.scenario, rig_timeouts=timeouts)
    # The caps do not bind whoever drives a shadowed train, and the estimator must follow it.
    if scenario.mode is Mode.SHADOW or rig.capped_train == scenario.train:
        return Run(rehearsed(scenario))
    capped = replace(scenario, train=rig.capped_train, uncapped=scenario)
    try:
        if scenario.timetable:
            bookings = tuple(book(capped.train, scenario.route, scenario.timetable))
            capped = replace(capped, duty=replace(scenario.duty, bookings=bookings))
        return Run(rehearsed(capped))
    except InputError as error:
        Run(scenario)
        what = "timetable" if scenario.timetable else "route"
        raise InputError(f"{rig.path}: the caps are too low for this {what}. {error}") from None


def connect(
    rig: Rig,
    links: MergedLink,
    clock: Clock,
    plant: HostedPlant | None,
    confirm: Callable[[], bool],
    operator: Operator,
    injector: Injector | None = None,
    operators_desk: Desk | None = None,
) -> Connection:
    """With no `plant` the train is real, and `operator` starts it. It is always left braked."""
    train, shadow = rig.scenario.train, rig.scenario.mode is Mode.SHADOW
    desk = rig.file.setup is SetUp.HANDLE
    if desk:
        refuse_commands(rig, links)
    elif not shadow:
        need_commands(rig, links)
    link: UnitLink = links if desk else Guard(links, rig, clock.now)
    tick: Tick | None = None
    if plant:
        link = in_the_loop = (HandleAlone if desk else InTheLoop)(link, *plant, rig)
        tick = in_the_loop.tick
    elif not any(member.senses_motion for member in links.members):
        raise InputError(f"{rig.path}: a real train needs a link with its pulses or speed.")
    keeper, timer = RateKeeper(rig.period, clock), None
    if plant and (injector or rig.scenario.injections):
        # A cut is counted from the arming, so the timer is told of it then.
        timed = "command" if desk else "read-back"
        timer = BrakeTimer(rig.scenario.train_injections, timed, rig.period)
        tick = _observed(in_the_loop, timer, injector)

    @contextmanager
    def injecting() -> Iterator[None]:
        if injector and timer:
            timer.injections += rig.scenario.link_injections(injector.t)
        with injector.injecting() if injector else nullcontext():
            yield

    def wait() -> None:
        keeper.wait()
        if tick:
            # One period, however long the operator took: nothing moves before the run.
            tick(1)

    @contextmanager
    def armed() -> Iterator[None]:
        keeper.start()
        if shadow:
            await_sensors(link, wait, rig.period, rig.reads_back)
            with injecting():
                yield
            return
        # The last brake goes straight to the wire: the plant may be what failed.
        with left_braked(links, train, keeper.wait):
            arm(link, train, wait, rig.period, confirm, reads_back=rig.reads_back)
            with injecting():
                yield

    return Connection(
        link,
        tick,
        keeper,
        name=", ".join(member.name for member in links.members),
        armed=armed,
        operator=None if plant or shadow else operator,
        attendant=operator if plant and not shadow else None,
        desk=operators_desk,
        turn_plant=plant[0].turn_back if plant else None,
        frames=links.tap.take if links.tap else tuple,
        counts=lambda: links.counts,
        summary=lambda: {
            **rig.identity,
            "emulated": is_emulated(rig),
            "frames": dict(links.counts),
            "link_faults": rig.scenario.link_faults.model_dump(exclude_defaults=True),
        },
        rig={**rig.identity, **rig.file.model_dump(mode="json", by_alias=True)},
        brake_timer=timer if rig.scenario.injections else None,
    )


def _observed(in_the_loop: InTheLoop, timer: BrakeTimer, injector: Injector | None) -> Tick:
    """The brake is timed at the end of the period in which it is read back, so never too early."""
    if injector:
        in_the_loop.outputs = injector.outputs

    def tick(periods: int) -> Truth:
        truth = in_the_loop.tick(periods)
        timer.sample(truth, in_the_loop.emergency)
        if injector:
            injector.t = truth.t
        return truth

    return tick
