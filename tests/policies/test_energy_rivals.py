"""The rivals and the reference, where sites have depths and antenna levels."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.policies import make_context
from agents.policies.sleep import fixed
from agents.policies.sleep.rollout import Futures, Planner, best_combination
from agents.policies.tuned import TUNING_SEEDS
from benchmarks.references import schedule
from benchmarks.references.foresight import best_schedule
from cran_env import InputError
from cran_env.envs.sleep.state import State
from tests.envs.test_energy import BUSY, DEEP, EIGHT, FOUR, LIGHT, THREE_DEPTHS, TWO, energy
from tests.envs.test_sleep import run
from tests.support import play

SETTINGS = {
    **{"margin_db": 3, "enough_db": 60, "wake_mbit": 0, "idle_steps": 2, "min_sites": 0},
    **{"near_margin_db": 3, "near_enough_db": 60, "deep_steps": 4},
    **{"more_mbit": 10, "more_ratio": 3},
}


def levels_of_timeout(env, **changes):
    policy, (observation, _) = agents.make("timeout", env, **SETTINGS | changes), env.reset(seed=0)
    history = []
    for _ in range(env.unwrapped.task.episode_steps):
        history.append(policy(observation))
        observation = env.step(history[-1])[0]
    return np.transpose(history).tolist()


@pytest.mark.parametrize(("mbit", "level"), [(9, TWO), (11, FOUR), (29, FOUR), (31, EIGHT)])
def test_timeout_picks_its_antennas_by_the_load(mbit, level):
    near_one, near_other, far = levels_of_timeout(energy([[mbit, 0], *[[0, 0]] * 5]))
    assert near_one == [LIGHT, level, level, TWO, LIGHT, LIGHT]
    assert near_other == [LIGHT] * 6 and far == [DEEP] * 6


def test_timeout_keeps_a_site_ready_near_a_user_and_lets_the_last_one_sleep_deeply():
    gains = np.full((20, 1, 2), 1e-13)
    gains[:2, 0, 0] = gains[2:, 0, 1] = 1e-10
    left, reached = levels_of_timeout(energy(np.zeros((20, 1)), gains))
    assert reached == [DEEP] * 2 + [LIGHT] * 18
    # The other takes 9 steps to be ready, and this one then waits 3 more.
    assert left == [LIGHT] * 14 + [DEEP] * 6


def test_the_planners_model_of_the_future_is_the_env():
    env = gym.make("CRAN/Energy-v0", **BUSY).unwrapped
    episode, never_deep = env.world.episode(0), SETTINGS | {"min_sites": 6}
    planner, (observation, _) = Planner(make_context(env), **never_deep), env.reset(seed=0)
    futures = Futures(episode.snr_db(0, 24), episode.arrivals_mbit[:, None].copy(), ending_steps=0)
    (cost,) = planner.costs(observation, futures, planner.wanted(observation)[None])
    assert cost == pytest.approx(-play(env, agents.make("timeout", env, **never_deep), 0).sum())


def test_an_observation_shows_all_that_the_next_steps_cost_depends_on():
    env = gym.make("CRAN/Energy-v0", **BUSY).unwrapped
    task, episode, (observation, _) = env.task, env.world.episode(0), env.reset(seed=0)
    for step, levels in enumerate(
        np.random.default_rng(0).choice(5, (24, 6), p=[0.04, *[0.24] * 4])
    ):
        given = task.gains(observation)[None], episode.arrivals_mbit[step, None].copy()
        (expected,) = State.seen(task, observation, 1).step(levels[None], *given, task.radio)
        observation, reward, *_ = env.step(levels)
        assert reward == pytest.approx(expected)


@pytest.mark.parametrize("name", ["random", "s2", "max-weight", "rollout"])
@pytest.mark.parametrize("fields", [{}, {"action_mode": "toggle"}, {"sleep_depths": THREE_DEPTHS}])
def test_a_rival_repeats_and_plays_alike_in_every_form(name, fields):
    fields = BUSY | {"episode_steps": 8} | fields
    envs = [gym.make("CRAN/Energy-v0", **fields, observation=each) for each in ("dict", "flat")]
    np.testing.assert_equal(*(play(env, agents.make(name, env), 0) for env in envs))


def test_fixed_finds_what_brute_force_does():
    fields = BUSY | {"num_antennas": 3, "episode_steps": 12, "antenna_levels": [2, 8]}
    env, seeds = gym.make("CRAN/Energy-v0", **fields).unwrapped, TUNING_SEEDS[:2]

    def reward(levels):
        return sum(run(env, [levels] * 12, seed)[0].sum() for seed in seeds)

    best = max(product(range(4), repeat=3), key=reward)
    assert fixed.best_levels(env.task, env.world, len(seeds)).tolist() == list(best)
    assert len(set(best)) > 1


def test_fixed_takes_its_sites():
    env = energy(np.zeros((1, 2)))
    assert agents.make("fixed", env, sites=[2])(env.reset(seed=0)[0]).tolist() == [
        DEEP,
        DEEP,
        EIGHT,
    ]
    with pytest.raises(InputError, match="3"):
        agents.make("fixed", env, sites=[3])


@pytest.mark.parametrize(
    ("toll", "most", "clash", "expected"),
    [
        (0, 9, 0, [2, 1, 1, 0]),
        (0, 2, 0, [2, 1, 0, 0]),
        (1.5, 9, 0, [2, 1, 0, 0]),
        (9, 9, 0, [0, 0, 0, 0]),
        (0, 9, 50, [2, 0, 0, 0]),
    ],
)
def test_the_best_changes_are_combined_while_they_pay(toll, most, clash, expected):
    def costs_of(plans):
        return plans @ [-3.0, -2, -1, 1] + clash * plans[:, 0] * plans[:, 1]

    plans = np.vstack([np.zeros(4, int), np.eye(4, dtype=int), [2, 0, 0, 0]])
    assert best_combination(costs_of, plans, toll, most).tolist() == expected


@pytest.mark.parametrize("fields", [{}, {"sleep_depths": THREE_DEPTHS}, {"power_model": "o-ran"}])
def test_the_search_predicts_what_the_env_charges_for_its_schedule(fields):
    env = gym.make("CRAN/Energy-v0", **BUSY | {"episode_steps": 40}, **fields).unwrapped
    task, serving = env.task, np.zeros((40, 6), np.intp)
    serving[3:6, 0] = serving[36:, 0] = serving[30:32, 1] = task.top
    search = schedule.Search(task, env.world.episode(0), serving)
    search.sweep()
    found, levels = search.serving, search.levels()
    rewards, infos = run(env, levels)
    np.testing.assert_equal([info["active"] for info in infos], found > 0)
    assert (found != serving).any() and (levels[found == 0] == DEEP).any()

    search.serving = 0 * found  # its costs count sleep as a change from this
    (added,) = search._costs(slice(0, 40), State(search._twin, 1), found[None])
    assert added + 6 * 40 * task.levels.resting_w[DEEP] == pytest.approx(-rewards.sum())


def test_the_reference_beats_timeout():
    env = gym.make("CRAN/Energy-v0", **BUSY)
    rule = play(env, agents.make("timeout", env), 0).mean()
    assert best_schedule(env.unwrapped.scenario, 0, sweeps=2) > 0.95 * rule
