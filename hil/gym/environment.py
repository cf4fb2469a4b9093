"""Steps a run of one leg, with the agent in the driver's place."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from ato.drivers import agent
from ato.drivers.agent import Observation, ObservingDriver
from ato.errors import InputError
from ato.units import KMH, KWH
from hil.gym.legs import legs_of, load
from hil.gym.reward import Step, default_reward
from hil.loop.result import Outcome
from hil.run.summary import Json, leg_json
from hil.scenario.model import Scenario
from hil.simulation.run import connect, prepare

_RUN_THROUGH = 50.0
"""In m. A train this far past the mark is not going to stop there."""
_SEEDS = 2**31
_SCORED = (
    "stop_error_m",
    "run_time_s",
    "lateness_s",
    "energy_kwh",
    "notch_changes",
    "max_jerk_mps3",
    "max_overspeed_kmh",
)


class TrainDriving(gymnasium.Env[Observation, np.int64], gymnasium.utils.EzPickle):
    """One leg an episode. Other keywords are those of `hil.sim`."""

    observation_names = tuple(agent.OBSERVED)

    def __init__(
        self,
        *,
        protection: bool = True,
        reward: Callable[[Step], float] = default_reward,
        render_mode: None = None,
        **keywords: Any,
    ) -> None:
        gymnasium.utils.EzPickle.__init__(self, protection=protection, reward=reward, **keywords)
        if render_mode is not None:
            raise InputError("The environment draws nothing. hil.sim makes a report of an agent.")
        if not isinstance(protection, bool | np.bool_):
            raise InputError(f"`protection` must be True or False, not {protection!r:.60}.")
        if not callable(reward):
            raise InputError("`reward` must be a function from a hil.gym.Step to a number.")
        scenario = load(keywords)
        prepare(scenario)
        self._legs, self._protection, self._reward = legs_of(scenario), bool(protection), reward
        self._first_seed = None if keywords.get("seed") is None else scenario.seed
        self._episode: _Episode | None = None
        self.notches = agent.notches_of(scenario.data_sheet)
        """The notch of each action."""
        self.action_space = gymnasium.spaces.Discrete(len(self.notches))
        self.observation_space = gymnasium.spaces.Box(agent.LOW, agent.HIGH)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Json]:
        """The train is that of `hil.sim(seed=seed)`. The option `leg` picks a leg, from 0."""
        seed, self._first_seed = self._first_seed if seed is None else seed, None
        super().reset(seed=seed)
        drawn, leg = (int(self.np_random.integers(most)) for most in (_SEEDS, len(self._legs)))
        options = {"leg": leg, **(options or {})}
        number = agent.whole_number(options["leg"])
        if len(options) > 1 or number is None or not 0 <= number < len(self._legs):
            raise InputError(f"The only option is `leg`, from 0 to {len(self._legs) - 1}.")
        self.close()
        scenario = self._legs[number].with_seed(drawn if seed is None else seed)
        self._episode = _Episode(scenario, self.notches, self._protection)
        return self._episode.driver.observation, {"seed": scenario.seed, "leg": number}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Json]:
        episode = self._episode
        if episode is None:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset first.")
        episode.driver.act(action)
        step, observation = episode.advance(), episode.driver.observation
        command = episode.progress.command
        assert command
        info: Json = {"notch": command.notch}
        if step.outcome is None:
            return observation, float(self._reward(step)), False, False, info
        score = leg_json(episode.leg, episode.route)
        info |= {key: score[key] for key in _SCORED}
        info |= {"outcome": step.outcome, "faults": " ".join(episode.leg.faults)}
        observation = episode.driver.last_observation(command.estimate)
        self.close()
        truncated = step.outcome == Outcome.TIMED_OUT
        return observation, float(self._reward(step)), not truncated, truncated, info

    def close(self) -> None:
        if self._episode:
            self._episode.close()
        self._episode = None


class _Episode:
    def __init__(self, scenario: Scenario, actions: range, protection: bool) -> None:
        train, self.route = scenario.train, scenario.route
        self.driver = ObservingDriver(train, self.route, scenario.period, actions, protection)
        # The scenario keeps a built-in driver's name, since this one needs no watchdog.
        run = prepare(scenario, replace(scenario, controller=self.driver).make_controller())
        start, self._mark = (stop.position for stop in self.route.stops)
        self._length, self._mass = self._mark - start, train.mass
        self._outcome: str | None = None
        with ExitStack() as stack:
            connection = stack.enter_context(connect(scenario))
            self._steps = stack.enter_context(closing(run.steps(connection)))
            self.progress = next(self._steps)
            assert self.progress.scorer
            self._scorer = self.progress.scorer
            self.leg = self._scorer.legs[0]
            self._before = (0.0, self._length, 0.0, 0, 0.0, 0.0)
            self._run_to_choice()
            self.close = stack.pop_all().close

    def advance(self) -> Step:
        self._run_to_choice()
        leg, truth, t = self.leg, self.progress.truth, self.progress.t
        assert truth
        distance = self._mark - truth.position
        gap, energy = abs(distance), leg.energy or 0.0
        changes, overspeed, jerk = leg.notch_changes, leg.max_overspeed, leg.max_jerk
        t0, gap0, energy0, changes0, overspeed0, jerk0 = self._before
        self._before = t, gap, energy, changes, overspeed, jerk
        return Step(
            t - t0,
            gap0 - gap,
            (energy - energy0) / KWH,
            changes - changes0,
            (overspeed - overspeed0) / KMH,
            jerk - jerk0,
            distance,
            truth.speed,
            self._length,
            self._mass,
            self._outcome,
            leg.lateness,
        )

    def _run_to_choice(self) -> None:
        """One cycle, but more where the driver is not asked: starting, halting or tripped."""
        driver, leg, choices = self.driver, self.leg, self.driver.choices
        while self._outcome is None and driver.choices == choices:
            try:
                next(self._steps)
            except StopIteration as end:
                self._outcome = end.value.result.outcome.value
            else:
                if leg.stop_error is not None:
                    self._outcome = "emergency" if self._scorer.emergency_brakes else "stopped"
                elif leg.overrun > _RUN_THROUGH:
                    self._outcome = "overrun"
