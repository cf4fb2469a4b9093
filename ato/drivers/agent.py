"""Drives by a policy, from an observation to an action, as reinforcement learning has it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ato.drivers.base import Driver, View
from ato.errors import InputError
from ato.route import Route
from ato.signals import Estimate, Reason
from ato.train import Train

Observation: TypeAlias = NDArray[np.float32]
OBSERVED = {
    "distance_m": (-1e7, 1e7),
    "speed_mps": (-300.0, 300.0),
    "acceleration_mps2": (-100.0, 100.0),
    "notch_share": (-1.0, 1.0),
    "limit_mps": (0.0, 300.0),
    "ceiling_ahead_mps": (0.0, 300.0),
    "coasting_acceleration_mps2": (-100.0, 100.0),
    "brake_strength": (0.0, 10.0),
    "elapsed_s": (0.0, 1e7),
    "time_left_s": (-1e7, 1e7),
}
"""Each number of an observation, with bounds that no train reaches."""
LOW, HIGH = (np.array(ends, np.float32) for ends in zip(*OBSERVED.values(), strict=True))
_AHEAD = 4.0
"""In s, times the train's time scale: how far ahead the ceiling is read."""


@dataclass(frozen=True)
class Agent:
    """A policy with its options. A bare policy is taken as one with protection."""

    policy: Any
    """A callable, or an object with `predict`."""
    _: KW_ONLY
    protection: bool = True
    name: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.policy, type) or not callable(_method(self.policy)):
            raise InputError("An agent needs a function, or an object with predict(observation).")

    @property
    def label(self) -> str:
        name = self.name or getattr(self.policy, "__name__", type(self.policy).__name__)
        return name if self.protection or self.name else f"{name}, unprotected"


def _method(policy: Any) -> Any:
    return getattr(policy, "predict", policy)


def whole_number(value: Any) -> int | None:
    """A policy or an optimiser gives its one number as an array, and `np.round` as a float."""
    if type(value) is int:
        return value
    if isinstance(value, np.integer):
        return int(value)
    if hasattr(value, "shape") and all(length == 1 for length in value.shape):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    return int(float(value)) if isinstance(value, Integral) or float(value).is_integer() else None


def notches_of(train: Train) -> range:
    return range(-train.brake_notches, train.power_notches + 1)


class ObservingDriver(Driver):
    """Each cycle it gives the notch of the latest action, and observes for the next.

    So whoever acts may be inside the loop or outside it, and sees the same.
    """

    def __init__(
        self,
        train: Train,
        route: Route,
        period: float,
        actions: range,
        protection: bool,
        uncapped: int | None = None,
    ) -> None:
        """`actions` are the data sheet's notches. A train of the wide envelope has others.

        `uncapped` is the number of the train's power notches, if a rig has taken some away.
        """
        super().__init__(train, route, period)
        self.protection, self.observation = protection, np.zeros_like(LOW)
        self.choices = 0
        powers = uncapped or train.power_notches
        self._notches = [
            -_nearest(n / actions[0], train.brake_notches)
            if n < 0
            else n and min(_nearest(n / actions[-1], powers), train.power_notches)
            for n in actions
        ]
        self._shares = {
            n: n / (train.brake_notches if n < 0 else powers) for n in notches_of(train)
        }
        self._notch: int | None = None
        self._leg, self._left_at, self._ahead, self._mark = -1, 0.0, 0.0, 0.0
        self._reason = Reason("agent")

    def start(self) -> None:
        self._notch = None

    def act(self, action: Any) -> None:
        index = whole_number(action)
        if index is None or not 0 <= index < len(self._notches):
            raise InputError(
                f"Actions are whole numbers from 0 (full brake) to {len(self._notches) - 1} "
                f"(full power), not {action!r:.80}."
            )
        self._notch = self._notches[index]

    def choose(self, view: View) -> tuple[int, Reason]:
        notch = view.notch if self._notch is None else self._notch
        if view.leg != self._leg:
            self._leg, self._left_at, self._ahead = view.leg, view.t, _AHEAD * view.time_scale
        # The action will be taken a period from now, so the motion is carried on to then.
        estimate, self._mark = view.estimate, view.target
        position = view.position + view.speed * self.period
        speed = view.speed + estimate.acceleration * self.period
        self.observation = np.array(
            (
                view.target - position,
                speed,
                estimate.acceleration,
                self._shares[notch],
                view.limit,
                max(view.ceiling(position + speed * self._ahead), 0.0),
                view.acceleration(0, position, speed),
                estimate.brake_strength,
                view.t - self._left_at,
                0.0 if view.due is None else view.due - view.t,
            ),
            np.float32,
        )
        self.choices += 1
        return notch, self._reason

    def last_observation(self, estimate: Estimate) -> Observation:
        """For the end of a leg, by when the driver is no longer asked."""
        seen = self.observation.copy()
        seen[:3] = self._mark - estimate.position, estimate.speed, estimate.acceleration
        return seen


def _nearest(share: float, notches: int) -> int:
    return max(round(share * notches), 1)


class AgentDriver(ObservingDriver):
    def __init__(
        self, train: Train, route: Route, period: float, agent: Agent, actions: Sequence[int] | None
    ) -> None:
        """`actions` is the option of `make_controller`."""
        low, high, *uncapped = actions or (-train.brake_notches, train.power_notches)
        super().__init__(train, route, period, range(low, high + 1), agent.protection, *uncapped)
        self._policy: Callable[[Observation], Any] = _method(agent.policy)
        self._reset = getattr(agent.policy, "reset", lambda: None)
        try:
            if "deterministic" in inspect.signature(self._policy).parameters:
                self._policy = partial(_method(agent.policy), deterministic=True)
        except ValueError:
            pass  # Compiled code may have no signature.

    def choose(self, view: View) -> tuple[int, Reason]:
        if view.leg != self._leg:
            self._reset()
        chosen = super().choose(view)
        action = self._policy(self.observation)
        # Stable-Baselines3 gives a state beside it.
        self.act(action[0] if isinstance(action, tuple) and action else action)
        return chosen
