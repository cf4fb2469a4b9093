"""How each leg of a run went, beyond the scorer's figures."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from ato.record import Array
from ato.signals import Command, Fault
from hil.loop.result import Leg
from hil.studies.analysis.driving.legs import Samples
from plant import Truth

_SERVICE = frozenset((Fault.OVERSPEED_SERVICE, Fault.AUTHORITY_SERVICE))


@dataclass(slots=True)
class LegTrace:
    leg: Leg
    """The scorer's own, which it goes on filling in."""
    permitted_at: float | None = None
    ended_at: float | None = None
    """When the train stood at the stop, or ran through it. Both are seconds of the run."""
    service_brakes: int = 0
    emergency_brakes: int = 0
    by_ato: float = 0.0
    """Metres."""
    _rows: "array[float]" = field(default_factory=lambda: array("d"))
    _service: bool = False
    _emergency: bool = False

    def add(self, t: float, command: Command, truth: Truth, automatic: bool) -> None:
        service = not _SERVICE.isdisjoint(command.faults)
        self.service_brakes += service and not self._service
        self.emergency_brakes += command.emergency and not self._emergency
        self._service, self._emergency = service, command.emergency
        if self.permitted_at is not None and self.ended_at is None:
            if automatic and self._rows:
                self.by_ato += truth.position - self._rows[-4]
            energy = truth.energy or 0.0
            self._rows.extend((t, truth.position, truth.speed, command.notch, energy))

    @property
    def samples(self) -> Samples:
        return Samples(*np.array(self._rows).reshape(-1, 5).T[:4])

    @property
    def energies(self) -> Array:
        return np.array(self._rows[4::5])
