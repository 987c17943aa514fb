"""The private parts of other libraries that `agents` leans on. A failure names the version."""

from importlib.metadata import version

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.learning.sb3.normalisation import last_observations


def changed(library, file):
    return f"{library} {version(library)} has changed a private part that {file} uses."


def test_a_model_and_its_zip_keep_the_last_observations(tmp_path):
    env = VecNormalize(agents.make_vec_env("Tiny-v0", 2, observation="flat"))
    model = PPO("MlpPolicy", env, n_steps=32, n_epochs=1).learn(64)
    model.save(tmp_path / "model.zip")
    fault = changed("stable-baselines3", "sb3/normalisation.py")
    for fields in vars(model), load_from_zip_file(tmp_path / "model.zip")[0]:
        seen, raw = last_observations(fields)
        assert seen is not None and raw is not None, fault
        assert np.allclose(seen, env.normalize_obs(env.get_original_obs())), fault


def test_a_vec_env_keeps_its_seeds_and_options_for_a_subclass():
    env = agents.make_vec_env("Tiny-v0", 2)
    env.seed(5)
    fault = changed("stable-baselines3", "sb3/vec_env.py")
    assert getattr(env, "_seeds", None) == [5, 6], fault
    assert all(hasattr(env, name) for name in ("_options", "_reset_seeds", "_get_indices")), fault


def test_a_policy_has_the_hooks_that_ours_overrides():
    hooks = "_build", "_get_constructor_parameters"
    stock = agents.SwapPolicy.__base__
    assert all(hasattr(stock, hook) for hook in hooks), changed(
        "stable-baselines3", "sb3/policies.py"
    )


def test_a_time_limit_shows_its_steps():
    env = gym.wrappers.TimeLimit(gym.make("CRAN/Tiny-v0"), 7)
    assert getattr(env, "_max_episode_steps", None) == 7, changed("gymnasium", "wrapping.py")


def test_dropout_and_batch_norm_have_their_base_classes():
    modules, fault = torch.nn.modules, changed("torch", "watching.py")
    assert issubclass(torch.nn.Dropout2d, getattr(modules.dropout, "_DropoutNd", ())), fault
    assert issubclass(torch.nn.BatchNorm1d, getattr(modules.batchnorm, "_BatchNorm", ())), fault
