"""A user's own link class."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ato.drivers.custom import describe, load_class
from ato.errors import InputError, LinkError
from ato.signals import Sensors
from firmware_bridge.authority import LatestAuthority


class OwnLink:
    """A `UnitLink` round a class that may have only `receive` and `send`.

    Whatever that class raises is a failed link, named with its line.
    """

    def __init__(
        self, spec: str, folder: Path, clock: Callable[[], float], options: Mapping[str, Any]
    ) -> None:
        self._clock, self._authority = clock, LatestAuthority()
        file, _, self._name = spec.rpartition(":")
        self._path = str((folder / Path(file).expanduser()).absolute())
        kind = load_class(f"{self._path}:{self._name}", "receive")
        if not callable(getattr(kind, "send", None)):
            raise InputError(f"{file}: the class {self._name} has no method send.")
        with self._as_link_error():
            self._link = kind(clock, **options)
        self.commands = bool(self._read("commands", True))
        self.senses_motion = bool(self._read("senses_motion", True))

    @property
    def counts(self) -> Mapping[str, int]:
        return dict(self._read("counts", {}))

    @property
    def signals(self) -> Mapping[str, object]:
        return dict(self._read("signals", {}))

    @property
    def round_trip(self) -> float | None:
        seconds = self._read("round_trip", None)
        return None if seconds is None else float(seconds)

    def receive(self) -> Sensors:
        sensors = self._call("receive")
        if not isinstance(sensors, Sensors):
            raise LinkError(f"{self._name}.receive gave {sensors!r:.60}, not an ato.Sensors.")
        return self._keep_authority(sensors)

    def _keep_authority(self, sensors: Sensors) -> Sensors:
        """No authority is a clear line only in a fresh reading, from a class that gives no ages."""
        now, end, age = self._clock(), sensors.authority, sensors.authority_age
        last = self._authority.at(now)
        if end is None and age is None and (sensors.fresh is False or last.age is not None):
            return replace(sensors, authority=last.end, authority_age=last.age)
        if age is None or isinstance(age, Real):
            self._authority.take(end, age, now)
        return sensors

    def send(self, notch: int, emergency: bool) -> None:
        self._call("send", notch, emergency)

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        self._call("station", release_doors, holding_brake)

    def arm(self, armed: bool) -> None:
        self._call("arm", armed)

    def describe(self, notch: int, emergency: bool) -> list[str]:
        return [str(line) for line in self._call("describe", notch, emergency) or ()]

    def close(self) -> None:
        self._call("close")

    def _read(self, name: str, default: Any) -> Any:
        with self._as_link_error():
            return getattr(self._link, name, default)

    def _call(self, name: str, *arguments: object) -> Any:
        with self._as_link_error():
            method = getattr(self._link, name, None)
            return None if method is None else method(*arguments)

    @contextmanager
    def _as_link_error(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise LinkError(
                f"The link {self._name} failed: {describe(error, self._path)}"
            ) from None
