"""The algorithms of stable-baselines3, their settings, and the reward that they are trained on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Discrete, Space
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize
from stable_baselines3.dqn.policies import MultiInputPolicy as MultiInputQPolicy

from agents.learning.networks.checkpoint import Checkpoint, Header
from agents.learning.sb3.link_policy import LinkPolicy
from agents.learning.sb3.policies import ScaledInputs, SwapPolicy, check_memory
from agents.learning.sb3.site_policy import SitePolicy
from agents.learning.sb3.vec_env import make_vec_env
from agents.learning.torch_weights import restore
from agents.tasks import profile_of
from cran_env import Scenario
from cran_env.envs.forms import Form
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError

NUM_WORLDS, BATCH = 50, 100
LEARNING_RATES = {"ppo": 2e-3, "mlp-ppo": 3e-4, "dqn": 1e-4}
LINKS_IN_ALL_WORLDS = 2560 * 128
REPLAY_LINKS = 2e7  # bounds the memory of DQN's replay buffer


class SiteRecipe(NamedTuple):
    """How PPO trains the site or link network. `copies` of the `worlds` play each episode."""

    rate: float = 4e-3
    gamma: float = 0.93
    gae_lambda: float = 0.8
    worlds: int = 256
    copies: int = 8
    n_steps: int = 16
    batch_size: int = 512
    n_epochs: int = 1
    ent_coef: float = 0.01


def usual_settings(header: Header, scenario: Scenario) -> tuple[float, float]:
    """The learning rate and the discount."""
    if header.family in ("sites", "links"):
        return _site_recipe(header, scenario)[:2]
    return LEARNING_RATES[header.algorithm], profile_of(scenario).default_discount


def build_model(header: Header, scenario: Scenario, gamma: float, rate: float) -> BaseAlgorithm:
    """An untrained model on its own batch of worlds."""

    def decaying(progress_left: float) -> float:
        return rate * max(progress_left, 0.02)

    if header.family in ("sites", "links"):
        return site_model(
            header, [scenario], _sized(_site_recipe(header, scenario), scenario, gamma), decaying
        )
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
    return PPO(policy, env, decaying, n_steps=20, batch_size=BATCH, n_epochs=2, **shared)


def site_model(header: Header, scenarios: list[Scenario], recipe: SiteRecipe, rate: Any) -> PPO:
    """It is paid the env's own reward, scaled to about 1, and gets none of the info."""
    reward = "rate" if scenarios[0].reward == "gain" else scenarios[0].reward
    env: Any = make_vec_env(
        scenarios, recipe.worlds, copies=recipe.copies, reward=reward, observation="dict"
    )
    env.info_keys = ()
    settings = recipe._asdict()
    own = {"task": env.task, "chooses": header.chooses} if header.chooses else {}
    return PPO(
        LinkPolicy if header.chooses else SitePolicy,
        VecNormalize(VecMonitor(env), norm_obs=False, gamma=recipe.gamma),
        rate,
        **{key: settings[key] for key in settings.keys() - {"rate", "worlds", "copies"}},
        rollout_buffer_class=_AgainstCopies,
        rollout_buffer_kwargs={"copies": recipe.copies},
        policy_kwargs={
            **own,
            "width": header.width,
            "depth": header.depth,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
        device="cpu",
    )


def _sized(recipe: SiteRecipe, scenario: Scenario, gamma: float) -> SiteRecipe:
    """Fewer worlds and smaller batches where they are large, which bounds the memory."""
    fitting = LINKS_IN_ALL_WORLDS // (scenario.num_users * scenario.num_antennas * recipe.copies)
    worlds = min(recipe.worlds, max(fitting, 1) * recipe.copies)
    batch_size = recipe.batch_size * worlds // recipe.worlds
    return recipe._replace(gamma=gamma, worlds=worlds, batch_size=batch_size)


def _site_recipe(header: Header, scenario: Scenario) -> SiteRecipe:
    if header.task == "links":
        gamma = profile_of(scenario).default_discount
        return SiteRecipe(1e-2, gamma, 0.8, worlds=64, n_steps=10, batch_size=80, ent_coef=0)
    if header.task == "selection":  # a swap shows its worth at once, but trying it costs little
        return SiteRecipe(gamma=0.85, gae_lambda=0.7, ent_coef=0.04)
    if header.levels > 2:  # deep sleep pays at once and costs late
        return SiteRecipe(
            rate=2.5e-3, gamma=0.975, gae_lambda=0.92, worlds=128, n_steps=32, ent_coef=0.001
        )
    return SiteRecipe()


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


class _AgainstCopies(DictRolloutBuffer):
    """An advantage counts against those of the worlds that play the same episode.

    That takes out the luck of the users' paths and traffic, which no critic can foresee.
    """

    def __init__(self, *arguments: Any, copies: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._copies = copies

    def compute_returns_and_advantage(self, last_values: Any, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        by_episode = self.advantages.reshape(self.buffer_size, -1, self._copies)
        by_episode -= by_episode.mean(axis=2, keepdims=True)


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
