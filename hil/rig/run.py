"""Drives a line through a rig."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import ato
from ato.errors import InputError
from ato.signals import Mode
from firmware_bridge.link import Link, UnitLink
from hil.report.run_summary import Json
from hil.rig.arming import arm, await_sensors, left_braked
from hil.rig.file import Rig, SetUp
from hil.rig.guard import Guard
from hil.rig.in_the_loop import InTheLoop
from hil.rig.links import need_commands
from hil.rig.merge import MergedLink
from hil.run.dispatcher import Operator
from hil.run.handle import Handle
from hil.run.loop import Controller, OnCycle, Tick
from hil.run.watched import run_watched
from hil.timing.keeper import Clock, RateKeeper


def refuse_unfit(rig: Rig, mode: Mode) -> None:
    """What the file alone rules out."""
    if mode is not Mode.SHADOW and not rig.may_power:
        raise InputError(
            f"{rig.path}: power is refused, because hardware with no watchdog would keep a power "
            "notch if this program stopped. If it has one, write watchdog = true. If the notches "
            "can move nothing, write traction_isolated = true."
        )
    if rig.file.setup is SetUp.IN_THE_LOOP and not rig.reads_back:
        raise InputError(
            f"{rig.path}: with hardware in the loop the read-back drives the plant, so readback "
            'must be "sensed" or "echoed".'
        )


def make_controller(rig: Rig, mode: Mode) -> Controller:
    scenario = rig.scenario
    return ato.make_controller(
        scenario.controller,
        _train(rig, mode),
        scenario.route,
        period=rig.period,
        rules=scenario.rules,
        coasting=scenario.coasting,
        mode=mode,
        readback_timeout=max(rig.file.readback_timeout_s, rig.period),
    )


def _train(rig: Rig, mode: Mode) -> ato.Train:
    # The caps do not bind whoever drives a shadowed train, and the estimator must follow them.
    return rig.scenario.train if mode is Mode.SHADOW else rig.capped_train


def run_rig(
    rig: Rig,
    links: MergedLink,
    controller: Controller,
    clock: Clock,
    plant: tuple[Link, Tick] | None = None,
    *,
    mode: Mode = Mode.AUTOMATIC,
    handle: Handle | None = None,
    confirm: Callable[[], bool],
    operator: Operator,
    watchers: Sequence[OnCycle] = (),
    explain: bool = False,
    as_json: bool = False,
) -> Json:
    """Arm, drive and leave braked. With no `plant` the train is real, and `operator` starts it."""
    refuse_unfit(rig, mode)
    shadow, train = mode is Mode.SHADOW, _train(rig, mode)
    if not shadow:
        need_commands(rig, links)
    link: UnitLink = Guard(links, rig, clock.now)
    tick: Tick | None = None
    if plant:
        link = in_the_loop = InTheLoop(link, *plant, rig)
        tick = in_the_loop.tick
    elif not any(member.senses_motion for member in links.members):
        raise InputError(f"{rig.path}: a real train needs a link that gives its pulses or speed.")
    keeper = RateKeeper(rig.period, clock)

    def wait() -> None:
        keeper.wait()
        if tick:
            # One period, however long the operator took: nothing moves before the run.
            tick(1)

    def prepare() -> None:
        keeper.start()
        if shadow:
            await_sensors(link, wait, rig.period, rig.reads_back)
        else:
            arm(link, train, wait, rig.period, confirm, reads_back=rig.reads_back)

    with ExitStack() as stack:
        if not shadow:
            # Straight to the wire: the plant may be what failed.
            stack.enter_context(left_braked(links, train, keeper.wait))
        summary = run_watched(
            replace(rig.scenario, train=train),
            controller,
            link,
            tick,
            keeper=keeper,
            mode=mode,
            handle=handle,
            operator=None if plant or shadow else operator,
            prepare=prepare,
            watchers=watchers,
            explain=explain,
            as_json=as_json,
        )
    return {**summary, **rig.identity, "frames": dict(links.counts)}
