"""What the Gymnasium environment costs beside the bare loop: `python -m benchmarks.learning`.

The same leg is driven with the same notches, in turn, and timed by CPU time. The bare loop has a
driver that only reads them from a list, and makes no observation or reward.
"""

from collections.abc import Iterable
from dataclasses import replace
from statistics import median
from time import process_time

import gymnasium

from ato.drivers import View
from ato.drivers.agent import Observation
from hil.gym.legs import legs_of, load
from hil.scenario.model import Scenario
from hil.simulation.run import connect, prepare

ROUNDS, LEG = 30, 2


def policy(observation: Observation) -> int:
    distance, speed, _, _, limit, ceiling = observation[:6].tolist()
    needed = speed**2 / (2 * max(distance - speed, 0.1))
    if needed > 0.55:
        return max(9 - round(needed / 0.16), 0)
    excess = speed + 1.5 - min(limit, ceiling)
    return 5 if excess > 1 else 9 if excess > 0 else 13


class Scripted:
    def __init__(self, notches: Iterable[int]) -> None:
        self._notches = iter(notches)

    def choose(self, view: View) -> int:
        return next(self._notches, view.notch)


def bare(scenario: Scenario, driver: Scripted | None) -> float:
    """Seconds a cycle up to the standstill, with no watchdog, sink or summary."""
    run = prepare(scenario, driver and replace(scenario, controller=driver).make_controller())
    with connect(scenario) as connection:
        steps = run.steps(connection)
        scorer, cycles = next(steps).scorer, 0
        assert scorer
        leg, began = scorer.legs[0], process_time()
        while leg.stop_error is None:
            next(steps)
            cycles += 1
        spent = process_time() - began
        steps.close()
    return spent / cycles


def main() -> None:
    env, scenario = gymnasium.make("hil.gym:TrainDriving-v0"), legs_of(load({}))[LEG]
    observation, _ = env.reset(seed=0, options={"leg": LEG})
    actions: list[int] = []
    notches: list[int] = []
    over = False
    while not over:
        actions.append(policy(observation))
        observation, _, terminated, truncated, info = env.step(actions[-1])
        notches.append(info["notch"])
        over = terminated or truncated
    del actions[-1]  # The last step runs several cycles.
    rounds = []
    for _ in range(ROUNDS):
        began = process_time()
        env.reset(seed=0, options={"leg": LEG})
        ready = process_time()
        for action in actions:
            env.step(action)
        step = (process_time() - ready) / len(actions)
        scripted = bare(scenario, Scripted([notches[0], *notches]))
        rounds.append((step, scripted, bare(scenario, None), ready - began))
    step, scripted, fuzzy, reset = map(median, zip(*rounds, strict=True))
    print(f"{len(actions)} steps of {step * 1e6:.0f} µs; a reset takes {reset * 1e3:.1f} ms")
    for name, cycle, column in (("the same notches", scripted, 1), ("fuzzy", fuzzy, 2)):
        ratio = median(each[0] / each[column] for each in rounds)
        print(f"Bare loop with {name}: {cycle * 1e6:.0f} µs a cycle. The ratio is {ratio:.2f}")


if __name__ == "__main__":
    main()
