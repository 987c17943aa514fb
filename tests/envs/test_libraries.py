"""What RL libraries and analysts ask of an env, beyond reset and step."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from cran_env import InputError
from cran_env.envs.env import AntennaSelectionEnv
from tests.support import play


def test_an_unknown_keyword_is_a_type_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        AntennaSelectionEnv(frameskip=2)
    assert isinstance(refusal.value, InputError)


@pytest.mark.parametrize("steps", [7, 130])
def test_the_spec_has_the_episodes_length(steps):
    env = wrappers.TimeAwareObservation(gym.make("CRAN/Tiny-v0", episode_steps=steps))
    assert env.spec.max_episode_steps == steps == len(play(env, lambda _: 0, 0))


@pytest.mark.parametrize("steps", [7, 130])
def test_gymnasiums_own_limit_is_honoured(steps):
    env = gym.make("CRAN/Tiny-v0", max_episode_steps=steps)
    changed = f"Gymnasium {gym.__version__} no longer fits envs/gymnasium_internals.py"
    assert env.spec.max_episode_steps == steps == len(play(env, lambda _: 0, 0)), changed
    again = gym.make(env.spec)
    assert len(play(again, lambda _: 0, 0)) == steps


@pytest.mark.parametrize("env_id", ["Tiny-v0", "CellFree-v0", "Hidden-v0", "Fair-v0", "Sleep-v0"])
def test_the_last_step_explains_its_rates(env_id):
    env = gym.make(f"CRAN/{env_id}")
    worlds = gym.make_vec(f"CRAN/{env_id}", 2)
    env.reset(seed=1), worlds.reset(seed=0), env.action_space.seed(0)
    for _ in range(12):
        *_, info = env.step(action := env.action_space.sample())
        worlds.step(np.array([action, action]))
    step = env.unwrapped.last_step()
    assert step.step == 11 and step.active.tolist() == sorted(info["active"])
    assert step.solution.rates == pytest.approx(info["rates"]) and step.solution.regularization > 0
    other = worlds.unwrapped.last_step(1)
    assert other.solution.user_power == pytest.approx(step.solution.user_power)
    distance_m = np.linalg.norm(step.positions_m[:, None] - step.sites_m, axis=-1)
    assert np.corrcoef(np.log(distance_m).ravel(), step.snr_db.ravel())[0, 1] < -0.5
