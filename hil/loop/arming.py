"""Arming a notch unit, and leaving it safe."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ato.errors import AtoError, LinkError
from ato.signals import Sensors, notch_label
from ato.train import Train
from firmware_bridge.link import UnitLink

Wait = Callable[[], object]
"""Lets one period pass."""

ARMING_TIMEOUT = 4.0
"""Seconds. It covers an Arduino, which restarts when its port is opened."""
STILL_SPEED = 0.05
_STANDSTILL = 0.5
_BRAKE_REPEATS = 3
_SILENCE = (
    "No valid frames come from the rig. Check the unit's power, the cable and the bit rate "
    "with `ato rig monitor`."
)


class NotArmedError(AtoError):
    """The hardware answers, but it is not safe to arm it, or the operator declined."""

    code = "not_armed"


def arm(
    link: UnitLink,
    train: Train,
    wait: Wait,
    period: float,
    confirm: Callable[[], bool] = lambda: True,
    *,
    reads_back: bool = False,
) -> None:
    """Returns with the unit armed and holding the normal brake, and sensors waiting to be read.

    With `reads_back`, a link that reports no notch has not confirmed the brake.
    """
    hold = -train.normal_brake
    link.arm(False)
    link.station(False, True)
    _await_ready(link, hold, wait, period, reads_back)
    if not confirm():
        raise NotArmedError("The rig was not armed: the operator did not agree.")
    # The operator may have taken minutes, so what was true before proves nothing.
    _await_ready(link, hold, wait, period, reads_back)
    link.arm(True)
    for _ in range(math.ceil(ARMING_TIMEOUT / period)):
        link.send(hold, False)
        wait()
        sensors = link.receive()
        if sensors.fresh and (reasons := objections(sensors, False, brake=False)):
            link.arm(False)
            raise NotArmedError(f"The rig cannot be armed: {'; '.join(reasons)}.")
        holding = sensors.readback == hold or (sensors.readback is None and not reads_back)
        if sensors.fresh and holding and not (sensors.unit_fault or sensors.readback_emergency):
            link.send(hold, False)
            wait()
            return
    link.arm(False)
    cause = sensors.unit_fault or f"it reads back {read_back(sensors)}, not {notch_label(hold)}"
    raise LinkError(f"The unit did not arm: {cause}. Try `ato rig check`.")


def await_sensors(link: UnitLink, wait: Wait, period: float, reads_back: bool) -> None:
    """For a run that only listens: returns once the rig is heard, and sends nothing."""
    for _ in range(math.ceil(ARMING_TIMEOUT / period)):
        wait()
        sensors = link.receive()
        driven = sensors.readback is not None or sensors.readback_emergency
        if sensors.fresh and (driven or not reads_back):
            wait()
            return
    raise LinkError(_SILENCE)


def _await_ready(link: UnitLink, hold: int, wait: Wait, period: float, reads_back: bool) -> None:
    still, needed = 0, max(2, math.ceil(_STANDSTILL / period))
    last: Sensors | None = None
    reasons: list[str] = []
    silent = 0
    for _ in range(math.ceil(ARMING_TIMEOUT / period)):
        link.send(hold, True)
        wait()
        sensors = link.receive()
        silent = 0 if sensors.fresh else silent + 1
        if silent:
            continue
        moved = last is not None and sensors.pulses != last.pulses
        still = 0 if moved or abs(sensors.speed or 0.0) > STILL_SPEED else still + 1
        last = sensors
        reasons = objections(sensors, reads_back)
        if still < needed:
            reasons.append("the train is not at a standstill")
        if not reasons:
            return
    if last is None or silent >= needed or (reads_back and link.counts.get("accepted") == 0):
        raise LinkError(_SILENCE)
    raise NotArmedError(f"The rig cannot be armed: {'; '.join(reasons)}.")


def objections(sensors: Sensors, reads_back: bool, *, brake: bool = True) -> list[str]:
    """What forbids arming, apart from movement."""
    reasons = [f"the interlock {name} is open or silent" for name in sensors.open_interlocks]
    if sensors.handle:
        reasons.append(f"the handle is at {notch_label(sensors.handle)}, not in neutral")
    if brake and (reads_back or sensors.readback is not None) and not braking(sensors):
        unread = sensors.unit_fault if sensors.readback is None else None
        why = unread or f"the unit reads back {read_back(sensors)}"
        reasons.append(f"the brake is not confirmed ({why})")
    return reasons


def braking(sensors: Sensors) -> bool:
    """Whether the read-back shows traction off and a brake on."""
    notch = sensors.readback or 0
    return notch < 0 or (notch == 0 and sensors.readback_emergency)


def read_back(sensors: Sensors) -> str:
    notch, emergency = sensors.readback, sensors.readback_emergency
    if notch is not None and notch > 0 and emergency:
        return f"EB with {notch_label(notch)}"
    return "nothing" if notch is None and not emergency else notch_label(notch or 0, emergency)


@contextmanager
def left_braked(link: UnitLink, train: Train, wait: Wait) -> Iterator[None]:
    """However the block ends, command the emergency brake and disarm."""

    def brake() -> None:
        def send() -> None:
            link.send(-train.brake_notches, True)

        failures = []
        # Again with a fresh echo of the unit's clock, and for relays that switch in steps.
        first = lambda: link.arm(False), lambda: link.station(False, True), send
        for step in (*first, *(wait, link.receive, send) * _BRAKE_REPEATS):
            try:
                step()
            except LinkError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    try:
        yield
    except BaseException as cause:
        try:
            brake()
        except LinkError as error:
            if not isinstance(cause, LinkError):
                cause.add_note(f"The brake command may not have arrived: {error}")
        raise
    brake()
