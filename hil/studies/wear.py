"""Estimates the inverter's wear from a run's notches and speeds, which any real train records."""

from array import array
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

import numpy as np

from ato.model.forces import motor_limit
from ato.planning.vehicle import vehicle_of
from ato.record import Array
from ato.route import Route, unpowered
from ato.train import TYPICAL_INVERTER, Inverter, Train
from ato.units import CELSIUS_ZERO
from hil.loop.connection import Connection
from hil.loop.cycle import Cycle, OnCycle
from hil.recording.model import Header
from hil.run.sinks import Sink
from hil.studies import thermal

CAVEAT = "Inverter wear is an estimate that ranks driving styles. It does not predict a life."
BAND = 5.0
"""In kelvin. Cycles are listed by their swing, in bands this wide. The first is not counted."""
# Both are typical: an induction motor's magnetising current over its full one, and the share of
# the full loss that is in proportion to current. The rest goes with its square.
_MAGNETISING, _LINEAR_LOSS = 0.3, 0.7
_NO_EFFORT = 0.01
_MOST_UNKNOWN = 0.1
"""The share of the cycles that may lack a notch or a speed. Each then repeats the one before."""
_COOLED = 1e4  # s
_FASTEST = 200.0  # m/s


@dataclass(frozen=True, slots=True, eq=False)
class Wear:
    module: Inverter
    times: Array
    currents: Array
    """As shares of the top notch's."""
    temperatures: Array
    cycles: thermal.Cycles

    @property
    def total(self) -> float:
        """In reference cycles."""
        return float(thermal.wear_of(self.module, self.cycles).sum())

    def summary(self) -> dict[str, Any]:
        swings, _, counts = self.cycles
        bands, wear = swings // BAND, thermal.wear_of(self.module, self.cycles)
        return {
            "equivalent_cycles": self.total,
            "reference_swing_k": thermal.REFERENCE_SWING,
            "alpha": self.module.exponent,
            "life_used": thermal.life_used(self.module, self.total),
            "max_junction_c": float(self.temperatures.max()) - CELSIUS_ZERO,
            "max_swing_k": float(swings.max(initial=0.0)),
            "cycles": float(counts[bands > 0].sum()),
            "by_swing": [
                {
                    "from_k": band * BAND,
                    "to_k": (band + 1) * BAND,
                    "cycles": float(counts[bands == band].sum()),
                    "equivalent_cycles": float(wear[bands == band].sum()),
                }
                for band in np.unique(bands[bands > 0]).tolist()
            ],
            "typical_module": self.module == TYPICAL_INVERTER,
            "note": CAVEAT,
        }


class WearLog:
    """Takes a run's cycles. The work is left until `estimate`."""

    def __init__(self, train: Train, route: Route) -> None:
        self._train, self._route, self._rows = train, route, array("d")

    def add(self, cycle: Cycle) -> None:
        state = cycle.truth or cycle.command.estimate
        speed = state.speed if isfinite(state.speed) else cycle.sensors.speed
        # The emergency brake is friction alone.
        row: Any = cycle.t, state.position, 0 if cycle.emergency else cycle.notch, speed
        try:
            self._rows += array("d", row)
        except (TypeError, OverflowError):
            # It is None, or a faulty sensor's value, which is recorded as it came.
            self._rows.extend((cycle.t, nan, nan, nan))

    def estimate(self) -> Wear | None:
        """None if too few of the notches and speeds are known."""
        train, module = self._train, self._train.inverter or TYPICAL_INVERTER
        times, positions, notches, speeds = np.array(self._rows).reshape(-1, 4).T
        known = (np.abs(speeds) < _FASTEST) & (notches >= -train.brake_notches)
        known &= notches <= train.power_notches
        if known.sum() < max(2, (1 - _MOST_UNKNOWN) * len(known)):
            return None
        times, positions = np.maximum.accumulate(times[known]), positions[known]
        notches, speeds = notches[known].astype(int), np.abs(speeds[known])
        edges = [edge for section in unpowered(train, self._route) for edge in section]
        notches[np.searchsorted(edges, positions) % 2 == 1] = 0
        currents = motor_currents(train, times, notches, speeds)
        losses = module.full_loss * currents * (_LINEAR_LOSS + (1 - _LINEAR_LOSS) * currents)
        temperatures = thermal.junction_temperatures(module, times, losses)
        # The run is counted whole, since the largest cycles span legs. Cooling closes the last.
        cycles = thermal.count_cycles(
            np.append(times, times[-1] + _COOLED), np.append(temperatures, module.coolant)
        )
        return Wear(module, times, currents, temperatures, cycles)


class WearSink(Sink):
    """Adds `wear` to a run's summary."""

    def begin(self, header: Header, connection: Connection) -> OnCycle:
        self._log = WearLog(header.train, header.route)
        return self._log.add

    def end(self, summary: dict[str, Any]) -> None:
        wear = self._log.estimate()
        summary["wear"] = wear and wear.summary()


def motor_currents(train: Train, times: Array, notches: Any, speeds: Array) -> Array:
    """As shares of the top notch's current at rest, by the data sheet."""
    traction, steps = train.traction, np.diff(times)
    shares = np.array([0.0, *traction.shares])[np.maximum(notches, 0)]
    rise = max(train.engine.load_time if train.engine else 0.0, 2 * traction.lag * traction.ramps)
    if rise:
        shares = _ramped(shares, steps / rise)
    if not traction.ramps:
        shares = thermal.follow(shares[:-1], steps, max(traction.lag, 1e-3))
    braking = _electric_braking(train, steps, notches, speeds)
    if motor := traction.series:
        # Its force goes with the square of its current, which also makes its field.
        back_emf = motor.stall_share + (1 - motor.stall_share) * speeds / motor.base_speed
        pulling = np.minimum(shares / back_emf, 1.0)
        currents: Array = np.maximum(pulling, np.sqrt(braking / traction.max_force))
        return currents
    force = np.maximum(shares * vehicle_of(train).traction(speeds), braking)
    # Beyond the base speed the voltage is at its limit, so the current follows the power.
    active = force / motor_limit(speeds, traction.max_force, traction.max_power)
    whole = np.sqrt(_MAGNETISING**2 + (1 - _MAGNETISING**2) * active * active)
    return np.where(active > _NO_EFFORT, whole, 0.0)


def _electric_braking(train: Train, steps: Array, notches: Any, speeds: Array) -> Array:
    """The motors' share of the braking force. They take what they can."""
    brake, blend = train.brake, train.brake.blending
    rates = np.array([0.0, *brake.rates])[np.maximum(-notches, 0)]
    if brake.by_speed:
        rates *= np.interp(speeds, *np.array(brake.by_speed).T)
    lag = max(blend.lag if blend else train.traction.lag, 1e-3)
    asked = thermal.follow(rates[:-1] * train.inertia, steps, lag)
    left = np.interp(speeds, (blend.gone_speed, blend.full_speed), (0, 1)) if blend else speeds > 0
    force: Array = np.minimum(
        asked, left * motor_limit(speeds, brake.regen_force, brake.regen_power)
    )
    return force


def _ramped(targets: Array, rises: Array) -> Array:
    """It rises from 0 by no more than each of `rises`, and falls at once."""
    most = np.concatenate([[0.0], np.cumsum(rises)])
    ramped: Array = most + np.minimum(np.minimum.accumulate(targets - most), 0.0)
    return ramped
