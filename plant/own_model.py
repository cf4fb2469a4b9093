"""Describes a model of the train's motion that the user brings, in place of the built-in one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from ato.errors import InputError, LinkError

Value = bool | int | float | str
Sample = tuple[float, float, float | None]
"""Position, speed and, if the model gives it, energy."""


class ModelError(LinkError):
    """The model failed during a run."""


class UnfitModelError(InputError):
    """The model could not be started."""


class Variable(NamedTuple):
    name: str
    unit: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class OwnModel:
    source: Any
    """`file.py:Class`, an FMU's path, an address, a class or an instance."""
    parameters: Mapping[str, Value] = field(default_factory=dict)
    variables: Mapping[str, Variable] = field(default_factory=dict)
    """An FMU's, under our names for its inputs and outputs."""
    standstill: float = 0.01
    """Below this speed the train is taken to stand."""

    @property
    def kind(self) -> Literal["python", "fmu", "process"]:
        text = self.source if isinstance(self.source, str) else ""
        return "process" if "://" in text else "fmu" if text.lower().endswith(".fmu") else "python"

    @property
    def name(self) -> str:
        given = self.source
        return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)

    @property
    def file(self) -> str | None:
        if not isinstance(self.source, str) or self.kind == "process":
            return None
        return self.source if self.kind == "fmu" else self.source.rpartition(":")[0]


class Motion(Protocol):
    """A running model. It raises ModelError."""

    def run(self, notch: int, emergency: bool, seconds: float, steps: int) -> list[Sample]:
        """Take so many steps of so many seconds, and give the state after each."""

    def turn_back(self, front: float) -> None:
        """The train has changed ends, so its front is now here."""
