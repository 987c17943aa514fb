"""Train sb3-contrib's RecurrentPPO as a rival, with the rewards and scaling that mlp-ppo gets.

python benchmarks/recurrent_ppo.py ID MODEL.zip
"""

import sys

import torch
from gymnasium.spaces import Box, MultiBinary
from sb3_contrib import RecurrentPPO

from agents.learning.policy import ScaledInputs
from agents.learning.sb3.algorithms import training_env
from agents.tasks import profile_of
from cran_env import load_scenario

STEPS = 300_000

if __name__ == "__main__":
    torch.set_num_threads(1)
    env_id, path = sys.argv[1:]
    scenario = load_scenario(env_id)
    gamma = profile_of(scenario).default_discount
    shape = {"features_extractor_class": ScaledInputs, "lstm_hidden_size": 64}
    options = {"n_steps": 40, "batch_size": 200, "gamma": gamma, "policy_kwargs": shape, "seed": 0}
    model = RecurrentPPO("MultiInputLstmPolicy", training_env(scenario, gamma), **options)
    if isinstance(model.action_space, MultiBinary):  # its buffer would hand torch int8 actions
        model.rollout_buffer.action_space = Box(0, 1, model.action_space.shape)
    model.learn(STEPS).save(path)
