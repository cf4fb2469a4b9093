"""One JSON object a message. JSON carries floats exactly, so a run is the same as in-process."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from ato.signals import Marker, Sensors
from firmware_bridge.authority import Authority

VERSION = 1
MOST_PERIODS = 10_000_000
SHORTEST_PERIOD, LONGEST_PERIOD = 0.001, 1
_TOLD = ("fresh", "depart", "due", "load", "low_adhesion", "skip", "turned")


class WireError(ValueError):
    """A message breaks the format, or reports that the other side refused one."""


class Station(NamedTuple):
    release_doors: bool
    holding_brake: bool


class Request(NamedTuple):
    seq: int
    periods: int
    """How far to advance the plant, after applying the command."""
    notch: int | None = None
    """None leaves the previous command in force."""
    emergency: bool = False
    restart: float | None = None
    """First put the train back at its first stop, with a period of this many seconds."""
    authority: Authority | None = None
    """Reaches the train's radio before the plant advances. None leaves the previous one."""
    station: Station | None = None
    """None leaves the previous one."""
    turn_back: bool = False
    """First make the train change ends."""


class UnitSetup(NamedTuple):
    """What a notch unit must know of the train and the line that it is fitted to."""

    power_notches: int
    brake_notches: int
    markers: tuple[float, ...]


class Reply(NamedTuple):
    seq: int
    sensors: Sensors
    truth: Mapping[str, Any]
    setup: UnitSetup | None = None
    """Given in answer to a restart."""
    authority: Authority | None = None
    """What the radio holds. None until a request has brought one."""
    run: Mapping[str, Any] | None = None
    """Only in a scored run, whose sensors also bring what the scenario tells the controller."""


class Moved(NamedTuple):
    """A reply, of which only the motion is needed."""

    seq: int
    position: float
    speed: float
    energy: float | None
    t: float | None
    setup: UnitSetup | None
    parameters: tuple[str, ...] | None
    """The names of those that the plant has, in answer to a restart."""
    has_sensors: bool


def encode_request(request: Request, **more: object) -> bytes:
    fields = request._asdict() | more
    del fields["authority"], fields["station"]
    if not request.turn_back:
        del fields["turn_back"]
    if request.station:
        fields["station"] = request.station._asdict()
    return _encode(fields | _with_authority(request.authority))


def decode_request(data: bytes) -> Request:
    message = _decode(data)
    request = Request(
        _field(message, "seq", int),
        _field(message, "periods", int),
        _field(message, "notch", int, type(None)),
        bool(_field(message, "emergency", bool, type(None))),
        _field(message, "restart", *_OPTIONAL_NUMBER),
        _authority(message),
        _station(message),
        bool(_field(message, "turn_back", bool, type(None))),
    )
    if request.restart is not None and not SHORTEST_PERIOD <= request.restart <= LONGEST_PERIOD:
        raise WireError(f"'restart' must be from {SHORTEST_PERIOD} to {LONGEST_PERIOD} s")
    if not 0 <= request.periods <= MOST_PERIODS:
        raise WireError(f"'periods' must be from 0 to {MOST_PERIODS}, not {request.periods}")
    if request.emergency and request.notch is None:
        return request._replace(notch=0)
    return request


def encode_reply(reply: Reply) -> bytes:
    sensors = reply.sensors
    reading = {
        "t": sensors.t,
        "pulses": sensors.pulses,
        "pulse_t": sensors.pulse_t,
        "markers": [{"position": marker.position, "t": marker.t} for marker in sensors.markers],
    }
    added = {
        "speed": sensors.speed,
        "direction": sensors.direction,
        "doors_closed": sensors.doors_closed,
        "holding_brake": sensors.holding_brake,
    }
    reading |= {key: value for key, value in added.items() if value is not None}
    setup = {"fitting": reply.setup._asdict()} if reply.setup else {}
    optional = setup | _with_authority(reply.authority)
    if reply.run is not None:
        reading |= _told(sensors)
        optional["run"] = reply.run
    return _encode({"seq": reply.seq, "sensors": reading, "truth": reply.truth, **optional})


def _told(sensors: Sensors) -> dict[str, Any]:
    told = {key: getattr(sensors, key) for key in _TOLD}
    for key in ("temporary_limits", "passing"):
        told[key] = [asdict(each) for each in getattr(sensors, key)]
    return told


def encode_refusal(reason: str) -> bytes:
    return _encode({"error": reason})


def decode_moved(data: bytes) -> Moved:
    message = _accepted(data)
    truth, names = _field(message, "truth", dict), _field(message, "parameters", list, type(None))
    return Moved(
        seq=_field(message, "seq", int),
        position=_field(truth, "position", float, int),
        speed=_field(truth, "speed", float, int),
        energy=_field(truth, "energy", *_OPTIONAL_NUMBER),
        t=_field(truth, "t", *_OPTIONAL_NUMBER),
        setup=_setup(message["fitting"]) if "fitting" in message else None,
        parameters=None if names is None else tuple(map(str, names)),
        has_sensors="sensors" in message,
    )


def _accepted(data: bytes) -> Any:
    message = _decode(data)
    if "error" in message:
        raise WireError(f"a request was refused: {message['error']}")
    return message


def decode_reply(data: bytes) -> Reply:
    message = _accepted(data)
    reading = _field(message, "sensors", dict)
    sensors = Sensors(
        t=_field(reading, "t", float, int),
        pulses=_field(reading, "pulses", int),
        pulse_t=_field(reading, "pulse_t", *_OPTIONAL_NUMBER),
        speed=_field(reading, "speed", *_OPTIONAL_NUMBER),
        direction=_field(reading, "direction", int, type(None)),
        doors_closed=_field(reading, "doors_closed", bool, type(None)),
        holding_brake=_field(reading, "holding_brake", bool, type(None)),
        markers=tuple(
            Marker(_field(m, "position", *_OPTIONAL_NUMBER), _field(m, "t", *_OPTIONAL_NUMBER))
            for m in _field(reading, "markers", list)
        ),
    )
    setup = _setup(message["fitting"]) if "fitting" in message else None
    seq, truth = _field(message, "seq", int), _field(message, "truth", dict)
    return Reply(seq, sensors, truth, setup, _authority(message))


def _with_authority(authority: Authority | None) -> dict[str, Any]:
    return {"authority": authority._asdict()} if authority else {}


def _authority(message: Any) -> Authority | None:
    if (given := _field(message, "authority", dict, type(None))) is None:
        return None
    values = []
    for key, lowest in (("end", -sys.float_info.max), ("age", 0)):
        # A misspelt key must not read as a clear line.
        if key not in given:
            raise WireError(f"'authority' needs '{key}', which may be null")
        value = _field(given, key, *_OPTIONAL_NUMBER)
        if value is not None and not lowest <= value <= sys.float_info.max:
            raise WireError(f"the authority's '{key}' cannot be {value!r:.40}")
        values.append(None if value is None else float(value))
    return Authority(*values)


def _station(message: Any) -> Station | None:
    given = _field(message, "station", dict, type(None))
    return None if given is None else Station(*(_field(given, k, bool) for k in Station._fields))


def _setup(given: Any) -> UnitSetup:
    markers = _field(given, "markers", list)
    if any(type(position) not in (float, int) for position in markers):
        raise WireError("'markers' must be a list of numbers")
    notches = _field(given, "power_notches", int), _field(given, "brake_notches", int)
    return UnitSetup(*notches, tuple(markers))


_OPTIONAL_NUMBER = (float, int, type(None))


def _encode(fields: dict[str, Any]) -> bytes:
    return json.dumps({"version": VERSION, **fields}).encode()


def _decode(data: bytes) -> Any:
    try:
        message = json.loads(data.decode())
    except (ValueError, RecursionError):
        raise WireError("the message is not JSON") from None
    if _field(message, "version", int) != VERSION:
        raise WireError(f"the message has version {message['version']}, not {VERSION}")
    return message


def _field(message: Any, key: str, *types: type) -> Any:
    if type(message) is not dict:
        raise WireError(f"expected an object with '{key}'")
    value = message.get(key)
    if type(value) not in types:
        raise WireError(f"'{key}' must be of type {types[0].__name__}, not {value!r:.40}")
    return value
