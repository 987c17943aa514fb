"""The batched env behind stable-baselines3's `VecEnv` interface."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cran_env.checks import check_whole
from cran_env.envs.fixed import FixedScenario, refusal_to_set
from cran_env.envs.local.wrapper import VectorLocalView, viewed_fields
from cran_env.envs.vector import AntennaSelectionVectorEnv, Observations
from cran_env.errors import InputError
from cran_env.seeds import draw_training_seed

Infos = list[dict[str, Any]]


def make_vec_env(
    scenario: Any = "CRAN/Grid-v0",
    num_envs: int = 64,
    *,
    copies: int = 1,
    view: str | None = None,
    agent_reward: str = "team",
    **fields: Any,
) -> VecEnv:
    """A stable-baselines3 `VecEnv` that steps all its worlds in one batch.

    Args:
        scenario: an id, a TOML file or a `Scenario`. A list of them shares the worlds equally,
            in order, and they must have the same spaces.
        copies: how many worlds in a row play each episode. What their rewards differ by is then
            due to their actions alone.
        view: "local" gives a row for each agent of each world, as `LocalView` shows it. The
            scenarios of a list may then differ in size.
        agent_reward: with the view, "own" pays each agent its share of the team's reward.
        fields: any of a scenario's.

    >>> agents.make_vec_env("Grid-v0", num_envs=4).reset()["snr_db"].shape  # worlds × K × M
    (4, 8, 25)
    >>> agents.make_vec_env("Sleep-v0", num_envs=4, view="local").reset().shape  # 4 × 25 sites
    (100, 81)
    """
    fields = viewed_fields(view, agent_reward, fields)
    if fields.get("render_mode") is not None:
        raise InputError(
            "The batched env does not render. For a VecEnv that does, use stable-baselines3's own: "
            'DummyVecEnv([lambda: gym.make("CRAN/Grid-v0", render_mode="rgb_array")]).'
        )
    scenarios = scenario if isinstance(scenario, list | tuple) else [scenario]
    group = check_whole("The number of scenarios", len(scenarios), 1) * check_whole(
        "copies", copies, 1
    )
    if check_whole("num_envs", num_envs, 1) % group:
        raise InputError(
            f"num_envs must be a multiple of {group}, for {len(scenarios)} scenario(s) and "
            f"{copies} copies, not {num_envs}."
        )
    envs: list[Any] = [
        AntennaSelectionVectorEnv(num_envs // len(scenarios), each, **fields) for each in scenarios
    ]
    if view:
        envs = [VectorLocalView(env, agent_reward) for env in envs]
    needs = "mode and levels" if view else "sizes, modes and bounds"
    for place, (before, own) in enumerate(pairwise(map(_spaces_of_a_row, envs)), 1):
        for kind, one, other in zip(("observation", "action"), before, own, strict=True):
            if one != other:
                raise InputError(
                    f"Scenario {place} of the list has another {kind} space than the one before "
                    f"it. All need the same {needs}."
                )
    return BatchedVecEnv(*envs, copies=copies)


class BatchedVecEnv(FixedScenario, VecEnv):
    """It autoresets in the same step, as `DummyVecEnv` does: the step that ends an episode returns
    the next one's first observation, and the final one is in `info["terminal_observation"]`.

    Each world is one env to the library, or behind the local view each of its agents is. Those
    rows run by scenario, then by world, then by agent, and each has its world's info.

    `info_keys` may name the only entries of the env's info to pass on.
    """

    info_keys: Sequence[str] | None = None

    def __init__(self, env: Any, *others: Any, copies: int = 1) -> None:
        self._envs, self._each, self._copies = (env, *others), env.num_envs, copies
        self._actions, self._is_seeded = np.empty(0), False
        self.dynamics = env.unwrapped.dynamics
        self._describe(self.dynamics)
        self._has_view = isinstance(env, VectorLocalView)
        self._agents = [len(each.view.agents) if self._has_view else 1 for each in self._envs]
        rows = np.repeat(self._agents, self._each)
        self._world_of_a_row = np.arange(len(rows)).repeat(rows)
        super().__init__(len(self._world_of_a_row), *_spaces_of_a_row(env))

    def reset(self) -> Observations:
        if unknown := {key for options in self._options for key in options or ()} - {"start_s"}:
            raise InputError(f"reset takes no options but start_s, and got {sorted(unknown)}.")
        by_row = [(options or {}).get("start_s") for options in self._options]
        count = len(self._envs) * self._each
        leaders = self._world_of_a_row.searchsorted([n - n % self._copies for n in range(count)])
        starts_s = [by_row[row] for row in leaders]
        if by_row != [starts_s[n] for n in self._world_of_a_row]:
            raise InputError("The copies of an episode need the same start_s, as do its agents.")
        firsts = self._seeds[: count : self._copies]
        if self._copies > 1 and not self._is_seeded:  # copies stay together by sharing a generator
            rng = np.random.default_rng()
            firsts = [draw_training_seed(rng) if seed is None else seed for seed in firsts]
        seeds = [seed for seed in firsts for _ in range(self._copies)]
        batches = [
            self._reset(env, rows, seed=seeds[worlds], options={"start_s": starts_s[worlds]})
            for env, worlds, rows in self._shares()
        ]
        self._reset_seeds()
        self._reset_options()
        self._is_seeded = True
        return _joined(batches)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observations, np.ndarray, np.ndarray, Infos]:
        results, infos = [], []
        for (env, _, rows), own in zip(self._shares(), self._split_actions(), strict=True):
            observations, reward, _, truncated, info = env.step(own)
            infos += self._by_row(self._kept(info) | {"TimeLimit.truncated": truncated}, rows)
            if self._has_view:
                agents = observations.shape[:2]
                observations = observations.reshape(-1, observations.shape[-1])
                reward = np.broadcast_to(reward.reshape(self._each, -1), agents).ravel()
                truncated = truncated.repeat(agents[1])
            if truncated.any():  # then all are, since a scenario's worlds start together
                finals = _unstack(observations) if isinstance(observations, dict) else observations
                for one_info, final in zip(infos[rows], finals, strict=True):
                    one_info["terminal_observation"] = final
                observations = self._reset(env, rows)
            results.append((observations, reward.astype(np.float32), truncated))
        observations, rewards, dones = map(_joined, zip(*results, strict=True))
        return observations, rewards, dones, infos

    def close(self) -> None:
        for env in self._envs:
            env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The worlds of a scenario share one env, so each gives the same value."""
        worlds = self._world_of_a_row[list(self._get_indices(indices))]
        return [getattr(self._envs[n // self._each].unwrapped, attr_name) for n in worlds]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise refusal_to_set(attr_name)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "action_masks" and not self._has_view:
            masks = _joined([env.action_masks() for env in self._envs])
            return list(masks[list(self._get_indices(indices))])
        raise InputError(f"A batched env has no separate envs to call {method_name} on.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _shares(self) -> Iterator[tuple[Any, slice, slice]]:
        """Each scenario's env, with its worlds and its rows."""
        each, start = self._each, 0
        for n, (env, agents) in enumerate(zip(self._envs, self._agents, strict=True)):
            yield env, slice(n * each, (n + 1) * each), slice(start, start + each * agents)
            start += each * agents

    def _split_actions(self) -> list[Any]:
        if len(self._envs) == 1 and not self._has_view:
            return [self._actions]
        if len(self._actions) != self.num_envs:
            raise InputError(f"Got {len(self._actions)} actions for {self.num_envs} envs.")
        shares = [(env, np.asarray(self._actions[rows])) for env, _, rows in self._shares()]
        if not self._has_view:
            return [own for _, own in shares]
        return [  # all are checked before any world steps
            env.view.checked(own.reshape(self._each, -1, *own.shape[1:]), (self._each,))
            for env, own in shares
        ]

    def _reset(self, env: Any, rows: slice, **given: Any) -> Observations:
        observations, info = env.reset(**given)
        infos = list(self.reset_infos)
        infos[rows] = self._by_row(self._kept(info), rows)
        self.reset_infos = infos
        return observations.reshape(-1, observations.shape[-1]) if self._has_view else observations

    def _by_row(self, info: dict[str, Any], rows: slice) -> Infos:
        by_world = _unstack(info) or [{} for _ in range(self._each)]
        agents = (rows.stop - rows.start) // self._each
        return by_world if agents == 1 else [one.copy() for one in by_world for _ in range(agents)]

    def _kept(self, info: dict[str, Any]) -> dict[str, Any]:
        return info if self.info_keys is None else {key: info[key] for key in self.info_keys}


def _spaces_of_a_row(env: Any) -> tuple[gym.Space, gym.Space]:
    if isinstance(env, VectorLocalView):
        return env.view.row_space, env.view.choice_space
    return env.single_observation_space, env.single_action_space


def _joined(batches: Sequence[Any]) -> Any:
    if len(batches) == 1:
        return batches[0]
    if isinstance(batches[0], dict):
        return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    return np.concatenate(batches)


def _unstack(batch: Observations) -> Infos:
    """One dict for each world, without Gymnasium's presence masks."""
    keys = [key for key in batch if not key.startswith("_")]
    columns = [batch[key].tolist() if batch[key].ndim == 1 else batch[key] for key in keys]
    return [dict(zip(keys, values, strict=True)) for values in zip(*columns, strict=True)]
