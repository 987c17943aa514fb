"""The algorithms that learn from rewards alone, as a run's `Learner`."""

from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import set_random_seed

from agents.learning.networks.checkpoint import NETWORK_PREFIX, Checkpoint, Header
from agents.learning.sb3.algorithms import SiteRecipe, build_model, site_model, usual_settings
from agents.learning.sb3.curriculum import Curriculum
from agents.learning.torch_weights import Network, restore, restore_optimizer
from agents.learning.training.learner import Start
from agents.learning.training.teachers.base import Lesson
from cran_env.envs.sleep.levels import levels_of
from cran_env.envs.task import BaseTask
from cran_env.seeds import draw_training_seed

_REWARD_SCALE = "reward_scale"  # in a checkpoint: the mean, variance and count of the returns


class Reinforced:
    def __init__(self, start: Start) -> None:
        run, header, weights, is_resumed, rng = start
        self._run = run
        set_random_seed(int(rng.integers(2**32)))
        usual_rate, usual_gamma = usual_settings(header, run.scenario)
        rate, gamma = start.learning_rate(usual_rate), start.discount(usual_gamma)
        self._model = model = build_model(header, run.scenario, gamma, rate)
        assert model.env is not None
        model.env.seed(draw_training_seed(rng))
        model.action_space.seed(int(rng.integers(2**32)))
        model.num_timesteps = header.steps
        self.optimizer: torch.optim.Optimizer | None = model.policy.optimizer
        if weights and (is_resumed or header.family == "stock" or _has_a_critic(weights)):
            restore(weights, model.policy)
        elif weights:  # fitted and shipped weights have no critic
            restore(weights, model.policy.get_submodule("network"), NETWORK_PREFIX)
        if weights and is_resumed:
            restore_optimizer(weights, model.policy.optimizer)
            if _REWARD_SCALE in weights.arrays:  # earlier runs kept none
                returns = model.get_vec_normalize_env().ret_rms  # type: ignore[union-attr]
                returns.mean, returns.var, returns.count = weights.arrays[_REWARD_SCALE]
        self._curriculum = None
        if header.levels > 2:
            depths = levels_of(run.scenario).antennas.tolist().count(0)
            self._curriculum = Curriculum(model, depths, is_untrained=not weights)

    def learn(self, pause: Callable[[int], None]) -> int:
        model, log_formats = self._model, ["tensorboard"] if find_spec("tensorboard") else []
        model.set_logger(configure(str(self._run.folder / "tensorboard"), log_formats))
        try:
            steps = self._run.settings.steps - model.num_timesteps
            model.learn(steps, _BetweenUpdates(pause, self._curriculum), reset_num_timesteps=False)
            return model.num_timesteps
        finally:
            model.logger.close()

    def policy(self, task: BaseTask) -> Callable[[Any], Any]:
        return lambda batch: self._model.policy.predict(batch, deterministic=True)[0]

    def weights(self) -> Mapping[str, torch.Tensor]:
        weights = self._model.policy.state_dict()
        if normaliser := self._model.get_vec_normalize_env():
            returns = normaliser.ret_rms
            moments = np.array([returns.mean, returns.var, returns.count])
            weights[_REWARD_SCALE] = torch.from_numpy(moments)
        return weights


class Reinforcer:
    """PPO with the interface of a recipe's `Fitter`. An update plays each world for a stretch."""

    def __init__(
        self,
        header: Header,
        network: Network,
        lessons: Sequence[Lesson],
        discount: float,
        rng: np.random.Generator,
    ) -> None:
        set_random_seed(int(rng.integers(2**32)))
        recipe = SiteRecipe(gamma=discount, worlds=sum(lesson.worlds for lesson in lessons))
        scenarios, self._network, self._rate = [each.scenario for each in lessons], network, 0.0
        self._model = model = site_model(header, scenarios, recipe, lambda _: self._rate)
        assert model.env is not None
        model.env.seed(draw_training_seed(rng))
        if header.steps:
            model.policy.get_submodule("network").load_state_dict(network.state_dict())

    def run_round(self, rate: float, updates: int) -> None:
        self._rate, model = rate, self._model
        model.learn(updates * model.n_steps * model.n_envs, reset_num_timesteps=False)
        self._network.load_state_dict(model.policy.get_submodule("network").state_dict())


def _has_a_critic(weights: Checkpoint) -> bool:
    return weights.header.family in ("sites", "links") and "critic.0.weight" in weights.arrays


class _BetweenUpdates(BaseCallback):
    def __init__(self, pause: Callable[[int], None], curriculum: Curriculum | None) -> None:
        super().__init__()
        self._pause = pause
        self._curriculum = curriculum

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._pause(self.model.num_timesteps)
        if self._curriculum:
            self._curriculum.before_rollout()
