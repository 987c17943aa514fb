from functools import partial

import pytest

import agents
import cran_env
from benchmarks.references.exact import optimal_plans
from benchmarks.references.future import Future
from benchmarks.references.search import best_known_plans
from cran_env.world import World


@pytest.mark.parametrize("env_id", ["Grid-v0", "Dense-v0", "Urban-v0", "Munich-v0"])
def test_a_best_known_plan_earns_its_value_and_does_not_lose_to_greedy(play, env_id):
    scenario = cran_env.load_scenario(env_id, episode_steps=10)
    plans = best_known_plans(Future.of(World(scenario), 1), payback_steps=4)
    for mode, plan in plans.items():
        assert play(scenario, mode, 1, plan.sets) == pytest.approx(plan.mean_reward, rel=1e-12)
    greedy = partial(agents.make, "greedy", payback_steps=4)
    assert plans["swap"].mean_reward >= play(scenario, "swap", 1, policy=greedy) - 1e-9
    assert plans["scores"].mean_reward >= plans["swap"].mean_reward


@pytest.mark.parametrize("seed", range(3))
def test_the_search_comes_close_to_the_exact_optimum(seed):
    scenario = cran_env.load_scenario("Tiny-v0", num_antennas=12, episode_steps=30)
    future = Future.of(World(scenario), seed)
    found, exact = best_known_plans(future, payback_steps=2.5), optimal_plans(future)
    for mode, plan in exact.items():
        assert 0.997 * plan.mean_reward <= found[mode].mean_reward <= plan.mean_reward + 1e-9
