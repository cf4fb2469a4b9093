"""What a simulated train has, whatever moves it: sensors, markers, doors and a holding brake."""

import math
from abc import ABC, abstractmethod
from math import floor

import numpy as np

from ato.errors import InputError
from ato.route import Route, unpowered
from ato.signals import Marker, Sensors
from ato.train import Train
from plant import physics
from plant.reporting import Reporter
from plant.station import Doors, HoldingBrake
from plant.stray import Stray
from plant.truth import Truth


class SensedPlant(ABC):
    """A subclass moves `_state`, and counts pulses and markers with `physics.count_edges`."""

    def __init__(self, train: Train, route: Route, stray: Stray, period: float) -> None:
        if not 0 < period < math.inf:
            raise InputError(f"the period must be above 0 s, not {period}")
        self._train, self._stray, self._turn, self._period = train, stray, route.turn, period
        self._supply_ends = [edge for section in unpowered(train, route) for edge in section]
        self._doors: Doors | None = None
        self._holding: HoldingBrake | None = None

        start = route.stops[0].position
        errors = stray.marker_errors(len(route.markers))
        laid = [
            (listed + error, listed)
            for listed, error in zip(route.markers, errors, strict=True)
            if listed > start and listed not in stray.missing_markers
        ]
        laid += [(x + by, at) for x, at in laid for one, by in stray.repeated_markers if one == at]
        laid.sort()
        self._listed = [listed for _, listed in laid]
        self._markers = np.array([(place, 0.0) for place, _ in laid]).reshape(-1, 2)
        self._reported = 0

        self._state = s = physics.PlantState()
        s.position = s.halt_position = start
        self._p = p = physics.PlantParameters()
        dies = stray.tachometer_dies_at
        p.pulse_length = train.metres_per_pulse * stray.wheel
        p.pulse_zero = start - stray.pulse_phase * p.pulse_length
        p.tachometer_dies = math.inf if dies is None else dies
        wheel = p.pulse_length, p.pulse_zero
        self._reporter = Reporter(stray, *wheel) if stray.other_sensors else None

    @abstractmethod
    def command(self, notch: int, emergency: bool = False) -> None:
        """Set the notch that acts from now on."""

    @abstractmethod
    def advance(self, periods: int = 1) -> Truth:
        """Let time pass under the latest command, and return the true state."""

    @abstractmethod
    def _power(self) -> float:
        """The share of full power that the motors give."""

    @abstractmethod
    def _shift(self, metres: float) -> None:
        """The front's position has jumped by this much, and nothing has moved."""

    def scale_brake(self, factor: float) -> None:
        """From now on the brake gives this share of its healthy force, in an emergency too."""
        raise InputError("this plant's brake cannot be weakened")

    def scale_traction(self, factor: float) -> None:
        """From now on the motors give this share of their healthy force."""
        raise InputError("this plant's traction cannot be weakened")

    def _no_such_notch(self, notch: object) -> InputError:
        lowest, highest = -self._train.brake_notches, self._train.power_notches
        return InputError(f"this train has notches {lowest} to {highest}, not {notch!r}")

    def station(self, release_doors: bool, holding_brake: bool) -> None:
        """Neither the doors nor the holding brake are reported until this is first called."""
        stray, now = self._stray, self._state.time
        if self._doors is None:
            self._doors = Doors(stray.door_closing)
            if stray.holding_brake is not None:
                self._holding = HoldingBrake(stray.holding_brake)
        self._doors.release(release_doors, now)
        if self._holding:
            self._holding.ask(holding_brake, now)

    def turn_back(self) -> None:
        """Change ends, at the terminus of a route that turns back."""
        s = self._state
        if self._turn is None or s.position > self._turn.boundary:
            raise InputError("this route does not turn back here")
        front = self._turn.new_front(s.position)
        shift, s.position = front - s.position, front
        self._p.pulse_zero += shift
        s.markers_passed = self._reported = int(np.searchsorted(self._markers[:, 0], front))
        if self._reporter:
            self._reporter.shift(shift)
        self._shift(shift)

    def sense(self) -> Sensors:
        """Read the sensors. Each marker is reported once."""
        stray, now = self._stray, self._state
        t = round((stray.clock_origin + now.time) * 1e6) / 1e6
        pulses = floor(now.pulses)
        markers: tuple[Marker, ...] = ()
        first, passed = self._reported, floor(now.markers_passed)
        if passed > self._reported:
            markers = tuple(
                Marker(
                    None if stray.anonymous_markers else self._listed[i],
                    self._stamp(float(self._markers[i, 1]), t) if stray.marker_times else None,
                )
                for i in range(self._reported, passed)
            )
            self._reported = passed
        sensors = Sensors(
            t=t,
            pulses=stray.pulse_origin + pulses,
            pulse_t=self._stamp(now.edge_time, t) if pulses and stray.edge_times else None,
            markers=markers,
            doors_closed=self._doors.closed(now.time) if self._doors else None,
            holding_brake=self._holding.applied(now.time) if self._holding else None,
        )
        if not self._reporter:
            return sensors
        motion = now.time, now.position, now.speed, now.acceleration
        passed_at = self._markers[first:passed, 1].tolist()
        return self._reporter.report(sensors, passed_at, motion, self._power())

    def _stamp(self, moment: float, latest: float) -> float:
        """A moment of the run, as the sensors' millisecond clock reads it."""
        stray = self._stray
        milliseconds = (stray.clock_origin + moment) * 1000.0 + (
            0.0 if stray.truncate_times else 0.5
        )
        stamp = floor(milliseconds) / 1000
        return latest if latest < stamp else stamp
