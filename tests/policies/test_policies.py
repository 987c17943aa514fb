import copy

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.policies import NAMES
from agents.policies.selection import BUILT_IN
from agents.policies.tuned import shipped_settings
from agents.selectors.registry import SELECTORS
from cran_env import InputError, Task, decode_swap, load_scenario
from cran_env.seeds import VALIDATION
from tests.support import play


def small_env(**fields):
    sizes = {"num_users": 3, "num_antennas": 9, "num_active": 4, "episode_steps": 12}
    return gym.make("CRAN/Tiny-v0", **sizes | fields).unwrapped


def decisions(env, policy):
    """At each step: the observation, S2's set, the action, and the rate of every swap action."""
    observation, _ = env.reset(seed=1)
    task = env.task
    for _ in range(task.episode_steps):
        target = agents.select("s2", task.gains(observation), 4, task.weights, task.power_limit)
        rates = [copy.deepcopy(env).step(a)[4]["weighted_sum_rate"] for a in range(21)]
        action = policy(observation)
        yield observation, set(target.antennas), action, np.array(rates)
        observation = env.step(action)[0]


@pytest.mark.parametrize("mode", ["swap", "scores"])
@pytest.mark.parametrize("name", [name for name in NAMES if name in BUILT_IN | SELECTORS])
def test_every_policy_repeats_under_a_seed(name, mode):
    is_hidden = name in ("optimistic", "fingerprint")
    env = small_env(action_mode=mode, measurement="active" if is_hidden else "all")
    policy = agents.make(name, env)
    rewards, calls = play(env, policy, seed=0), policy.solver_calls
    np.testing.assert_equal(play(env, policy, seed=0), rewards)
    assert policy.solver_calls == calls


@pytest.mark.parametrize(
    ("cost", "payback_steps", "weights"),
    [(0, None, None), (1, None, None), (3, 4, None), (0.3, None, "fair")],
)
def test_greedy_takes_the_best_swap_if_it_pays(cost, payback_steps, weights):
    env = small_env(swap_cost=cost, weights=weights)
    policy = agents.make("greedy", env, payback_steps=payback_steps)
    for _, _, action, rates in decisions(env, policy):
        rates[1:] -= cost * (3 if weights else 1) / (payback_steps or 1)  # fair: for each user
        assert action == rates.argmax()
    assert policy.solver_calls == 12 * 21


def test_with_no_bonus_and_no_fading_optimistic_is_greedy():
    env = small_env(swap_cost=1, measurement="active", episode_steps=30)
    optimistic = agents.make("optimistic", env, bonus=0, fading=0)
    np.testing.assert_equal(play(env, optimistic, 0), play(env, agents.make("greedy", env), 0))


@pytest.mark.parametrize("name", ["s2", "s2-lazy"])
def test_s2_takes_the_best_swap_towards_its_set(name):
    env, moves = small_env(swap_cost=0.5), 0
    for observation, target, action, rates in decisions(env, agents.make(name, env)):
        swaps = {a: decode_swap(observation, a) for a in range(1, 21)}
        towards = [a for a, (drop, add) in swaps.items() if drop not in target and add in target]
        best = max(towards, key=rates.__getitem__, default=0)
        assert action == (0 if name == "s2-lazy" and rates[best] - 0.5 <= rates[0] else best)
        moves += action != 0
    assert moves


def test_in_scores_mode_s2_goes_at_once_and_lazy_only_gains():
    env = small_env(action_mode="scores", swap_cost=0.5, step_s=20)
    eager, lazy, keep = (agents.make(name, env) for name in ("s2", "s2-lazy", "keep"))
    observation, task = env.reset(seed=0)[0], env.task
    for _ in range(12):
        target = agents.select("s2", task.gains(observation), 4, task.weights, task.power_limit)
        went, kept = (copy.deepcopy(env).step(policy(observation)) for policy in (eager, keep))
        assert went[4]["active"].tolist() == target.antennas.tolist() and kept[4]["swaps"] == 0
        observation, reward, *_ = env.step(lazy(observation))
        assert reward >= max(went[1], kept[1])


def test_screening_keeps_greedys_reward_with_a_tenth_of_its_solves():
    env = gym.make("CRAN/Dense-v0", episode_steps=30)
    full, screened = agents.make("greedy", env), agents.make("screened-greedy", env)
    rewards = [play(env, policy, VALIDATION[0]).mean() for policy in (full, screened)]
    assert rewards[1] > 0.998 * rewards[0] and 10 * screened.solver_calls <= full.solver_calls


def test_tuned_thresholds_belong_to_the_registered_scenarios_only():
    assert shipped_settings("greedy", load_scenario("Tiny-v0", reward="gain"))["payback_steps"] > 1
    assert shipped_settings("greedy", load_scenario("Tiny-v0", swap_cost=1)) == {}


MODULE = """
def function(observation):
    return 1

def with_extras(observation, task, solver):
    solver.solve(task.gains(observation), task.weights, task.power_limit)
    return 1

class Stateful:
    def __init__(self, task):
        self.action = None
    def reset(self, seed):
        self.action = 1
    def __call__(self, observation):
        return self.action

instance = Stateful(None)

def factory(task):
    return function

class Model:
    def predict(self, observation, deterministic):
        return 1, None

model = Model()

def selector(gains, num_active, weights, power_limit):
    return range(num_active)
"""


@pytest.mark.parametrize(
    "attribute", ["function", "with_extras", "Stateful", "instance", "factory", "model", "selector"]
)
def test_users_code_in_each_form(attribute, tmp_path, monkeypatch):
    (tmp_path / f"mine_{attribute}.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that sys.path is restored
    env = small_env()
    for source in (f"mine_{attribute}:{attribute}", f"mine_{attribute}.py:{attribute}"):
        policy = agents.make(source, env)
        rewards = play(env, policy, seed=0)
        assert policy.solver_calls == 12 or attribute != "with_extras"
        if attribute == "selector":
            assert env.dynamics.active[0].tolist() == [0, 1, 2, 3]
        else:
            np.testing.assert_equal(rewards, play(env, lambda _: 1, seed=0))


def test_a_policy_gets_constants_and_a_seeded_generator():
    def mine(observation, task, rng):
        assert isinstance(task, Task) and not task.weights.flags.writeable
        return rng.integers(21)

    env = small_env()
    policy = agents.make(mine, env)
    np.testing.assert_equal(play(env, policy, seed=0), play(env, policy, seed=0))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("gredy", "Did you mean 'greedy'"),
        ("strongest-equal-power", "`select` only"),
        ("exhaustive", "too large"),
        ("s2[kappa=2]", "kappa"),
        ("s2[kapa=0.5]", "Did you mean 'kappa'"),
        ("greedy[payback_steps=0]", "payback_steps"),
        ("missing.py:policy", "no file"),
        ("mine.py", "mine.py:NAME"),
        ("math:nothing", "nothing"),
        ("math:pi", "a name or a callable"),
        (lambda observation, time: 0, "will be called with .observation."),
        ("", "Unknown policy"),
    ],
)
def test_bad_policies_are_named(source, cause):
    with pytest.raises(InputError, match=cause):
        agents.make(source, gym.make("CRAN/Dense-v0"))
