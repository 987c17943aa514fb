"""The algorithms of stable-baselines3, their settings, and the reward that they are trained on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, Space
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize
from stable_baselines3.dqn.policies import MultiInputPolicy as MultiInputQPolicy

from agents.learning.networks.checkpoint import Checkpoint, Header
from agents.learning.sb3.policies import ScaledInputs, SwapPolicy, check_memory
from agents.learning.sb3.vec_env import make_vec_env
from agents.learning.torch_weights import restore
from agents.tasks import profile_of
from cran_env import Scenario
from cran_env.envs.forms import Form
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError

NUM_WORLDS, BATCH = 50, 100
LEARNING_RATES = {"ppo": 2e-3, "mlp-ppo": 3e-4, "dqn": 1e-4}
REPLAY_LINKS = 2e7  # bounds the memory of DQN's replay buffer


def build_model(header: Header, scenario: Scenario, gamma: float, rate: float) -> BaseAlgorithm:
    """An untrained model on its own batch of worlds."""
    if header.algorithm == "ppo" and scenario.num_active:
        check_memory(
            BATCH, scenario.num_users, scenario.num_antennas, scenario.num_active, header.width
        )
    env = training_env(scenario, gamma)
    policy, options = _policy_recipe(header, env.action_space)
    shared: dict[str, Any] = {"policy_kwargs": options, "gamma": gamma, "device": "cpu"}
    if header.algorithm == "dqn":
        capacity = min(100_000, int(REPLAY_LINKS / (scenario.num_users * scenario.num_antennas)))
        # The stock ratio of one update to four steps, kept although the worlds step together.
        return DQN(policy, env, rate, capacity, train_freq=2, gradient_steps=25, **shared)
    if header.algorithm == "mlp-ppo":
        return PPO(policy, env, rate, n_steps=40, batch_size=BATCH, **shared)

    def decaying(progress_left: float) -> float:
        return rate * max(progress_left, 0.02)

    return PPO(policy, env, decaying, n_steps=20, batch_size=BATCH, n_epochs=2, **shared)


def stock_actor(checkpoint: Checkpoint, task: BaseTask, actions: Space) -> Callable[[Any], Any]:
    """A stock network's checkpoint, as a function from observation to action."""
    assert task.form is not None
    kind, options = _policy_recipe(checkpoint.header, actions)
    policy = kind(Form("dict", task.form.parts).space, actions, lambda _: 0.0, **options)
    restore(checkpoint, policy)
    return lambda seen: policy.predict(dict(task.as_dict(seen)), deterministic=True)[0]


def training_env(scenario: Scenario, gamma: float) -> VecEnv:
    """Worlds that pay what the task says a learner should be paid."""
    reward, potential, is_large = profile_of(scenario).training(gamma)
    env = VecMonitor(make_vec_env(scenario, NUM_WORLDS, reward=reward, observation="dict"))
    if is_large:
        return VecNormalize(env, norm_obs=False, gamma=gamma)
    return _Shaping(env, gamma, potential) if potential else env


def _policy_recipe(header: Header, actions: Space) -> tuple[Any, dict[str, Any]]:
    if header.algorithm == "ppo":
        return SwapPolicy, {"width": header.width, "depth": header.depth}
    if header.algorithm == "dqn" and not isinstance(actions, Discrete):
        raise InputError("DQN needs swap mode, or toggle mode on Sleep. Elsewhere use mlp-ppo.")
    policy = MultiInputQPolicy if header.algorithm == "dqn" else MultiInputActorCriticPolicy
    return policy, {"features_extractor_class": ScaledInputs}


class _Shaping(VecEnvWrapper):
    """Potential-based shaping, with an entry of the last info over 1 − γ as the potential.

    It pays for changes in that entry, as if they would last.
    """

    def __init__(self, env: VecEnv, gamma: float, key: str) -> None:
        super().__init__(env)
        self._gamma, self._key, self._potential = gamma, key, np.zeros(env.num_envs)

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._potential = self._potential_of(self.unwrapped.reset_infos)
        return observations

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        potential = self._potential_of(infos)
        shaped = rewards + self._gamma * potential - self._potential
        self._potential = self._potential_of(self.unwrapped.reset_infos) if dones[0] else potential
        return observations, shaped.astype(np.float32), dones, infos

    def _potential_of(self, infos: list[dict[str, Any]]) -> np.ndarray:
        return np.array([info[self._key] for info in infos]) / (1 - self._gamma)
