"""The link network in a batch of worlds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.learning.networks.checkpoint import Header
from agents.learning.networks.layers import Frozen, Shapes
from agents.learning.networks.links import network
from agents.learning.networks.links.features import extract
from cran_env import InputError, LinksTask, Scenario


def design(scenario: Scenario, algorithm: str) -> dict[str, Any] | None:
    """`fit` learns powers from the gradient, which is blind to whether a link is held."""
    counts_links = scenario.link_price or scenario.swap_cost or scenario.links_per_site
    is_smooth = not counts_links and scenario.objective != "bit-per-joule"
    mode = scenario.action_mode if algorithm == "ppo" or is_smooth else "links"
    return {"chooses": mode, "width": 16} if scenario.task == "links" else None


def algorithms(header: Header) -> tuple[str, ...]:
    return "fit", "ppo"


def shapes(header: Header) -> Shapes:
    return network.shapes(header.chooses or "links", header.width, header.depth)


class Player:
    """Call it with a batch of observations. It has no memory, so `reset` does nothing."""

    def __init__(
        self, header: Header, weights: Frozen, scenario: Scenario, task: LinksTask
    ) -> None:
        self.weights, self._task, self._mode = weights, task, header.chooses or "links"
        if self._mode == "power" and task.action_mode != "power":
            raise InputError('These weights choose powers, so they need action_mode "power".')

    def reset(self) -> None:
        pass

    def __call__(self, observations: Mapping[str, np.ndarray]) -> np.ndarray:
        features = extract(self._task, observations, self._mode)
        scores, users = network.judge(self.weights, features)
        if self._mode == "power":
            q = network.amplitudes(self.weights, features, scores, users)
            return np.minimum(q.reshape(len(q), -1), 1)
        wanted = features.is_open * network.advantage(features, scores) > 0
        return self._task.action_for(observations, wanted)
