"""PPO meets a site's levels in two stages.

Deep sleep pays at once and costs late, so a policy that has it from the start settles there before
it knows what a site is worth. The first stage therefore has only the lightest sleep, and a short
horizon. Then each deeper level opens as a copy of the lightest, and rewards tell them apart. The
horizon grows only slowly: a long one would reject deep sleep before finding where it is safe.

A level is barred by its bias, so a checkpoint plays and resumes in the stage that it was in.
"""

from typing import Any, NamedTuple

import numpy as np
import torch

from agents.learning.networks.sites.features import SITE_INPUTS

DEPTHS_OPEN_AT_STEP, FULL_HORIZON_AT_STEP = 500_000, 2_000_000
_BAR, _OPENING_GAMMA = -30.0, 0.945


class _Stage(NamedTuple):
    gamma: float
    gae_lambda: float
    ent_coef: float
    batch_size: int


class Curriculum:
    def __init__(self, model: Any, depths: int, is_untrained: bool) -> None:
        """The first `depths` levels are sleep, deepest first."""
        self._model, self._lightest = model, depths - 1
        self._layers = model.policy.network.layers
        self._first = _Stage(min(model.gamma, 0.85), 0.7, 4 * model.ent_coef, model.batch_size // 2)
        self._second = _Stage(model.gamma, model.gae_lambda, model.ent_coef, model.batch_size)
        model.policy.first_on_level = depths
        if is_untrained:
            self._layers["heads"].bias.data[: self._lightest] = _BAR

    @torch.no_grad()
    def before_rollout(self) -> None:
        model, is_barred = self._model, self._layers["heads"].bias[0] < _BAR / 2
        is_early = model.num_timesteps < DEPTHS_OPEN_AT_STEP
        if is_barred and not is_early:
            self._open_depths()
        stage = self._first if is_early and (is_barred or not self._lightest) else self._second
        gamma = stage.gamma
        if not is_early:
            ramp = DEPTHS_OPEN_AT_STEP, FULL_HORIZON_AT_STEP
            gamma = float(np.interp(model.num_timesteps, ramp, (min(gamma, _OPENING_GAMMA), gamma)))
        model.gamma = model.rollout_buffer.gamma = model.env.gamma = gamma
        model.rollout_buffer.gae_lambda, model.ent_coef, model.batch_size = stage[1:]

    def _open_depths(self) -> None:
        heads, site = self._layers["heads"], self._layers["site"]
        for weights in (heads.weight, heads.bias, site.weight):
            # Without Adam's moments, the first updates would be several times too long.
            moments = self._model.policy.optimizer.state.get(weights, {}).values()
            for array in (weights, *(each for each in moments if each.ndim)):
                by_level = array.T[SITE_INPUTS:] if weights is site.weight else array
                by_level[: self._lightest] = by_level[self._lightest]
