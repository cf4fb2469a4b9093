"""Turns a frame of sensors, whatever types it came in, into plain finite numbers."""

from numbers import Integral, Real

import numpy as np

from ato.signals import Marker, PassingTime, Sensors, TemporaryLimit

_LARGEST = 1e15
_LARGEST_COUNT = 2**64
_OLDEST_MARKER = 5.0
_CLOCK_SKEW = 1.0
_MOST_LIMITS = 64
_NONE: object = ()
_OPTIONAL_FLAG = bool, type(None)
_LOWEST_LIMIT = 1.0


class MalformedError(Exception):
    """A field holds something that no sensor could mean."""


def plain(sensors: Sensors, fastest: float) -> Sensors:
    """A copy in Python's own types: numpy's narrow ones would wrap round or lose precision."""
    if _ordinary(sensors):
        return sensors
    t = _number("the time", sensors.t)
    speed = _optional("the speed", sensors.speed)
    if sensors.pulses is None and speed is None:
        raise MalformedError("there is neither a pulse count nor a speed")
    if sensors.pulses is None and speed is not None and abs(speed) > fastest:
        raise MalformedError("the speed is more than the train can do")
    if not isinstance(sensors.markers, tuple | list):
        raise MalformedError("the markers are not a tuple or a list")
    return Sensors(
        t=t,
        pulses=None if sensors.pulses is None else _count(sensors.pulses),
        pulse_t=_optional("the pulse time", sensors.pulse_t),
        speed=speed,
        markers=[_marker(marker, t) for marker in sensors.markers],
        depart=flag("depart", sensors.depart),
        reset=flag("reset", sensors.reset),
        authority=_optional("the authority", sensors.authority),
        authority_age=_age(sensors.authority_age),
        readback=_notch("the read-back notch", sensors.readback),
        readback_emergency=flag("readback_emergency", sensors.readback_emergency),
        readback_ramping=flag("readback_ramping", sensors.readback_ramping),
        handle=_notch("the handle's notch", sensors.handle),
        open_interlocks=_names(sensors.open_interlocks),
        unit_fault=None if sensors.unit_fault is None else str(sensors.unit_fault),
        due=_optional("the due time", sensors.due),
        passing=_passing(sensors.passing),
        temporary_limits=_limits(sensors.temporary_limits),
        plan_late=flag("plan_late", sensors.plan_late),
        load=_load(sensors.load),
        low_adhesion=flag("low_adhesion", sensors.low_adhesion),
        direction=_direction(sensors.direction),
        doors_closed=_optional_flag("doors_closed", sensors.doors_closed),
        holding_brake=_optional_flag("holding_brake", sensors.holding_brake),
        hand_over=flag("hand_over", sensors.hand_over),
        skip=_stop_numbers(sensors.skip),
        turned=flag("turned", sensors.turned),
    )


def _ordinary(s: Sensors) -> bool:
    """Whether this is the usual frame, which needs no copy. It saves a tenth of a cycle."""
    if s.authority is not None or s.authority_age is not None or s.due is not None:
        return False
    if s.load is not None or s.readback is not None or s.handle is not None:
        return False
    if s.unit_fault is not None or s.open_interlocks is not _NONE:
        return False
    t, pulses, edge, speed = s.t, s.pulses, s.pulse_t, s.speed
    return (
        type(t) is float
        and abs(t) < _LARGEST
        and type(pulses) is int
        and 0 <= pulses <= _LARGEST_COUNT
        and (edge is None or (type(edge) is float and abs(edge) < _LARGEST))
        and (s.depart is False or s.depart is True)
        and s.reset is s.readback_emergency is s.plan_late is s.low_adhesion is s.hand_over is False
        and type(s.doors_closed) in _OPTIONAL_FLAG
        and type(s.holding_brake) in _OPTIONAL_FLAG
        and (speed is None or (type(speed) is float and abs(speed) < _LARGEST))
        and (s.direction is None or (type(s.direction) is int and -1 <= s.direction <= 1))
        and (s.turned is False or s.turned is True)
        and s.skip is _NONE
        and s.markers is _NONE
        and s.temporary_limits is _NONE
        and s.passing is _NONE
    )


def _limits(value: object) -> tuple[TemporaryLimit, ...]:
    if not isinstance(value, tuple | list) or len(value) > _MOST_LIMITS:
        raise MalformedError(f"the temporary limits are not a list of at most {_MOST_LIMITS}")
    return tuple(map(_limit, value)) if value else ()


def _limit(limit: object) -> TemporaryLimit:
    if not isinstance(limit, TemporaryLimit):
        raise MalformedError("a temporary limit is not an ato.TemporaryLimit")
    start, end, speed = (
        _number("a temporary limit", value) for value in (limit.start, limit.end, limit.speed)
    )
    if not -1e8 < start < end < 1e8 or speed < _LOWEST_LIMIT:
        raise MalformedError("a temporary limit must end after its start, and allow 1 m/s")
    return TemporaryLimit(start, end, speed)


def _stop_numbers(value: object) -> tuple[int, ...]:
    if not isinstance(value, tuple | list) or not all(
        isinstance(number, Integral) and not isinstance(number, bool) for number in value
    ):
        raise MalformedError("the stops to skip are not a list of whole numbers")
    return tuple(map(int, value)) if value else ()


def _passing(value: object) -> tuple[PassingTime, ...]:
    if not isinstance(value, tuple | list) or not all(isinstance(p, PassingTime) for p in value):
        raise MalformedError("the passing times are not a list of ato.PassingTime")
    return tuple(
        PassingTime(
            _number("a passing point", point.position),
            _number("a passing time", point.t),
            _optional("a passing speed", point.speed),
        )
        for point in value
    )


def _age(value: object) -> float | None:
    age = _optional("the authority's age", value)
    if age is not None and age < -_CLOCK_SKEW:
        raise MalformedError("the authority's age is negative")
    return age


def _load(value: object) -> float | None:
    load = _optional("the load", value)
    if load is not None and not 0.3 <= load <= 4:
        raise MalformedError("the load is not from 0.3 to 4 times the data sheet's mass")
    return load


def _notch(name: str, value: object) -> int | None:
    if value is None:
        return None
    number = _number(name, value)
    if not number.is_integer():
        raise MalformedError(f"{name} is not a whole number")
    return int(number)


def _direction(value: object) -> int | None:
    direction = _notch("the direction", value)
    # False could mean either way, so it must not read as "not known".
    if isinstance(value, bool | np.bool_) or direction not in (None, -1, 0, 1):
        raise MalformedError("the direction is not 1, -1 or 0")
    return direction


def _names(value: object) -> tuple[str, ...]:
    if not isinstance(value, tuple | list):
        raise MalformedError("the open interlocks are not a tuple or a list")
    return tuple(map(str, value)) if value else ()


def flag(name: str, value: object) -> bool:
    """NaN and the text "false" are both truthy, and must not start a train."""
    if value is True or value is False or value is None:
        return value is True
    if isinstance(value, Real | np.bool_) and value in (0, 1):
        return bool(value)
    raise MalformedError(f"{name} is neither true nor false")


def _optional_flag(name: str, value: object) -> bool | None:
    return None if value is None else flag(name, value)


def _number(name: str, value: object) -> float:
    if type(value) is float or isinstance(value, Real):
        try:
            number = float(value)
        except OverflowError:
            number = _LARGEST
        if -_LARGEST < number < _LARGEST:
            return number
    raise MalformedError(f"{name} is not a number, or is out of range")


def _optional(name: str, value: object) -> float | None:
    return None if value is None else _number(name, value)


def _count(value: object) -> int:
    if (type(value) is int or isinstance(value, Integral)) and abs(int(value)) <= _LARGEST_COUNT:
        return int(value)
    return round(_number("the pulse count", value))


def _marker(marker: object, now: float) -> Marker:
    if not isinstance(marker, Marker):
        raise MalformedError("a marker is not an ato.Marker")
    t = _optional("a marker's time", marker.t)
    if t is not None and not -0.01 <= now - t <= _OLDEST_MARKER:
        raise MalformedError("a marker's time is not on the sender's clock")
    pulses = marker.pulses
    if pulses is not None:
        whole = isinstance(pulses, Integral)
        pulses = _count(pulses) if whole else _number("a marker's count", pulses)
    return Marker(_optional("a marker's position", marker.position), t, pulses)
