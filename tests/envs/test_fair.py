import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import gmean, hmean

import agents
import cran_env
from cran_env.seeds import VALIDATION


def test_weights_and_rewards_follow_the_smoothed_rates():
    env = gym.make("CRAN/Tiny-v0", weights={"kind": "fair", "memory_steps": 4}, swap_cost=0.2)
    task, (observation, info) = env.unwrapped.task, env.reset(seed=0)
    smoothed = np.full(4, info["rates"].mean())
    for action in (0, 5, 0, 0, 17, 0):
        weights, gains = observation["weights"], task.gains(observation)
        np.testing.assert_allclose(weights, 1 / smoothed / (1 / smoothed).mean(), 1e-6)
        observation, reward, _, _, info = env.step(action)
        rates = cran_env.solve(gains[:, info["active"]], weights, 2.0).rates
        smoothed += (rates - smoothed) / 4
        assert reward == pytest.approx(gmean(smoothed) - 0.2 * bool(action))


def test_under_the_ergodic_reward_the_weights_follow_the_simulated_rates():
    weights = {"kind": "fair", "memory_steps": 4}
    env = gym.make("CRAN/Tiny-v0", weights=weights, reward="ergodic").unwrapped
    smoothed = np.full(4, env.reset(seed=0)[1]["rates"].mean())
    for _ in range(3):
        observation, reward, *_ = env.step(0)
        smoothed += (env.dynamics.simulate(200)[0] - smoothed) / 4
        assert reward == pytest.approx(gmean(smoothed))
        np.testing.assert_allclose(observation["weights"] * smoothed, hmean(smoothed), 1e-6)


def test_the_audit_takes_the_geometric_mean_of_the_mean_rates_less_swap_costs():
    scenario = cran_env.load_scenario("Tiny-v0", weights="fair", swap_cost=0.2, episode_steps=6)
    env, rates = gym.make("CRAN/Tiny-v0", scenario=scenario).unwrapped, []
    env.reset(seed=7)
    for _ in range(6):
        rates.append([env.step(1)[4]["rates"], env.dynamics.simulate(200)[0]])
    row = agents.evaluate(lambda _: 1, scenario, [7], audit_every=1).row("lambda")
    expected = gmean(np.mean(rates, axis=0), axis=1) - 0.2
    assert [row.audited_reward, row.simulated_reward] == pytest.approx(expected)


def test_the_gain_is_over_keeping():
    plain, gain = (gym.make("CRAN/Fair-v0", reward=reward) for reward in ("rate", "gain"))
    plain.reset(seed=0), gain.reset(seed=0)
    for action in (3, 0, 40):
        kept = copy.deepcopy(plain).step(0)[1]
        assert gain.step(action)[1] == pytest.approx(plain.step(action)[1] - kept)


def test_a_user_with_no_link_breaks_nothing():
    gains = np.array([[9.0, 1, 1, 2], [1, 9, 1, 2], [0, 0, 0, 0]])
    env = gym.make("CRAN/Grid-v0", gain_series=gains, num_active=3, weights={"memory_steps": 1})
    env.reset(seed=0)
    for _ in range(3):
        observation, reward, _, _, info = env.step(0)
    assert reward == 0 and observation in env.observation_space and info["rates"][:2].min() > 1


def test_fair_weights_lift_the_worst_user_and_the_report_shows_it():
    rows = []
    for weights in (None, "fair"):
        scenario = cran_env.load_scenario("Grid-v0", weights=weights, episode_steps=40)
        rows.append(agents.evaluate("keep", scenario, VALIDATION[:4], audit_every=0).row("keep"))
    env, means = gym.make("CRAN/Grid-v0", scenario=scenario), []
    for seed in VALIDATION[:4]:
        env.reset(seed=seed)
        means.append(np.mean([env.step(0)[4]["rates"] for _ in range(40)], axis=0))
    usual, fair = (row.measures for row in rows)
    jain = np.sum(means, 1) ** 2 / (8 * np.square(means).sum(1))
    assert fair["worst_user_rate"] == pytest.approx(np.min(means, axis=1).mean())
    assert fair["jain_index"] == pytest.approx(jain.mean())
    assert fair["worst_user_rate"] > 1.5 * usual["worst_user_rate"]
