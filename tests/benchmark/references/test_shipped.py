from functools import partial

import pytest

import agents
from agents.benchmark.planning.suite import ENV_IDS, SEEDS, SUITES
from agents.benchmark.references.shipped import reference_for
from benchmarks.references import foresight
from benchmarks.references.exact import optimal_plans
from benchmarks.references.future import Future
from cran_env import load_scenario
from cran_env.world import World


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_episode_of_the_suite_has_a_value_in_both_modes(env_id):
    scenarios = [load_scenario(env_id, action_mode=mode) for mode in ("swap", "scores")]
    for seed in SEEDS:
        swap, scores = (reference_for(scenario, seed) for scenario in scenarios)
        assert 0 < swap.mean_reward <= scores.mean_reward + 1e-9
        assert swap.exact == scores.exact == (env_id in ("CRAN/Tiny-v0", "CRAN/Edge-v0"))
        assert (swap.is_bound, scores.is_bound) == (env_id == "CRAN/Edge-v0", False)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_shipped_value_lies_a_little_above_a_good_policy(play, env_id):
    scenario, seed = load_scenario(env_id), SEEDS[-1]
    earned = play(scenario, "swap", seed, policy=partial(agents.make, "screened-greedy"))
    assert earned - 1e-6 <= reference_for(scenario, seed).mean_reward < 1.1 * earned


def test_a_shipped_exact_value_is_reproduced():
    plans = optimal_plans(Future.of(World(load_scenario("Tiny-v0")), SEEDS[0]))
    for mode, plan in plans.items():
        shipped = reference_for(load_scenario("Tiny-v0", action_mode=mode), SEEDS[0])
        assert shipped.mean_reward == pytest.approx(plan.mean_reward, rel=1e-6)


@pytest.mark.parametrize("change", [{"swap_cost": 2}, {"episode_steps": 59}, {"reward": "gain"}])
def test_another_scenario_has_no_value(change):
    assert reference_for(load_scenario("Tiny-v0", **change), SEEDS[0]) is None


@pytest.mark.parametrize("seed", [0, SEEDS[-1] + 1])
def test_another_seed_has_no_value(seed):
    assert reference_for(load_scenario("Tiny-v0"), seed) is None


@pytest.mark.parametrize("env_id", SUITES["cran-suite-v2"])
def test_every_episode_of_the_second_suite_has_a_reference_and_no_optimum(env_id):
    assert not any(reference_for(load_scenario(env_id), seed).exact for seed in SEEDS)


@pytest.mark.parametrize(
    ("env_id", "player"),
    [
        ("Hidden-v0", foresight.greedy_on_true_gains),
        ("Fair-v0", foresight.greedy_with_the_coming_gains),
        ("Sleep-v0", foresight.planner_with_the_future),
    ],
)
def test_a_shipped_reference_is_earned_again(env_id, player):
    scenario = load_scenario(env_id)
    shipped = reference_for(scenario, SEEDS[0]).mean_reward
    assert player(scenario, SEEDS[0]) == pytest.approx(shipped, rel=0.02)  # near ties may turn
