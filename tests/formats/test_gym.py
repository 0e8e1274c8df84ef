"""Trees run in Gymnasium itself, and earn there what was certified."""

import re
from pathlib import Path

import numpy as np
import pytest

from dteps import ArrayModel, InputError, synthesize

gym = pytest.importorskip("gymnasium")
GUIDE = Path(__file__).resolve().parents[2] / "docs" / "guide" / "gymnasium.md"
TAXI = max(name for name in gym.registry if name.startswith("Taxi-"))


def returns(env, policy, episodes, discount=1):
    env.reset(seed=0)
    for _ in range(episodes):
        (state, _), earned, weight, over, reward = env.reset(), 0, 1, False, None
        policy.reset()
        while not over:
            state, reward, terminated, truncated, _ = env.step(policy(state, reward))
            earned, weight, over = (
                earned + weight * reward,
                weight * discount,
                terminated or truncated,
            )
        yield earned


def assert_within_sampling_error(samples, value, widest):
    samples = np.fromiter(samples, float)
    error = samples.std(ddof=1) / len(samples) ** 0.5
    assert abs(samples.mean() - value) <= 3 * error <= widest


def test_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *others = re.findall(r"^```python\n(.*?)^```$", GUIDE.read_text("utf-8"), re.S | re.M)
    assert len(first.splitlines()) <= 10
    exec(first, scope := {})
    result, env = scope["result"], gym.make("FrozenLake8x8-v1", max_episode_steps=-1)
    assert result.certificate.ok
    assert result.certificate.optimum == pytest.approx(0.41464, abs=1e-5)
    policy = ArrayModel.from_gymnasium(env).policy(result.tree, seed=0)
    assert_within_sampling_error(returns(env, policy, 1500, 0.99), result.certificate.value, 0.02)
    for code in others:
        exec(code, scope)
    assert scope["plan"].certificate.ok


def test_taxi_is_certified_on_average_over_its_starts():
    model = ArrayModel.from_gymnasium(env := gym.make(TAXI))
    result = synthesize(model, "Rmax=? [Cdiscount=0.9]", 0, search="none")
    assert result.tree.names <= {"row", "column", "passenger", "destination"}
    assert {"pickup", "dropoff"} <= result.tree.actions.keys()
    samples = returns(env, model.policy(result.tree, 0), 1000, 0.9)
    assert_within_sampling_error(samples, result.certificate.value, 0.3)


def test_cliff_walking_ends_at_its_goal():
    env = gym.make("CliffWalking-v1")
    result = synthesize(env, "Rmax=? [C]", 0, search="quick")
    assert result.certificate.value == -13
    assert list(returns(env, ArrayModel.from_gymnasium(env).policy(result.tree), 1)) == [-13]


def test_a_policy_follows_the_trees_automaton():
    env = gym.make("FrozenLake-v1", is_slippery=False)
    result = synthesize(env, 'Pmax=? [F (row=0 & column=3 & F "goal")]', 0, search="none")
    policy = ArrayModel.from_gymnasium(env).policy(result.tree, 0)
    assert result.tree.memory.automaton
    route = [env.reset()[0]]
    while route[-1] != 15 and len(route) < 100:
        route.append(env.step(policy(route[-1]))[0])
    assert (3 in route, route[-1]) == (True, 15)


def test_a_policy_counts_steps():
    env = gym.make("FrozenLake-v1", max_episode_steps=12)
    result = synthesize(env, 'Pmax=? [F<=12 "goal"]', 0, search="none")
    assert result.tree.memory.counters
    policy = ArrayModel.from_gymnasium(env).policy(result.tree, 0)
    assert_within_sampling_error(returns(env, policy, 1000), result.certificate.value, 0.04)


class Gamble(gym.Env):
    """Stake 1 or 2 on a coin that wins 40% of the time, until the purse has 0 or 4."""

    def __init__(self):
        self.P = {
            purse: {
                stake - 1: [
                    (chance, after, float(after == 4), after in (0, 4))
                    for chance, after in ((0.4, purse + stake), (0.6, purse - stake))
                ]
                for stake in range(1, min(purse, 4 - purse) + 1)
            }
            for purse in range(5)
        }


def test_another_environment_takes_a_function():
    with pytest.raises(InputError, match="no initial_state_distrib"):
        ArrayModel.from_gymnasium(Gamble())
    model = ArrayModel.from_gymnasium(
        Gamble(), lambda state: {"purse": state}, actions=["one", "two"], initial=1
    )
    result = synthesize(model, "Rmax=? [C]", 0)
    assert result.certificate.value == 0.16
    assert [model.policy(result.tree)(purse) for purse in (1, 2)] == [0, 1]


def test_what_has_no_true_table_is_refused():
    with pytest.raises(InputError, match="CartPole-v1 is not tabular"):
        synthesize(gym.make("CartPole-v1"), "Rmax=? [C]")
    with pytest.raises(InputError, match="fickle"):
        ArrayModel.from_gymnasium(gym.make(TAXI, fickle_passenger=True))
