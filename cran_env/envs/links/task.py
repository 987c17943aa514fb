"""The constants of the links task: all that a policy may know besides its observations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cran_env.checks import read_only
from cran_env.envs.forms import Form, Part
from cran_env.envs.links.watts import SiteWatts
from cran_env.envs.measuring import age_part
from cran_env.envs.task import BaseTask, link_parts
from cran_env.errors import InputError
from cran_env.limits import SNR_FLOOR_DB
from cran_env.precoders.link_checks import SINGLE_TOLERANCE
from cran_env.precoders.radio import Radio
from cran_env.scenario import Scenario
from cran_env.scenario.tasks.links import Fields
from cran_env.world import World

HIGHEST_RATE = 100  # bit/s/Hz, which the limits on sizes and SNRs keep out of reach
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class LinksTask(BaseTask):
    """Sizes K and M, `weights` (K), `power_limit` (M), and the scenario's fields for links.

    >>> env = gym.make("CRAN/Power-v0")
    >>> task, (observation, info) = env.unwrapped.task, env.reset(seed=0)
    >>> action = task.action_for(observation, np.full((16, 36), 1 / 16))
    >>> env.step(action)[-1]["links"]
    576
    """

    num_users: int
    num_antennas: int
    weights: np.ndarray
    power_limit: np.ndarray
    objective: str
    link_price: float
    swap_cost: float
    links_per_site: int | None
    rate_floor: float | None
    action_mode: str
    episode_steps: int
    step_s: float
    sites_m: np.ndarray | None
    radio: Radio
    form: Form
    watts: SiteWatts | None

    @property
    def pilot_energy(self) -> np.ndarray | None:
        """M, as `serve_locally` takes it. None is perfect knowledge."""
        energy = self.radio.pilot_energy(self.num_users, self.num_antennas, self.power_limit)
        return None if self.radio.csi == "perfect" else energy

    @cached_property
    def data_share(self) -> float:
        """What the env multiplies the rates by, for the time that the pilots take."""
        return float(self.radio.data_share(self.num_users, self.num_antennas))

    def action_for(self, observation: Any, shares: ArrayLike) -> np.ndarray:
        """The action for K × M shares of the sites' limits, or booleans. It also takes a batch.

        Booleans get the usual split. In links mode, a share only says that the link is held.
        """
        given = self._checked(shares)
        if self.action_mode == "links":
            return (given > 0).view(np.int8).reshape(*given.shape[:-2], -1)
        if given.dtype == bool:
            snr = linear_snr(self.as_dict(observation)["snr_db"])
            claims = given * np.sqrt(self.weights[:, None] * snr)
            given = claims / np.maximum(claims.sum(axis=-2, keepdims=True), _TINY)
        amplitudes = np.sqrt(given, dtype=np.float32).reshape(*given.shape[:-2], -1)
        return np.where(amplitudes > 0, np.minimum(amplitudes, 1), np.float32(-1))

    def _checked(self, shares: ArrayLike) -> np.ndarray:
        given, shape = np.asarray(shares), (self.num_users, self.num_antennas)
        if given.shape[-2:] != shape or given.dtype.kind not in "biuf":
            raise InputError(
                f"Expected users × sites, {shape}, as shares or booleans, not {given.dtype} of "
                f"shape {given.shape}."
            )
        if given.dtype != bool and not given.min() >= 0:
            raise InputError(f"A share is from 0 to 1, not {given.min()}.")
        if given.dtype != bool and (most := given.sum(axis=-2).max()) > 1 + SINGLE_TOLERANCE:
            raise InputError(
                f"A site's shares add up to {most:.7g}, which is over its limit. To give links "
                "alone, pass booleans."
            )
        return given


def task_of(scenario: Scenario, world: World) -> LinksTask:
    weights = read_only(np.ones(scenario.num_users)) if scenario.weights is None else world.weights
    own = {key: getattr(scenario, key) for key in (*Fields.model_fields, "swap_cost", "step_s")}
    return LinksTask(
        num_users=scenario.num_users,
        num_antennas=scenario.num_antennas,
        weights=weights,
        power_limit=world.power_limit,
        action_mode=scenario.action_mode,
        episode_steps=scenario.episode_steps,
        sites_m=world.sites_m,
        radio=scenario.radio,
        form=_form(scenario, weights),
        watts=SiteWatts(scenario, world.power_limit) if scenario.power_model else None,
        **own,
    )


def action_space(task: LinksTask) -> spaces.Space:
    """Flat, since stable-baselines3 takes no matrix of choices."""
    links = task.num_users * task.num_antennas
    if task.action_mode == "links":
        return spaces.MultiBinary(links)
    return spaces.Box(-1.0, 1.0, (links,), np.float32)


def linear_snr(snr_db: np.ndarray) -> np.ndarray:
    """At the sites' limits, in double precision. Any leading axes are kept."""
    return np.exp(np.multiply(snr_db, math.log(10) / 10, dtype=float)) * (snr_db > SNR_FLOOR_DB)


def _form(scenario: Scenario, weights: np.ndarray) -> Form:
    K, M = scenario.num_users, scenario.num_antennas
    parts = link_parts(K, M) | {
        "weights": Part(spaces.Box(0, np.float32(max(1, weights.max())), (K,)), weights.mean()),
        "serves": Part(spaces.Box(0, 1, (K, M), np.int8)),
        "rates": Part(spaces.Box(0, HIGHEST_RATE, (K,)), 4),
    }
    return Form(scenario.observation, parts | age_part(scenario))
