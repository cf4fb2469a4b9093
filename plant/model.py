"""A train on a route: takes notches, and gives sensors and, separately, its true state."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ato.errors import InputError
from ato.route import Route
from ato.signals import Marker, Sensors
from ato.train import Train
from ato.units import G
from plant import physics
from plant.stray import Fade, Stray
from plant.track import Array, mean_track
from plant.truth import Coupler, Truth

if TYPE_CHECKING:
    from plant.consist.train import Consist

LONGEST_SUB_STEP = 0.01
_FADES = {
    Fade.LINEAR: physics.LINEAR,
    Fade.SMOOTH: physics.SMOOTH,
    Fade.EXPONENTIAL: physics.EXPONENTIAL,
}


class Plant:
    """It starts at the route's first stop, held by the normal brake notch."""

    def __init__(self, train: Train, route: Route, stray: Stray, period: float = 0.1) -> None:
        if not 0 < period < math.inf:
            raise InputError(f"the period must be above 0 s, not {period}")
        self._stray = stray
        self._parameters = _parameters(train, route, stray, period)
        self._track = mean_track(route, train.length)

        self._demands = {0: (0.0, 0.0)}
        for notch, share in enumerate(train.traction.shares, 1):
            self._demands[notch] = (share, 0.0)
        for i, error in enumerate(stray.notch_errors(train.brake_notches)):
            self._demands[-1 - i] = (0.0, train.brake.rates[i] * stray.brake_force * (1 + error))
        self._emergency = (0.0, train.brake.emergency_rate * stray.brake_force)
        self._demand = self._demands[-train.normal_brake]

        start = route.stops[0].position
        errors = stray.marker_errors(len(route.markers))
        laid = sorted(
            (listed + error, listed)
            for listed, error in zip(route.markers, errors, strict=True)
            if listed > start and listed not in stray.missing_markers
        )
        self._listed = [listed for _, listed in laid]
        self._markers = np.array([(place, 0.0) for place, _ in laid]).reshape(-1, 2)
        self._reported = 0

        self._state = np.zeros(physics.STATES)
        self._state[[physics.POSITION, physics.HALT_POSITION]] = start
        self._state[[physics.VALVE, physics.BRAKE]] = self._demand[1]
        self._now: list[float] = self._state.tolist()
        memory = self._parameters[[physics.POWER_DELAY, physics.BRAKE_DELAY, physics.JERK_WINDOW]]
        self._history = np.zeros((physics.HISTORIES, int(memory.max()) + 2))
        self._history[physics.BRAKE_DEMANDS] = self._demand[1]

        self._brake_left = self._traction_left = 1.0
        self._consist: Consist | None = None
        traction, brake = train.traction, train.brake
        described = traction.ramps or traction.series or brake.ramps or brake.blending
        if described or stray.equipment or stray.rail or stray.slippery:
            # A train that is only its data sheet need not wait for these models to load.
            from plant.consist import train as detailed

            step, held = float(self._parameters[physics.STEP]), self._demand[1] / self._emergency[1]
            self._consist = detailed.Consist(train, route, stray, step, held)

    @property
    def couplers(self) -> tuple[Coupler, ...]:
        """The true forces between the vehicles, from the front. A rigid train has none."""
        return self._consist.couplers if self._consist else ()

    def scale_brake(self, factor: float) -> None:
        """From now on the brake gives this share of its healthy force, in an emergency too."""
        self._brake_left = _checked(factor)
        if self._consist:
            self._consist.brake_left = factor

    def scale_traction(self, factor: float) -> None:
        """From now on the motors give this share of their healthy force."""
        self._traction_left = _checked(factor)
        if self._consist:
            self._consist.traction_left = factor

    def command(self, notch: int, emergency: bool = False) -> None:
        """Set the notch that acts from now on."""
        if notch not in self._demands:
            lowest, highest = min(self._demands), max(self._demands)
            raise InputError(f"this train has notches {lowest} to {highest}, not {notch!r}")
        self._demand = self._emergency if emergency else self._demands[notch]

    def advance(self, periods: int = 1) -> Truth:
        """Let time pass under the latest command, and return the true state."""
        state = self._state
        power, brake = self._demand
        if self._consist:
            steps = periods * int(self._parameters[physics.SUB_STEPS])
            share, emergency = brake / self._emergency[1], self._demand is self._emergency
            self._consist.advance(state, self._markers, power, share, emergency, steps)
        else:
            physics.advance(
                state,
                self._parameters,
                self._history,
                self._track,
                self._markers,
                power * self._traction_left,
                brake * self._brake_left,
                periods,
            )
        s = self._now = state.tolist()
        peaks = self._consist.peaks if self._consist else ()
        return Truth(s[0], s[1], s[2], s[3], s[4], s[5], int(s[6]), s[7], s[8], *peaks)

    def sense(self) -> Sensors:
        """Read the sensors. Each marker is reported once."""
        stray, now = self._stray, self._now
        t = round((stray.clock_origin + now[physics.TIME]) * 1e6) / 1e6
        pulses = int(now[physics.PULSES])
        markers: tuple[Marker, ...] = ()
        passed = int(now[physics.MARKERS_PASSED])
        if passed > self._reported:
            markers = tuple(
                Marker(
                    None if stray.anonymous_markers else self._listed[i],
                    self._stamp(float(self._markers[i, 1]), t) if stray.marker_times else None,
                )
                for i in range(self._reported, passed)
            )
            self._reported = passed
        return Sensors(
            t=t,
            pulses=stray.pulse_origin + pulses,
            pulse_t=self._stamp(now[physics.EDGE_TIME], t) if pulses and stray.edge_times else None,
            markers=markers,
        )

    def _stamp(self, moment: float, latest: float) -> float:
        """A moment of the run, as the sensors' millisecond clock reads it."""
        stray = self._stray
        milliseconds = (stray.clock_origin + moment) * 1000 + (0.0 if stray.truncate_times else 0.5)
        return min(math.floor(milliseconds) / 1000, latest)


def _checked(factor: float) -> float:
    if not 0 <= factor < math.inf:
        raise InputError(f"the share of the force that is left must be 0 or more, not {factor}")
    return factor


def _parameters(train: Train, route: Route, stray: Stray, period: float) -> Array:
    sub_steps = max(1, math.ceil(period / LONGEST_SUB_STEP - 1e-9))
    step = period / sub_steps
    # Passengers add weight and resistance, but nothing that rotates.
    mass = train.mass * stray.mass
    inertia = mass + train.rotating_mass
    traction, brake = train.traction, train.brake
    lag = brake.lag * stray.brake_lag
    pulse = train.metres_per_pulse * stray.wheel
    dies = stray.tachometer_dies_at

    p = np.zeros(physics.PARAMETERS)
    p[physics.STEP] = step
    p[physics.SUB_STEPS] = sub_steps
    p[physics.MAX_PULL] = traction.max_force / inertia
    p[physics.MAX_POWER] = traction.max_power / inertia
    p[physics.POWER_DELAY] = traction.dead_time / step
    p[physics.POWER_LAG] = traction.lag
    p[physics.BRAKE_DELAY] = brake.dead_time * stray.brake_dead_time / step
    p[physics.FIRST_LAG] = lag * (1 - stray.lag_split)
    p[physics.SECOND_LAG] = lag * stray.lag_split
    p[physics.RELEASE] = stray.brake_release * max(brake.release_lag / (brake.lag or 1.0), 1.0)
    p[physics.FRICTION] = stray.low_speed_friction
    p[physics.FADE_SPEED] = stray.fade_speed
    p[physics.FADE] = _FADES[stray.fade]
    p[[physics.DRAG_0, physics.DRAG_1, physics.DRAG_2]] = (
        np.array(train.resistance) * stray.resistance * stray.mass / inertia
    )
    p[physics.GRAVITY] = mass * G / inertia
    p[physics.CURVE_DRAG] = mass * G * train.curve_resistance / inertia
    p[physics.DRAWN_PER_WORK] = inertia / traction.efficiency
    p[physics.REGEN_PULL] = brake.regen_force / inertia
    p[physics.REGEN_POWER] = brake.regen_power / inertia
    p[physics.RETURNED_PER_WORK] = inertia * brake.regen_efficiency
    p[physics.PULSE_LENGTH] = pulse
    p[physics.PULSE_ZERO] = route.stops[0].position - stray.pulse_phase * pulse
    p[physics.TACHOMETER_DIES] = math.inf if dies is None else dies
    p[physics.JERK_WINDOW] = round(1 / step)
    return p
