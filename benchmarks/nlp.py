"""The planner's problem as a nonlinear programme, in CasADi with IPOPT: the baseline.

Multiple shooting in v² and time, with traction, regeneration and the air brake as separate
forces, each constant over a step. To be fair to it, the graph is expanded, the variables are
scaled, the time is a state so that the matrices stay banded, and it starts from the flat-out
run slowed down to the time allowed.
"""

from math import isfinite
from time import process_time
from typing import NamedTuple

import casadi as ca
import numpy as np

from benchmarks.forward import Track

_SPEED = 10.0
_TIME = 100.0
_CRAWL = 1.0


class Solution(NamedTuple):
    energy: float
    solve_s: float


class Baseline:
    """Built once for a leg, on the given cross-sections, from and to `speeds`' end values.

    `speeds` is the flat-out run, which is otherwise used only as the first guess.
    """

    def __init__(self, vehicle, route, places, speeds):
        if vehicle.tractive_effort:
            raise ValueError("The baseline takes force and power limits, not a table of effort.")
        self._vehicle, self._flat_out = vehicle, speeds
        self._lengths = lengths = np.diff(places)
        track, n = Track(vehicle, route), len(lengths)
        middles = places[:-1] + lengths / 2
        self._drags = np.array([track.force(x) for x in middles]) / vehicle.inertia
        limits = [track.limit(x) for x in middles]
        self._high = np.minimum([np.inf, *limits], [*limits, np.inf])

        step, below, above = self._step()
        states, forces = ca.MX.sym("states", 2, n + 1), ca.MX.sym("forces", 3, n)
        gaps, costs = step.map(n)(states[:, :-1], states[:, 1:], forces, lengths, self._drags)
        problem = {"x": ca.veccat(states, forces), "f": ca.sum2(costs), "g": ca.vec(gaps)}
        self._problem = problem
        self._solvers = {"adaptive": self._build("adaptive")}
        self._gaps = {"lbg": np.tile(below, n), "ubg": np.tile(above, n)}

    def _build(self, strategy: str):
        settings = {"mu_strategy": strategy, "tol": 1e-4, "max_iter": 150}
        settings |= {"print_level": 0, "sb": "yes"}
        options = {"expand": True, "print_time": False, "ipopt": settings}
        return ca.nlpsol("baseline", "ipopt", self._problem, options)

    def _against(self, drag, v):
        r0, r1, r2 = self._vehicle.resistance
        return drag + (r0 + r1 * v + r2 * v * v) / self._vehicle.inertia

    def _step(self):
        """One step's constraints and energy, and the constraints' bounds."""
        train, inertia = self._vehicle, self._vehicle.inertia
        before, after, forces = ca.SX.sym("a", 2), ca.SX.sym("b", 2), ca.SX.sym("f", 3)
        length, drag = ca.SX.sym("length"), ca.SX.sym("drag")
        pull, electric, air = ca.vertsplit(forces)
        b0, b1 = before[0] * _SPEED**2, after[0] * _SPEED**2
        # Power is limited at the middle of the step, which leaves no first-order error.
        middle = ca.sqrt((b0 + b1) / 2)
        net = pull - electric - air - self._against(drag, middle)
        took = 2 * length / (ca.sqrt(b0 + 1e-12) + ca.sqrt(b1 + 1e-12))
        rows = [
            ((b1 - b0) / (2 * length) - net, 0, 0),
            ((after[1] - before[1]) * _TIME - took, 0, 0),
        ]
        if min(train.max_acceleration, train.max_deceleration) < 10:
            rows.append((net, -train.max_deceleration, train.max_acceleration))
        for value, most in (
            (pull * middle / _SPEED, train.max_power / _SPEED),
            (electric * middle / _SPEED, train.regen_power / _SPEED),
            (electric + air, train.max_brake_force),
        ):
            if isfinite(most) and most > 0:
                rows.append((value, -np.inf, most / inertia))
        gaps, below, above = zip(*rows, strict=True)
        energy = (pull / train.efficiency - electric * train.regen_efficiency) * length
        inputs = [before, after, forces, length, drag]
        return ca.Function("step", inputs, [ca.vertcat(*gaps), energy]), below, above

    def solve(self, time: float) -> Solution:
        train, lengths, flat_out = self._vehicle, self._lengths, self._flat_out
        low, high = np.minimum(0.95 * flat_out, _CRAWL), self._high.copy()
        low[[0, -1]] = high[[0, -1]] = flat_out[[0, -1]]
        took = 2 * lengths / (flat_out[:-1] + flat_out[1:])
        v = np.clip(flat_out * took.sum() / time, low, high)
        times = np.cumsum([0, *(2 * lengths / (v[:-1] + v[1:]))])
        force = np.diff(v * v) / (2 * lengths) + self._against(self._drags, (v[:-1] + v[1:]) / 2)
        most = np.array([train.max_force, train.regen_force, train.air_brake_force]) / train.inertia
        electric = np.clip(-force, 0, most[1])
        guess = np.array([force, electric, -force - electric]).T.clip(0, most)
        latest = np.array([0, *[np.inf] * (len(lengths) - 1), time])

        def pack(speeds, times, forces):
            states = np.array([(speeds / _SPEED) ** 2, times / _TIME]).T
            return np.concatenate([states.ravel(), forces.ravel()])

        earliest = np.array([0, *[-np.inf] * len(lengths)])
        arguments = {
            "x0": pack(v, times, guess),
            "lbx": pack(low, earliest, 0 * guess),
            "ubx": pack(high, latest, np.tile(most, len(lengths))),
        }
        # The adaptive barrier is the faster, but now and then stalls. A failed try is not timed.
        for strategy in ("adaptive", "monotone"):
            if strategy not in self._solvers:
                self._solvers[strategy] = self._build(strategy)
            began = process_time()
            result = self._solvers[strategy](**arguments, **self._gaps)
            solve_s, stats = process_time() - began, self._solvers[strategy].stats()
            if stats["success"]:
                return Solution(float(result["f"]) * train.inertia, solve_s)
        raise RuntimeError(f"IPOPT gave up: {stats['return_status']}")
