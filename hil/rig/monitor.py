"""Listens to a rig. Nothing here calls `send`."""

import math
from collections.abc import Callable, Mapping

from ato.signals import Sensors, notch_label
from ato.train import FEW_NOTCHES
from ato.units import KMH
from firmware_bridge.link import UnitLink
from hil.loop.timing.keeper import Clock, RateKeeper
from hil.rig.file import Rig
from hil.run.summary import Json


def sample_steps(most: int) -> list[int]:
    """The notches of one side to show or try. Of fine steps, each bit alone and each quarter."""
    if most <= FEW_NOTCHES:
        return list(range(1, most + 1))
    return sorted(
        {1 << bit for bit in range(most.bit_length())} | {most * n // 4 for n in range(1, 5)}
    )


def skipped(rig: Rig) -> list[str]:
    """The faults in the parts of the rig's DBC files that it does not use."""
    mappings = (table.dbc for table in rig.file.link if table.dbc)
    return list(dict.fromkeys(fault for m in mappings for fault in m.skipped(rig.path.parent)))


def would_send(rig: Rig, link: UnitLink) -> dict[str, list[str]]:
    train = rig.scenario.train
    powers, brakes = sample_steps(train.power_notches), sample_steps(train.brake_notches)
    notches = [(n, False) for n in (*reversed(powers), 0, *(-n for n in brakes))]
    return {notch_label(*n): link.describe(*n) for n in (*notches, (-train.brake_notches, True))}


class Monitor:
    def __init__(self, rig: Rig, link: UnitLink, clock: Clock) -> None:
        self._link = link
        self._keeper = RateKeeper(rig.period, clock)
        self._sensors: Sensors | None = None
        self._markers: list[float | None] = []
        self._fresh = False

    @property
    def heard(self) -> bool:
        return self._fresh or self._link.counts.get("accepted", 0) > 0

    def listen(
        self, wanted: Callable[[], bool], on_cycle: Callable[[], None] = lambda: None
    ) -> None:
        self._keeper.start()
        while wanted():
            self._keeper.wait()
            self._sensors = sensors = self._link.receive()
            self._fresh |= sensors.fresh
            self._markers = [*self._markers, *(m.position for m in sensors.markers)][-5:]
            on_cycle()

    def snapshot(self) -> Json:
        """The signals as decoded, and what the controller would be told of them."""
        told = None
        if (s := self._sensors) and self.heard:
            told = {
                "fresh": s.fresh,
                "pulses": s.pulses,
                "speed_kmh": None if s.speed is None else s.speed / KMH,
                "direction": s.direction,
                "latest_markers_m": self._markers,
                "readback": s.readback,
                "readback_emergency": s.readback_emergency,
                "handle": s.handle,
                "depart": s.depart,
                "hand_over": s.hand_over,
                "doors_closed": s.doors_closed,
                "holding_brake": s.holding_brake,
                "authority_m": s.authority,
                "authority_age_s": _rounded(s.authority_age),
                "open_interlocks": list(s.open_interlocks),
                "unit_fault": s.unit_fault,
            }
        return {
            "signals": _printable(self._link.signals),
            "sensors": told and _printable(told),
            "frames": dict(self._link.counts),
        }


def _rounded(value: object) -> object:
    return round(value, 2) if isinstance(value, float) else value


def _printable(values: Mapping[str, object]) -> Json:
    def one(value: object) -> object:
        if isinstance(value, list):
            return list(map(one, value))
        if isinstance(value, float):
            return value if math.isfinite(value) else str(value)
        return value if value is None or isinstance(value, int | str) else str(value)

    return {str(name): one(value) for name, value in values.items()}
