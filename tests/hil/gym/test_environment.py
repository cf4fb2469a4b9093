"""The Gymnasium environment, and its agents outside it."""

import json
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import ato
import hil
from hil.display.terminal.comparison import print_comparison
from hil.display.terminal.text import console
from hil.gym import Agent
from tests.ato.bench import line

ID = "hil.gym:TrainDriving-v0"
ROUTE, SLOW = line(150, 300), line(400, limits=((0, 20),))
FULL_BRAKE, FULL_POWER = 0, 16


def policy(observation):
    distance, speed = observation[:2].tolist()
    needed = speed**2 / (2 * max(distance - speed, 0.1))
    return max(9 - round(needed / 0.16), 0) if needed > 0.4 else 12 if distance > 60 else 9


def episode(env, act=policy, seed=0, leg=0):
    """Its observations, its return and its last step's terminated, truncated and info."""
    seen, total = [env.reset(seed=seed, options={"leg": leg})[0]], 0.0
    while True:
        observation, reward, *end = env.step(act(seen[-1]))
        assert observation in env.observation_space
        seen.append(observation)
        total += reward
        if end[0] or end[1]:
            return np.array(seen), total, *end


def test_it_passes_gymnasiums_checks_with_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, route=ROUTE, envelope="wide").unwrapped)


def test_a_seed_repeats_an_episode_and_those_after_it():
    first, second = gymnasium.make(ID, route=ROUTE), gymnasium.make(ID, route=ROUTE, seed=4)
    assert np.array_equal(episode(first, seed=4)[0], episode(second, seed=None)[0])
    later = [first.reset()[1] for _ in range(6)]
    assert later == [second.reset()[1] for _ in range(6)]
    assert ({each["leg"] for each in later}, len({each["seed"] for each in later})) == ({0, 1}, 6)


@pytest.mark.parametrize("envelope", ["standard", "wide"])
def test_an_agent_sees_and_scores_the_same_outside(envelope, tmp_path):
    seen = []

    class Model:
        def predict(self, observation, deterministic=False):
            seen.append(observation)
            return np.array(policy(observation) if deterministic else -1), None

    run = hil.sim(
        route=ROUTE, controller=Model(), seed=2, envelope=envelope, record=tmp_path / "run.mcap"
    )
    env = gymnasium.make(ID, route=ROUTE, envelope=envelope)
    observations, _, terminated, _, info = episode(env, seed=2)
    assert np.array_equal(observations[:-1], seen[: len(observations) - 1])
    assert terminated
    assert info["stop_error_m"] == run.legs[0].stop_error_m
    assert hil.replay(run, controller=Model()).mismatches == 0


def test_an_agent_is_compared_beside_the_planners_optimum(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def act(seen):\n return 12 if seen[0] > 90 else 5")
    agents = [policy, Agent(policy, protection=False), f"{tmp_path / 'mine.py'}:act"]
    found = hil.compare(route=line(150), controller=agents, seeds=2).to_dict()
    rows, optimum = {row["name"]: row for row in found["controllers"]}, found["optimum"]
    assert list(rows)[3:] == ["policy", "policy, unprotected", agents[2]]
    assert optimum["run_time_s"] == pytest.approx(rows["fuzzy"]["run_time_s"], abs=0.1)
    assert 0 < optimum["energy_kwh"] < rows["fuzzy"]["energy_kwh"]
    assert optimum["notch_changes"] is optimum["difference"]["abs_stop_error_m"] is None
    json.dumps(found, allow_nan=False)
    print_comparison(console(), found)
    assert "planned, not driven" in capsys.readouterr().out


def test_protection_can_be_turned_off():
    on, off = (
        episode(gymnasium.make(ID, route=SLOW, protection=each), lambda _: FULL_POWER)[-1]
        for each in (True, False)
    )
    assert "overspeed" in on["faults"]
    assert on["max_overspeed_kmh"] < 10 < 40 < off["max_overspeed_kmh"]
    assert (off["outcome"], off["stop_error_m"]) == ("overrun", None)


def test_the_default_reward_is_not_won_by_going_nowhere():
    env = gymnasium.make(ID, route=ROUTE, period=0.5)
    _, crawled, *end = episode(env, lambda seen: 10 if seen[1] < 0.3 else 8 + (seen[1] < 0.4))
    assert (*end[:2], end[2]["outcome"]) == (False, True, "timed_out")
    assert max(crawled, episode(env, lambda _: FULL_BRAKE)[1]) < 0 < episode(env)[1]


def test_the_reward_can_be_replaced():
    env = gymnasium.make(ID, route=ROUTE, reward=lambda step: step.energy_kwh)
    _, total, _, _, info = episode(env)
    assert total == pytest.approx(info["energy_kwh"])


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_wrappers_step_it_through_the_end_of_an_episode(mode):
    envs = gymnasium.make_vec(ID, 2, vectorization_mode=mode, route=ROUTE)
    first, ends = envs.reset(seed=5)[0], 0
    for _ in range(30):
        ends += envs.step(np.array([FULL_BRAKE, FULL_POWER]))[2]
    envs.close()
    assert np.array_equal(first[1], gymnasium.make(ID, route=ROUTE).reset(seed=6)[0])
    assert ends[0] > 0 == ends[1]


@pytest.mark.parametrize(
    ("keywords", "distances"), [({"skip": 1}, [300]), ({"turn_back": True}, [150, 150, 30, 150])]
)
def test_the_legs_are_those_of_the_journey(keywords, distances):
    env = gymnasium.make(ID, route=ROUTE, **keywords)
    found = [env.reset(options={"leg": leg})[0][0] for leg in range(len(distances))]
    assert found == pytest.approx(distances, abs=2)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"rout": "x"}, "Did you mean"),
        ({"envelope": "narrow"}, "standard"),
        ({"controller": "pid"}, "The agent drives"),
        ({"record": "run.mcap"}, "give the agent to hil.sim"),
    ],
)
def test_a_bad_keyword_is_named(keywords, cause):
    with pytest.raises(ato.InputError, match=cause):
        gymnasium.make(ID, **keywords)


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env = gymnasium.make(ID, route=ROUTE).unwrapped
    env.reset(seed=0)
    with pytest.raises(ato.InputError, match=r"from 0 .* to 16"):
        env.step(-3)
    assert env.step(FULL_POWER)[4]["notch"] == env.notches[FULL_POWER] == 7


def test_a_plant_of_the_users_own_is_driven_but_has_no_optimum():
    class Point:
        def __init__(self, train, route, seed):
            self.position = self.speed = 0.0

        def step(self, notch, emergency, seconds):
            self.speed = max(self.speed + 0.15 * (-10 if emergency else notch) * seconds, 0.0)
            self.position += self.speed * seconds
            return self.position, self.speed

    info = episode(gymnasium.make(ID, route=ROUTE, plant=Point))[-1]
    assert (info["outcome"], info["energy_kwh"]) == ("stopped", None)
    optimum = hil.compare(route=line(150), plant=Point, seeds=1).optimum
    assert optimum.energy_kwh is None
    assert "your plant" in optimum.left_out[0].why
