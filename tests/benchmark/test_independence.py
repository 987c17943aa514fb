"""A policy's score depends neither on who else plays, nor on their order, nor on the workers."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from cran_env import InputError, load_scenario
from tests.benchmark.own_models import KINDS, WITH_STATE, Cached
from tests.support import play

SEEDS = [3, 4, 5]
SMALL = {"num_users": 4, "num_antennas": 9, "episode_steps": 8, "shadowing": "none"}
SLEEP = load_scenario("Sleep-v0", area_m=240, **SMALL)
SELECTION = load_scenario("CellFree-v0", num_active=3, **SMALL)
LINEUPS = {
    SLEEP: ["timeout", "all-on", "random", "max-weight", "rollout[futures=2]", "learned"],
    SELECTION: ["keep", "greedy", "random", "s2-lazy", "learned"],
}


def scores(policies, scenario, **options):
    (env,) = agents.evaluate(policies, scenario, SEEDS, baseline=policies[0], **options).envs
    return {run.policy: [each.mean_reward for each in run.episodes] for run in env.runs}


@pytest.mark.parametrize(("seed", "workers"), [*((seed, 0) for seed in range(8)), (8, 2), (9, 1)])
def test_a_score_in_any_company_is_the_score_alone(seed, workers):
    rng = np.random.default_rng(seed)
    base = SELECTION if seed % 3 == 0 else SLEEP
    kinds = KINDS | {"precoder": Cached}
    fields = list(kinds) if base is SLEEP else ["precoder", "mobility", "path_loss"]
    chosen = rng.permutation(fields)[: len(fields) if workers else seed % 4].tolist()

    def scenario():
        return load_scenario(base, **{field: kinds[field]() for field in chosen})

    policies = rng.permutation(LINEUPS[base])[:4].tolist()
    together = scores(policies, scenario(), workers=workers)
    for policy in policies:
        assert len(together[policy]) == len(SEEDS)
        assert together[policy] == pytest.approx(scores([policy], scenario())[policy], rel=1e-9)


def test_a_cache_and_a_counter_change_nothing():
    cached, plain = (
        gym.make("CRAN/Tiny-v0", precoder=model, episode_steps=5)
        for model in (Cached(), KINDS["precoder"](cap=9))
    )
    rewards = (play(env, agents.make("greedy", env), 0) for env in (cached, plain))
    np.testing.assert_array_equal(*rewards)


@pytest.mark.parametrize(("field", "kind"), WITH_STATE)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_env_refuses_a_model_with_state(make, field, kind):
    fields = {"episode_steps": 200, "wake_steps": 0, field: kind()}
    with pytest.raises(InputError, match=rf"{kind.__name__}\.\w+ gave two answers"):
        env = make("CRAN/Sleep-v0", scenario=SLEEP, **fields)
        env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(200):
            env.step(env.action_space.sample())


@pytest.mark.parametrize(("field", "kind"), WITH_STATE)
def test_the_benchmark_gives_no_scores_under_a_model_with_state(field, kind):
    scenario = load_scenario(SLEEP, episode_steps=30, **{field: kind()})
    with pytest.raises(InputError, match="gave two answers"):
        agents.evaluate(["all-on", "random", "max-weight"], scenario, SEEDS, baseline="timeout")
