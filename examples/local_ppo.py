"""Stock stable-baselines3 PPO on the local view: all the agents share one `MlpPolicy`.

    python examples/local_ppo.py [ID [WORLD_STEPS [SEED]]]

It writes curve.csv, and the model that did best on validation seeds as best.zip.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

import agents
import cran_env

env_id = sys.argv[1] if sys.argv[1:] else "Sleep-v0"
world_steps = int(sys.argv[2]) if sys.argv[2:] else 1024  # a real run needs 500,000
seed = int(sys.argv[3]) if sys.argv[3:] else 0
WORLDS, ROLLOUT_STEPS, GAMMA = 16, 32, 0.93
torch.set_num_threads(1)

folder = Path(f"ppo-{env_id}-{seed}")
folder.mkdir(exist_ok=True)
validation_seeds = list(cran_env.seeds.VALIDATION[:16])
validation = cran_env.LocalView(gym.make_vec(f"CRAN/{env_id}", len(validation_seeds)))
rollouts = max(world_steps // (WORLDS * ROLLOUT_STEPS), 1)


def validate(model):
    """The mean reward of a step, with every agent taking its likeliest action."""
    rows, _ = validation.reset(seed=validation_seeds)
    rewards = []
    for _ in range(validation.unwrapped.task.episode_steps):
        actions, _ = model.predict(rows.reshape(-1, rows.shape[-1]), deterministic=True)
        rows, reward, *_ = validation.step(actions.reshape(validation.action_space.shape))
        rewards.append(reward)
    return np.mean(rewards)


class Curve(BaseCallback):
    """Validates about ten times. The library counts agents' steps, and the curve world steps."""

    def __init__(self):
        super().__init__()
        self.scores = {}

    def _on_step(self):
        return True

    def _on_rollout_start(self):
        if self.n_calls and self.n_calls // ROLLOUT_STEPS % (rollouts // 10 + 1) == 0:
            self._on_training_end()

    def _on_training_end(self):
        self.scores[self.n_calls * WORLDS] = score = validate(self.model)
        if score == max(self.scores.values()):
            self.model.save(folder / "best.zip")
        lines = [f"{seed},{steps},{each:.6g}\n" for steps, each in self.scores.items()]
        (folder / "curve.csv").write_text("seed,steps,mean_reward\n" + "".join(lines))


worlds = agents.make_vec_env(env_id, num_envs=WORLDS, view="local")
model = PPO(
    "MlpPolicy",
    VecNormalize(worlds, norm_obs=False, gamma=GAMMA),
    n_steps=ROLLOUT_STEPS,
    batch_size=worlds.num_envs * ROLLOUT_STEPS // 8,
    n_epochs=2,
    gamma=GAMMA,
    gae_lambda=0.8,
    learning_rate=lambda share_left: 0.002 * share_left,
    seed=seed,
)
model.learn(rollouts * ROLLOUT_STEPS * worlds.num_envs, Curve())

model.set_parameters(folder / "best.zip")
print(agents.evaluate({"ppo": model}, env_id, validation_seeds[:3]))
