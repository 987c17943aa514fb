"""Stock stable-baselines3: PPO on the batched env, and SAC in scores mode.

A real run needs far more steps than the default: python examples/stock_sb3.py 1000000
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO, SAC

import agents
import cran_env  # noqa: F401  (registers the ids)

steps = int(sys.argv[1]) if sys.argv[1:] else 2000

worlds = agents.make_vec_env("Grid-v0", num_envs=16, reward="gain")
ppo = PPO("MultiInputPolicy", worlds, gamma=0, n_steps=16, seed=0).learn(steps)
print(agents.evaluate({"ppo": ppo}, "Grid-v0", episodes=3))

env = gym.make("CRAN/Grid-v0", action_mode="scores", reward="gain")
sac = SAC("MultiInputPolicy", env, gamma=0, buffer_size=50_000, train_freq=8, seed=0).learn(steps)
print(agents.evaluate({"sac": sac}, "Grid-v0", episodes=3, action_mode="scores"))
