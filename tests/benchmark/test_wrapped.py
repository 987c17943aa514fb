"""Every policy plays through a user's wrappers, as it would in a plain loop."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import agents
import cran_env
from cran_env import InputError
from cran_env.seeds import BENCHMARK
from tests.support import play

SMALL = cran_env.load_scenario("Tiny-v0", episode_steps=6)
SEEDS = list(BENCHMARK[:3])


class Noisy(gym.ObservationWrapper):
    def observation(self, observation):
        noise = self.np_random.normal(0, 8, observation["snr_db"].shape).astype(np.float32)
        return observation | {"snr_db": observation["snr_db"] + noise}


class WorstUser(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, info["rates"].min(), terminated, truncated, info


class Stuck(gym.ActionWrapper):
    """The first active column cannot be switched off."""

    is_part_of_the_task = True

    def action(self, action):
        return 0 if action <= 11 else action


class OneMeansSleep(gym.Wrapper):
    def step(self, action):
        action ^= 1  # in place
        return self.env.step(action)


def make(**fields):
    return gym.make("CRAN/Grid-v0", scenario=SMALL, **fields)


def plain_loop(env, policy):
    actor = agents.make(policy, env)
    return pytest.approx(np.mean([play(env, actor, seed).mean() for seed in SEEDS]))


@pytest.mark.parametrize(
    "wrap",
    [
        Noisy,
        WorstUser,
        lambda env: WorstUser(Noisy(env)),
        lambda env: wrappers.TimeLimit(env, 3),
        Stuck,
        lambda env: wrappers.StickyAction(env, 0.5),
        wrappers.NormalizeReward,
    ],
)
def test_scores_equal_a_plain_loop_through_the_wrappers(wrap):
    results = agents.evaluate("greedy", wrap(make()), SEEDS)
    for policy in ("greedy", "s2"):
        assert results.row(policy).mean_reward == plain_loop(wrap(make()), policy)
    assert results.row("s2").mean_reward != plain_loop(make(), "s2")


def test_the_report_names_the_wrappers_and_claims_nothing():
    results = agents.evaluate("keep", WorstUser(Noisy(gym.make("CRAN/Tiny-v0"))), 1)
    (env,), text = results.envs, results.report("markdown")
    assert env.wrappers == ("Noisy", "WorstUser") and "Noisy, WorstUser" in text
    assert env.references is None and results.row("keep").simulated_reward is None
    assert "cran-suite" not in text and "optimum" not in text


def test_wrappers_that_only_watch_leave_the_id_as_it_is():
    env = wrappers.RecordEpisodeStatistics(gym.make("CRAN/Tiny-v0"))
    assert agents.evaluate("keep", env, 1, audit_every=0).row("keep", "Tiny-v0").gap > 0


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.FlattenObservation,
        wrappers.TimeAwareObservation,
        lambda env: wrappers.FrameStackObservation(env, 2),
    ],
)
def test_rivals_are_not_handicapped_by_a_reshaped_observation(wrap):
    space = wrap(make()).observation_space

    def mine(observation):
        return int(space.contains(observation))

    results = agents.evaluate({"mine": mine}, wrap(make()), SEEDS)
    assert results.row("s2").mean_reward == plain_loop(make(), "s2")
    assert results.row("mine").mean_reward == plain_loop(make(), lambda _: 1)


@pytest.mark.parametrize(
    ("wrap", "options", "cause"),
    [
        (wrappers.NormalizeReward, {"workers": 2}, "from one episode to the next"),
        (Noisy, {"set": {"swap_cost": 1}}, "played as it is"),
        (lambda e: wrappers.TransformAction(e, list, gym.spaces.Discrete(2)), {}, "action space"),
        (lambda e: Stuck(wrappers.TransformAction(e, lambda a: 55 - a, None)), {}, "^TransformAct"),
        (lambda _: Noisy(OneMeansSleep(gym.make("CRAN/Sleep-v0"))), {}, "^OneMeansSleep changes"),
    ],
)
def test_what_cannot_be_honoured_is_refused(wrap, options, cause):
    with pytest.raises(InputError, match=cause):
        agents.evaluate("keep", wrap(make()), 1, **options)


@pytest.mark.parametrize("wrap", [wrappers.ClipAction, cran_env.IdOrder])
def test_a_wrapper_that_keeps_the_rivals_actions_keeps_their_scores(wrap):
    results = agents.evaluate("greedy", wrap(make(action_mode="scores")), SEEDS)
    assert results.row("greedy").mean_reward == plain_loop(make(action_mode="scores"), "greedy")


class AtFour(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"start_s": 16 * 3600})


def test_energy_is_saved_against_all_on_at_the_hour_that_a_wrapper_chose():
    def saved(env):
        results = agents.evaluate(["timeout", "all-on"], env, 2)
        return [results.row(name).measures["energy_saved"] for name in ("all-on", "timeout")]

    by_wrapper = saved(AtFour(gym.make("CRAN/Energy-v0", episode_steps=20)))
    by_field = saved(gym.make("CRAN/Energy-v0", episode_steps=20, start_s=16 * 3600))
    assert by_wrapper == pytest.approx([0, by_field[1]], abs=1e-9)
