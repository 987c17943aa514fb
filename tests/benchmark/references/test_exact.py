import copy
import itertools
from functools import partial

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import cran_env
from benchmarks.references.exact import best_still_rate, optimal_plans
from benchmarks.references.future import Future
from cran_env.world import World

MODES = ("swap", "scores")


def tiny(**fields):
    return cran_env.load_scenario("Tiny-v0", **fields)


def plans_of(scenario, seed):
    return optimal_plans(Future.of(World(scenario), seed))


def best_return(env, observation, steps_left):
    """Try every sequence of actions in the env itself."""
    if not steps_left:
        return 0.0
    task, returns = env.task, []
    if task.action_mode == "swap":
        actions = range(env.action_space.n)
    else:
        sets = itertools.combinations(range(task.num_antennas), task.num_active)
        actions = [cran_env.encode_set(observation, ids) for ids in sets]
    for action in actions:
        branch = copy.deepcopy(env)
        after, reward, *_ = branch.step(action)
        returns.append(reward + best_return(branch, after, steps_left - 1))
    return max(returns)


@pytest.mark.parametrize(
    ("swap_cost", "seed", "needs_two_swaps_at_once"), [(0, 1, True), (0.5, 7, True), (2, 7, False)]
)
def test_the_dynamic_program_equals_brute_force(swap_cost, seed, needs_two_swaps_at_once):
    sizes = {"num_antennas": 4, "num_users": 2, "num_active": 2, "episode_steps": 3}
    scenario = tiny(**sizes, step_s=100, swap_cost=swap_cost)
    plans = plans_of(scenario, seed)
    for mode in MODES:
        env = gym.make("CRAN/Grid-v0", scenario=scenario, action_mode=mode).unwrapped
        best = best_return(env, env.reset(seed=seed)[0], 3)
        assert 3 * plans[mode].mean_reward == pytest.approx(best, rel=1e-12)
    assert (plans["scores"].mean_reward > plans["swap"].mean_reward) == needs_two_swaps_at_once


@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**50), swap_cost=st.floats(0, 6), num_active=st.integers(2, 5))
def test_a_plan_earns_its_value_and_no_policy_earns_more(play, seed, swap_cost, num_active):
    sizes = {"num_antennas": 9, "num_users": 2, "num_active": num_active, "episode_steps": 10}
    scenario = tiny(**sizes, step_s=10, swap_cost=swap_cost)
    for mode, plan in plans_of(scenario, seed).items():
        assert play(scenario, mode, seed, plan.sets) == pytest.approx(plan.mean_reward, rel=1e-12)
        for name in ("keep", "random", "greedy", "s2", "s2-lazy", "exhaustive"):
            earned = play(scenario, mode, seed, policy=partial(agents.make, name))
            assert earned <= plan.mean_reward + 1e-9


def test_the_best_still_set_is_earned_in_scores_mode_and_bounds_swap_mode():
    scenario = cran_env.load_scenario("Edge-v0", num_antennas=9, num_users=5, num_active=5)
    future = Future.of(World(scenario), 8)  # its best set is two swaps from the first
    plans, best = optimal_plans(future), best_still_rate(future)
    assert plans["scores"].mean_reward == pytest.approx(best, rel=1e-12)
    assert plans["swap"].mean_reward < best - 1e-6


def test_too_many_sets_are_refused():
    with pytest.raises(cran_env.InputError, match="8 of 25 antennas"):
        plans_of(cran_env.load_scenario(episode_steps=2), 0)
