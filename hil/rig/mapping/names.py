"""Finds the signals that a rig file names, and says what is wrong with those it cannot."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ato.errors import InputError
from ato.files.wording import did_you_mean, figure, quote
from ato.units import KMH
from firmware_bridge.mapping.motion import Measure
from firmware_bridge.mapping.signal import Flag, Signal

Find = Callable[[str], Signal]
"""Raises ValueError, with the cause."""

SPEEDS = {"m/s": 1.0, "mps": 1.0, "cm/s": 0.01, "mm/s": 0.001, "mph": 0.44704}
SPEEDS |= dict.fromkeys(("km/h", "kph", "kmh", "kmph", "km/hr"), KMH)
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "dm": 0.1}
LENGTHS |= {"ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
LENGTHS |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1.0)


class MappingError(InputError):
    """`path` is the key at fault, below the link's table."""

    def __init__(self, path: tuple[str, ...], cause: str) -> None:
        self.path, self.cause = path, cause if cause.endswith((".", "?")) else f"{cause}."
        super().__init__(f"link.{'.'.join(path)}: {self.cause}")


@contextmanager
def key(*path: str) -> Iterator[None]:
    """Blame a ValueError on this key. Uses nest, the outer giving the table."""
    try:
        yield
    except MappingError as error:
        raise MappingError(path + error.path, error.cause) from None
    except ValueError as error:
        raise MappingError(path, str(error)) from None


def unknown(what: str, name: str, known: Mapping[str, object]) -> ValueError:
    listed = ", ".join(list(known)[:12]) + (", ..." if len(known) > 12 else "")
    hint = did_you_mean(name, known) or (f" There are: {listed}." if known else "")
    return ValueError(f"{what} {quote(name)}.{hint}")


def fit(signal: Signal, value: float, what: str) -> float:
    if not signal.holds(value):
        raise ValueError(
            f"{what} is {figure(value)}, which does not fit {signal.name} "
            f"({figure(signal.lowest)} to {figure(signal.highest)})"
        )
    return signal.carried(value)


def exact(signal: Signal, value: float | str, what: str) -> float:
    """A number, or a name from the signal's value table, that the signal can carry."""
    if isinstance(value, str):
        try:
            value = signal.choices[value] if value in signal.choices else float(value)
        except ValueError:
            raise unknown(f"{signal.name} has no value", str(value), signal.choices) from None
    if abs(fit(signal, value, what) - value) > 1e-6 * abs(signal.scale):
        raise ValueError(
            f"{what} is {figure(value)}, but {signal.name} moves in steps of {figure(signal.scale)}"
        )
    return value


def flag(find: Find, text: str) -> Flag:
    """From "Name", "not Name" or "Name = value"."""
    name, equals, value = (part.strip() for part in text.replace("==", "=").partition("="))
    inverted = not equals and name.startswith("not ")
    signal = find(name[4:].strip() if inverted else name)
    return Flag(signal, exact(signal, value if equals else float(not inverted), "its true value"))


def measure(
    find: Find, name: str, units: Mapping[str, float], unit: str | None, unit_key: str
) -> Measure:
    signal = find(name)
    unit = unit or signal.unit.strip().lower()
    if unit not in units:
        raise ValueError(f"the unit of {signal.name} is not known. Give it with {unit_key}")
    return Measure(signal, units[unit], signal.bits and 1 << signal.bits)
