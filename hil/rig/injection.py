"""Injects a scenario's link faults on a rig, and refuses the faults that a rig must not have."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ato.errors import InputError
from ato.files.wording import did_you_mean
from ato.signals import Sensors
from firmware_bridge.channels.base import Channel, Frame
from firmware_bridge.channels.faults import BurstChannel, BurstPort, FaultyChannel
from hil.rig.file import LinkTable, Rig, SetUp
from hil.rig.links import OpenWire, open_links
from hil.rig.merge import MergedLink

_MOST = 20_000
"""Overheard frames that may wait. A handle alone has no read-back, so nothing takes them."""


def refuse_unsafe(rig: Rig) -> None:
    scenario, chosen = rig.scenario, rig.scenario.link_faults.on_link
    names = [*dict.fromkeys(fault.kind for fault in scenario.faults), *scenario.link_faults.given]
    if names and rig.file.setup is SetUp.REAL:
        raise InputError(
            f"{scenario.name}: {', '.join(names)} cannot be injected on a real train, which "
            f'{rig.path} has. Use a rig with setup = "hardware-in-the-loop".'
        )
    if not scenario.link_faults.given:
        return
    labels = [table.label for table in rig.file.link]
    if chosen is not None and chosen not in labels:
        raise InputError(
            f"{scenario.name}: on_link is {chosen!r}, but the links of {rig.path} are "
            f"{', '.join(map(repr, labels))}.{did_you_mean(chosen, labels)}"
        )
    for table in rig.file.link:
        if table.class_ and chosen in (None, table.label):
            raise InputError(
                f"{scenario.name}: {', '.join(scenario.link_faults.given)} cannot be injected on "
                f"{table.label}, a custom link, which has no frames. Name another with on_link."
            )


class Injector:
    """Harms the links only while `injecting`, so never the arming or the closing brake.

    The cables are really whole. A second set of links overhears them, so that the simulated train
    follows what the unit does, and not what the controller hears of it.
    """

    def __init__(self, rig: Rig, open_wire: OpenWire) -> None:
        self.t = 0.0
        """The plant's time, which the faults keep."""
        self._rig, self._open_wire, self._began = rig, open_wire, 0.0
        self._faulty: list[FaultyChannel] = []
        self._copies: list[Any] = []
        self._custom = any(table.class_ for table in rig.file.link)
        self._witness: MergedLink | None = None

    def wire(self, table: LinkTable, listen_only: bool) -> Any:
        """An `OpenWire`."""
        scenario, opened = self._rig.scenario, self._open_wire(table, listen_only)
        copy = _Copy()
        channel: Channel = _Overheard(BurstChannel(opened) if table.template else opened, copy)
        if scenario.link_faults.on_link in (None, table.label):
            faults = scenario.link_faults.faults()
            # Other equipment may share the bus, and a mapped unit may obey a damaged command.
            outward = replace(faults, other_traffic=0.0)
            if not table.own_protocol:
                outward = replace(outward, flipped_bits=0.0, noise=0.0)
            seed = scenario.seed + len(self._faulty)
            channel = FaultyChannel(channel, faults, lambda: self.t - self._began, seed, outward)
            channel.active = False
            self._faulty.append(channel)
        self._copies.append(BurstPort(copy) if table.template else copy)
        return BurstPort(channel) if table.template else channel

    @contextmanager
    def overhearing(self, clock: Callable[[], float]) -> Iterator[None]:
        """Enter it once the links are open."""
        file, copies = self._rig.file, iter(self._copies)
        wired = file.model_copy(update={"link": [each for each in file.link if not each.class_]})
        rig = replace(self._rig, file=wired)
        with open_links(rig, clock, True, lambda *_: next(copies)) as self._witness:
            yield

    def outputs(self, heard: Sensors) -> Sensors:
        """The read-back with no fault in its way. A custom link's is only in what was `heard`."""
        assert self._witness
        true = self._witness.receive()
        if not self._custom:
            return true
        return replace(
            true,
            readback=heard.readback if true.readback is None else true.readback,
            readback_emergency=true.readback_emergency or heard.readback_emergency,
        )

    @contextmanager
    def injecting(self) -> Iterator[None]:
        self._began = self.t
        try:
            for channel in self._faulty:
                channel.active = True
            yield
        finally:
            for channel in self._faulty:
                channel.active = False


class _Copy:
    """A `Channel` that gives what another has received, and sends nothing."""

    garbled = 0

    def __init__(self) -> None:
        self.frames: deque[Frame] = deque(maxlen=_MOST)

    def send(self, frames: Sequence[Frame]) -> None:
        pass

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames = list(self.frames)
        self.discard()
        return frames

    def discard(self) -> None:
        self.frames.clear()

    def close(self) -> None:
        pass


class _Overheard:
    def __init__(self, channel: Channel, copy: _Copy) -> None:
        self._channel, self._copy = channel, copy
        self.send, self.discard, self.close = channel.send, channel.discard, channel.close
        self.garbled = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)  # What a `CountingChannel` adds.

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        frames = self._channel.receive(timeout)
        self.garbled = self._channel.garbled
        self._copy.frames += frames
        return frames
