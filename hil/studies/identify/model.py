"""The train as the fit sees it: a vector of parameters, as departures from the data sheet."""

from dataclasses import dataclass

import numpy as np

from ato.model.forces import motor_limit, running_resistance
from ato.profile import Profile
from ato.train import Blending, BySpeed, Train
from ato.units import KMH
from hil.studies.identify.kernels import STEP, Array, actuator_response, integrate, ramped
from hil.studies.identify.motion import Motion
from hil.studies.identify.trace import Trace

(
    BRAKE,
    BRAKE_DELAY,
    BRAKE_DEAD_SHARE,
    SECOND_STAGE,
    RELEASE,
    FRICTION,
    FORCE,
    POWER,
    POWER_DELAY,
    POWER_DEAD_SHARE,
    RESISTANCE,
    GRAVITY,
) = range(12)
TERMS = slice(12, 15)
FADE_SPEED, FADE_BEND = 15, 16
FADE = slice(17, 22)
CUT_OUT, CUT_OUT_WIDTH, ELECTRIC_LAG = 22, 23, 24
_FIXED = 25

# Friction fades as a power of the speed left to go, and may depart a little from that at knots.
_SPEEDS = np.arange(0, 61, 1.5) * KMH
_KNOTS = np.array([0, 6, 12, 19, 26, 36]) * KMH
# The actuators settle on the recorded notch before each stretch: this many seconds, or lags.
_LEAD_IN, _LEAD_IN_LAGS = 15.0, 4
# The shortest lag, in s, that a train file takes.
_SHEDS_AT_ONCE = 1e-6
_SHORTEST_LAG = 0.01
# The resistance is stated at this share of the top speed.
_TYPICAL = 0.75


@dataclass(frozen=True, slots=True)
class Values:
    """What a vector means, in SI units."""

    rates: Array
    """The service notches, then the emergency brake."""
    brake_dead_time: float
    brake_lag: float
    second_stage: float
    release: float
    friction: Array
    blending: Blending | None
    shares: Array
    force: float
    power: float
    effort: BySpeed
    """The data sheet's table, scaled as the force and the power are."""
    power_dead_time: float
    power_lag: float
    resistance: Array

    def pull(self, speeds: Array) -> Array:
        tabled = _along(self.effort, speeds, self.force)
        most: Array = np.minimum(motor_limit(speeds, self.force, self.power), tabled)
        return most


def _along(rows: BySpeed, speeds: Array, otherwise: float) -> Array:
    values: Array = np.interp(speeds, *np.array(rows or ((0.0, otherwise),)).T)
    return values


class Layout:
    """Strengths are a common factor times each notch's own, so that rare notches follow the rest.

    Resistance is likewise, and a delay is its total and the dead time's share of it.
    """

    def __init__(self, train: Train, fastest: float) -> None:
        self.train, self.fastest = train, fastest
        self.typical_speed = round(_TYPICAL * train.max_speed / KMH) * KMH
        self.slow = fastest < self.typical_speed
        """The run was too slow to show how the resistance rises, so that stays the sheet's."""
        self.brakes = slice(_FIXED, _FIXED + train.brake_notches + 1)
        self.powers = slice(self.brakes.stop, self.brakes.stop + train.power_notches)
        self.size = self.powers.stop

    def prior(self) -> Array:
        """How far each parameter may plausibly lie from 0, as a standard deviation."""
        sd = np.full(self.size, 0.5)
        sd[[BRAKE_DEAD_SHARE, POWER_DEAD_SHARE, SECOND_STAGE]] = 0.7, 0.7, 1.5
        sd[[RELEASE, FRICTION, GRAVITY]] = 0.2, 0.1, 0.02
        sd[TERMS], sd[FADE], sd[FADE_SPEED], sd[FADE_BEND] = 0.4, 0.008, 0.3, 0.7
        sd[[CUT_OUT, CUT_OUT_WIDTH, ELECTRIC_LAG]] = 0.2, 0.7, 0.7
        sd[self.brakes] = sd[self.powers] = 0.15
        return sd

    def values(self, x: Array) -> Values:
        brake, traction = self.train.brake, self.train.traction
        factor = np.exp(x)
        brake_times = _split(brake.dead_time, brake.lag, factor[BRAKE_DELAY : BRAKE_DELAY + 2])
        power_times = _split(traction.dead_time, traction.lag, factor[POWER_DELAY:RESISTANCE])
        shares = np.array(traction.shares) * factor[self.powers]
        to_go = np.maximum(1 - _SPEEDS / (25 * KMH * factor[FADE_SPEED]), 0.0)
        fade = to_go ** (0.5 + factor[FADE_BEND])
        force = traction.max_force * factor[FORCE] * shares[-1]
        power = traction.max_power * factor[POWER]
        speeds, efforts = np.array(traction.by_speed).reshape(-1, 2).T
        efforts *= motor_limit(speeds, force, power)
        efforts /= motor_limit(speeds, traction.max_force, traction.max_power)
        terms = factor[RESISTANCE] * factor[TERMS]
        if self.slow:
            terms = np.array([factor[RESISTANCE], 1.0, 1.0])
        return Values(
            rates=np.array([*brake.rates, brake.emergency_rate])
            * (factor[BRAKE] * factor[self.brakes]),
            brake_dead_time=brake_times[0],
            brake_lag=brake_times[1],
            second_stage=0.5 * factor[SECOND_STAGE] / (2 + factor[SECOND_STAGE]),
            release=factor[RELEASE] * max(brake.release_lag / (brake.lag or 1.0), 1.0),
            friction=x[FRICTION] * fade + np.interp(_SPEEDS, _KNOTS, np.append(x[FADE], 0.0)),
            blending=brake.blending and _blending(brake.blending, factor),
            shares=shares / shares[-1],
            force=force,
            power=power,
            effort=tuple(zip(speeds.tolist(), efforts.tolist(), strict=True)),
            power_dead_time=power_times[0],
            power_lag=power_times[1],
            resistance=np.array(self.train.resistance) * terms,
        )


def _blending(sheet: Blending, factor: Array) -> Blending:
    middle = (sheet.full_speed + sheet.gone_speed) / 2 * float(factor[CUT_OUT])
    half = (sheet.full_speed - sheet.gone_speed) / 2 * float(factor[CUT_OUT_WIDTH])
    lag = max(sheet.lag * float(factor[ELECTRIC_LAG]), _SHORTEST_LAG)
    return Blending(full_speed=middle + half, gone_speed=max(middle - half, 0.0), lag=lag)


def _split(dead_time: float, lag: float, factors: Array) -> tuple[float, float]:
    # A factor could never move a time that the sheet gives as 0.
    total = max(dead_time + lag, 0.2) * factors[0]
    odds = max(dead_time, 0.02) / max(lag, 0.02) * factors[1]
    return total * odds / (1 + odds), total / (1 + odds)


class Model:
    """Predicts the readings from the notches.

    Forces are taken at the measured speed and place, so a poor first guess cannot run away.
    """

    def __init__(self, train: Train, profile: Profile, trace: Trace, motion: Motion) -> None:
        self.layout = Layout(train, float(motion.speed.max()))
        self.motion, self._profile, self._trace = motion, profile, trace
        t = motion.t
        ticks = np.floor(t / STEP).astype(np.int64)
        lasts = np.append(motion.starts[1:], True)
        spans = zip(ticks[motion.starts], ticks[lasts], strict=True)
        brake = train.brake
        lead_in = max(_LEAD_IN, _LEAD_IN_LAGS * max(brake.lag, brake.release_lag))
        grid = np.unique(
            np.concatenate([np.arange(a - round(lead_in / STEP), b + 1) for a, b in spans])
        )
        self._grid = grid * STEP
        self._steps = np.searchsorted(grid, ticks).astype(np.int64)
        self._into = t - ticks * STEP
        self._speed = np.interp(self._grid + STEP / 2, t, motion.speed)
        position = np.interp(self._grid + STEP / 2, t, motion.position)
        self._track_drag = np.interp(position, profile.corners, profile.drags)
        rows = np.maximum(np.searchsorted(trace.changes, self._grid) - 1, 0)
        service = _along(brake.by_speed, self._speed, 1.0)
        emergency = _along(brake.emergency_by_speed or brake.by_speed, self._speed, 1.0)
        in_service = trace.notches[rows] >= -train.brake_notches
        self._rated_brake = np.where(in_service, service, emergency)
        motors = motor_limit(self._speed, brake.regen_force, brake.regen_power)
        self._electric_most = in_service * motors / (train.inertia * self._rated_brake)
        self._full_brake = brake.emergency_rate * emergency / self._rated_brake
        """The demand that a ramp reaches in its whole time."""

    def of(self, train: Train) -> "Model":
        """The same run, with another data sheet."""
        return Model(train, self._profile, self._trace, self.motion)

    def errors(self, x: Array) -> Array:
        """Each reading less its prediction, for stretches that all begin at rest at 0 m."""
        values, v, motion = self.layout.values(x), self._speed, self.motion
        pull, brake = self._efforts(values, x)
        resistance = running_resistance(v, *values.resistance) / self.layout.train.inertia
        acceleration = pull - brake - resistance - self._track_drag * (1 + x[GRAVITY])
        return motion.readings - integrate(
            acceleration, self._steps, self._into, motion.starts, motion.is_distance
        )

    def efforts(self, x: Array) -> tuple[Array, Array]:
        """The motors' acceleration and the brakes' deceleration, at each reading."""
        pull, brake = self._efforts(self.layout.values(x), x)
        return pull[self._steps], brake[self._steps]

    def _efforts(self, values: Values, x: Array) -> tuple[Array, Array]:
        pull = self._power(values) * values.pull(self._speed) / self.layout.train.inertia
        return pull, self._brake(values, np.exp(x[BRAKE])) * self._rated_brake

    def _brake(self, values: Values, strength: float) -> Array:
        """The brakes' answer to the notches, at each step."""
        grid, changes, dead_time = self._grid, self._trace.changes, values.brake_dead_time
        demands, electric = self._demands(values)[0], np.zeros(1)
        if blend := values.blending:
            demands = actuator_response(grid, changes, demands, 0.0, 0.0, 0.0, 1.0)
            left = (self._speed - blend.gone_speed) / (blend.full_speed - blend.gone_speed)
            most = self._electric_most * np.clip(left, 0.0, 1.0)
            asked = np.minimum(demands, most)
            electric = actuator_response(grid, grid, asked, dead_time, blend.lag, 0.0, 1.0)
            changes, demands, electric = grid, demands - asked, np.minimum(electric, most)
        ramps = self.layout.train.brake.ramps
        lag = 0.0 if ramps else values.brake_lag
        second = lag * values.second_stage
        friction = actuator_response(
            grid, changes, demands, dead_time, lag - second, second, values.release
        )
        if ramps:
            full = self._full_brake * strength
            friction = ramped(friction, full / (2 * values.brake_lag), values.release)
        grip: Array = 1 + np.interp(self._speed, _SPEEDS, values.friction)
        both: Array = electric + friction * grip
        return both

    def _power(self, values: Values) -> Array:
        ramps, shares = self.layout.train.traction.ramps, self._demands(values)[1]
        lag = 0.0 if ramps else values.power_lag
        power: Array = actuator_response(
            self._grid, self._trace.changes, shares, values.power_dead_time, lag, 0.0, 1.0
        )
        if ramps:
            power = ramped(power, np.full_like(power, 1 / (2 * values.power_lag)), 1.0)
        if (engine := self.layout.train.engine) and engine.load_time:
            power = ramped(power, np.full_like(power, 1 / engine.load_time), _SHEDS_AT_ONCE)
        return power

    def brakings_through(self, speed: float) -> int:
        """In how many stretches the train fell through that speed under the brake."""
        t, v, trace = self.motion.t, self.motion.speed, self._trace
        falls = np.flatnonzero((v[:-1] > speed) & (v[1:] <= speed) & ~self.motion.starts[1:])
        braked = trace.notches[np.maximum(np.searchsorted(trace.changes, t[falls]) - 1, 0)] < 0
        return len(set(np.cumsum(self.motion.starts)[falls[braked]]))

    def timing_variances(self) -> Array:
        """The speed's variance, at each reading, from not knowing just when the notch changed."""
        train, trace, t = self.layout.train, self._trace, self.motion.t
        values = self.layout.values(np.zeros(self.layout.size))
        rates, shares = self._demands(values)
        speed = np.interp(trace.changes, t, self.motion.speed)
        tractive = values.pull(speed)[1:] / train.inertia
        jumps = np.diff(shares) * tractive - np.diff(rates)
        affected = np.searchsorted(
            t, trace.changes[1:] + train.brake.dead_time + train.brake.lag / 2
        )
        sums = np.bincount(affected, (jumps * trace.change_sds[1:]) ** 2, len(t) + 1)
        return sums[:-1].astype(np.float64)

    def seconds_in_notch(self) -> dict[int, float]:
        """Time spent moving in each notch."""
        t, trace = self.motion.t, self._trace
        rows = np.maximum(np.searchsorted(trace.changes, t[1:]) - 1, 0)
        lasts = np.diff(t) * ~self.motion.starts[1:]
        return {int(n): float(lasts[trace.notches[rows] == n].sum()) for n in set(trace.notches)}

    def _demands(self, values: Values) -> tuple[Array, Array]:
        notches = self._trace.notches
        return (
            np.append(0.0, values.rates)[np.maximum(-notches, 0)],
            np.append(0.0, values.shares)[np.maximum(notches, 0)],
        )
