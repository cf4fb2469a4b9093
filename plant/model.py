"""The built-in train: takes notches, and gives sensors and, separately, its true state."""

import math
from bisect import bisect_right
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ato.errors import InputError
from ato.route import Route, regraded
from ato.train import Train
from ato.units import G
from plant import physics
from plant.by_speed import speed_table
from plant.engine import HillHold, load_step
from plant.sensing import SensedPlant
from plant.stray import NOT_RIGID, Fade, Stray
from plant.track import mean_track
from plant.truth import Coupler, Truth

if TYPE_CHECKING:
    from plant.consist.train import Consist

LONGEST_SUB_STEP = 0.01
PLATFORM = 20.0
"""In m: the load changes when the train first stands no further than this short of a stop."""
_FADES = {
    Fade.LINEAR: physics.LINEAR,
    Fade.SMOOTH: physics.SMOOTH,
    Fade.EXPONENTIAL: physics.EXPONENTIAL,
}


_RIGID = (None,) * len(Truth._field_defaults)
# A named tuple's own constructor takes longer than a whole period's physics.
_new = tuple.__new__


class Plant(SensedPlant):
    """It starts at the route's first stop, held by the normal brake notch."""

    def __init__(self, train: Train, route: Route, stray: Stray, period: float = 0.1) -> None:
        train = stray.data_sheet(train)
        route = regraded(route, stray.wrong_gradients)
        if route.low_adhesion_zones:
            zones = ((start, end, "leaves") for start, end in route.low_adhesion_zones)
            stray = replace(stray, slippery=(*stray.slippery, *zones))
        super().__init__(train, route, stray, period)
        _set_parameters(self._p, train, stray, period)
        _set_load(self._p, train, stray, stray.mass)
        self._track = mean_track(route, train.length)
        self._by_speed = speed_table(train)
        self._auxiliary_energy = train.auxiliary_power * period
        self._loads: list[tuple[float, float]] = []
        if stray.load_change:
            loads = stray.loads(train.tolerances, len(route.stops))
            places = (stop.position - PLATFORM for stop in route.stops)
            self._loads = list(zip(places, loads, strict=True))[1:]

        rates = stray.brake_rates(train)
        self._demands = {0: (0.0, 0.0)}
        self._demands |= {n: (share, 0.0) for n, share in enumerate(stray.power_shares(train), 1)}
        self._demands |= {-n: (0.0, rate) for n, rate in enumerate(rates, 1)}
        emergency = train.brake.emergency_rate * stray.brake_force
        if stray.uneven_notches or stray.brake_notch_factors:
            emergency = train.brake.emergency_rate * rates[-1] / train.brake.rates[-1]
        self._emergency = (0.0, emergency)
        self._demand = self._demands[-train.normal_brake]
        self._holding_rate = self._demand[1]

        s, p = self._state, self._p
        s.valve = s.brake = s.cylinder = s.air = s.last_brake = self._demand[1]
        s.below_for, s.power_from = p.air_delay, p.changeover_wait
        memory = max(p.power_delay, p.brake_delay, p.jerk_window)
        self._history = np.zeros((physics.HISTORIES, int(memory) + 2))
        self._history[physics.BRAKE_DEMANDS] = self._demand[1]

        self._hill_hold = None
        if train.engine and train.engine.hill_hold:
            load_time = train.engine.load_time * stray.traction_delay
            self._hill_hold = HillHold(train, load_time, self._track)

        self._brake_left = self._traction_left = 1.0
        self._consist: Consist | None = None
        if not stray.rigid(train):
            if stray.needs_rigid:
                raise InputError(NOT_RIGID)
            # A train that is only its data sheet need not wait for these models to load.
            from plant.consist import train as detailed

            step, held = p.step, self._demand[1] / self._emergency[1]
            self._consist = detailed.Consist(train, route, stray, step, held)

    @property
    def couplers(self) -> tuple[Coupler, ...]:
        """The true forces between the vehicles, from the front. A rigid train has none."""
        return self._consist.couplers if self._consist else ()

    def scale_brake(self, factor: float) -> None:
        self._brake_left = _checked(factor)
        if self._consist:
            self._consist.brake_left = factor

    def scale_traction(self, factor: float) -> None:
        self._traction_left = _checked(factor)
        if self._consist:
            self._consist.traction_left = factor

    def command(self, notch: int, emergency: bool = False) -> None:
        if notch not in self._demands:
            raise self._no_such_notch(notch)
        self._demand = self._emergency if emergency else self._demands[notch]

    def advance(self, periods: int = 1) -> Truth:
        if not ((self._supply_ends or self._hill_hold) and periods):
            return self._advance(periods)
        s, jerk = self._state, 0.0
        for _ in range(periods):
            middle = s.position + s.speed * self._period / 2
            in_neutral = bisect_right(self._supply_ends, middle) % 2
            truth = self._advance_unsupplied() if in_neutral else self._advance(1)
            jerk = max(jerk, truth.jerk)
        return truth._replace(jerk=jerk)

    def _advance_unsupplied(self) -> Truth:
        """One period in a neutral section: the motors lose their force at once."""
        s, p, left = self._state, self._p, self._traction_left
        s.power = self._history[physics.POWER_DEMANDS] = 0.0
        returned, p.returned_per_work = p.returned_per_work, 0.0
        self.scale_traction(0.0)
        if self._consist:
            self._consist.supplied = False
        truth = self._advance(1)
        if self._consist:
            self._consist.supplied = True
        self.scale_traction(left)
        p.returned_per_work = p.returned_per_work or returned
        return truth

    def _advance(self, periods: int) -> Truth:
        s = self._state
        power, brake = self._demand
        if self._holding and self._holding.applied(s.time):
            brake = max(brake, self._holding_rate)
        if self._hill_hold:
            self._p.slope_held = self._hill_hold.slope_held(s, power > 0) * (self._brake_left > 0)
            if self._consist:
                self._consist.slope_held = self._p.slope_held
        if self._consist:
            steps = periods * int(self._p.sub_steps)
            share, emergency = brake / self._emergency[1], self._demand is self._emergency
            self._consist.advance(s, self._markers, power, share, emergency, steps)
        else:
            physics.advance(
                s,
                self._p,
                self._history,
                self._by_speed,
                self._track,
                self._markers,
                power * self._traction_left,
                brake * self._brake_left,
                self._demand is self._emergency,
                periods,
            )
        if self._auxiliary_energy:
            s.energy += self._auxiliary_energy * periods
        if self._loads and not s.speed and s.position >= self._loads[0][0]:
            _set_load(self._p, self._train, self._stray, self._loads.pop(0)[1])
        peaks = (self._consist and self._consist.peaks) or _RIGID
        return _new(Truth, physics.truth(s) + peaks)

    def _power(self) -> float:
        power = self._demand[0] * self._traction_left
        return power if self._consist else min(power, self._state.power)

    def _shift(self, metres: float) -> None:
        if self._consist:
            self._consist.shift(metres)


def _checked(factor: float) -> float:
    if not 0 <= factor < math.inf:
        raise InputError(f"the share of the force that is left must be 0 or more, not {factor}")
    return factor


def _set_parameters(p: physics.PlantParameters, train: Train, stray: Stray, period: float) -> None:
    sub_steps = max(1, math.ceil(period / LONGEST_SUB_STEP - 1e-9))
    step = period / sub_steps
    traction, brake = train.traction, train.brake
    lag = brake.lag * stray.brake_lag
    release = stray.brake_release * max(brake.release_lag / (brake.lag or 1.0), 1.0)
    full = brake.rates[-1] * stray.brake_force

    p.step = step
    p.sub_steps = sub_steps
    p.jerk_window = round(1 / step)
    p.power_delay = traction.dead_time * stray.traction_delay / step
    p.power_lag = traction.lag * stray.traction_delay
    p.load_step = load_step(train, step / stray.traction_delay)
    p.changeover_wait = round(stray.changeover_wait / step)
    p.brake_delay = brake.dead_time * stray.brake_dead_time / step
    p.first_lag = lag * (1 - stray.lag_split)
    p.second_lag = lag * stray.lag_split
    p.release = release
    p.fill_rate = full / stray.fill_time if stray.fill_time else math.inf
    p.friction = stray.low_speed_friction
    p.fade_speed = stray.fade_speed
    p.fade = _FADES[stray.fade]
    p.cut_out_speed = stray.cut_out_speed
    p.air_delay = stray.air_dead_time / step
    p.air_lag = lag + stray.air_lag
    p.air_release_lag = lag * release + stray.air_release_lag


def _set_load(p: physics.PlantParameters, train: Train, stray: Stray, load: float) -> None:
    # Passengers add weight and resistance, but nothing that rotates.
    mass = train.mass * load
    inertia = mass + train.rotating_mass
    traction, brake = train.traction, train.brake
    at_first = train.mass * stray.mass + train.rotating_mass
    p.brake_gain = 1.0 if stray.load_weighing else at_first / inertia
    p.inertia = inertia
    p.max_pull = traction.max_force / inertia
    p.max_power = traction.max_power / inertia
    p.drag_0, p.drag_1, p.drag_2 = (r * stray.resistance * load / inertia for r in train.resistance)
    p.gravity = mass * G / inertia
    p.curve_drag = mass * G * train.curve_resistance / inertia
    p.drawn_per_work = inertia / traction.efficiency
    p.regen_pull = brake.regen_force / inertia
    p.regen_power = brake.regen_power / inertia
    p.returned_per_work = inertia * brake.regen_efficiency
