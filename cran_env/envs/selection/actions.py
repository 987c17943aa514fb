"""The two action modes: their spaces, and helpers to and from antenna ids."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cran_env.checks import check_sets, check_whole
from cran_env.envs.selection.task import Task
from cran_env.envs.task import Observation
from cran_env.errors import InputError

KEEP = 0


def action_space(task: Task) -> spaces.Space:
    if task.action_mode == "scores":
        return spaces.Box(-1.0, 1.0, (task.num_antennas,), np.float32)
    return spaces.Discrete(count_swap_actions(task.num_antennas, task.num_active))


def count_swap_actions(num_antennas: int, num_active: int) -> int:
    return 1 + num_active * (num_antennas - num_active)


def encode_swap(observation: Observation, drop: int, add: int) -> int:
    """The swap-mode action that switches antenna `drop` off and antenna `add` on.

    Both are ids. The action counts columns, so it holds for this observation only.

    >>> observation, info = gym.make("CRAN/Tiny-v0").reset(seed=0)
    >>> cran_env.encode_swap(observation, drop=info["active"][0], add=observation["antenna"][-1])
    11
    """
    active, idle = _split(observation)
    if drop not in active:
        raise InputError(f"Antenna {drop} cannot be dropped: the active ones are {active}.")
    if add not in idle:
        raise InputError(f"Antenna {add} cannot be added: the idle ones are {idle}.")
    return 1 + active.index(drop) * len(idle) + idle.index(add)


def decode_swap(observation: Observation, action: int) -> tuple[int, int] | None:
    """The ids (drop, add) of a swap-mode action, or None if it keeps the set.

    >>> observation, info = gym.make("CRAN/Tiny-v0").reset(seed=0)
    >>> drop, add = cran_env.decode_swap(observation, 1)
    >>> drop in info["active"], add in info["active"]
    (True, False)
    """
    active, idle = _split(observation)
    number = check_whole("action", np.asarray(action)[()], KEEP, len(active) * len(idle))
    if number == KEEP:
        return None
    drop_column, add_column = divmod(number - 1, len(idle))
    return active[drop_column], idle[add_column]


def encode_set(observation: Observation, antennas: ArrayLike) -> np.ndarray:
    """The scores-mode action that switches exactly these S ids on: M scores, each 1 or −1.

    >>> env = gym.make("CRAN/Tiny-v0", action_mode="scores")
    >>> action = cran_env.encode_set(env.reset(seed=0)[0], [0, 3, 6, 9, 12])
    >>> env.step(action)[-1]["active"].tolist()
    [0, 3, 6, 9, 12]
    """
    ids, is_active = _columns(observation)
    (chosen,) = check_sets(np.asarray(antennas)[None], len(ids))
    if len(chosen) != (num_active := is_active.sum()):
        raise InputError(f"A set has {num_active} antennas here, not {len(chosen)}.")
    return np.where(np.isin(ids, chosen), np.float32(1), np.float32(-1))


def apply_scores(scores: np.ndarray, active: np.ndarray, swaps: np.ndarray) -> None:
    """Switch on each world's best S columns, and count the newcomers. Ties favour keeping."""
    num_active = active.shape[1]
    is_idle = np.ones(scores.shape, bool)
    np.put_along_axis(is_idle, active, False, axis=1)
    antennas = np.argsort(is_idle, axis=1, kind="stable")
    best_columns = np.argsort(-scores, axis=1, kind="stable")[:, :num_active]
    active[:] = np.sort(np.take_along_axis(antennas, best_columns, axis=1), axis=1)
    swaps[:] = (best_columns >= num_active).sum(axis=1)


def _split(observation: Observation) -> tuple[list[int], list[int]]:
    ids, is_active = _columns(observation)
    return ids[is_active].tolist(), ids[~is_active].tolist()


def _columns(observation: Observation) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(observation, np.ndarray):
        raise InputError("This needs an observation's keys: pass task.as_dict(observation).")
    return observation["antenna"].astype(np.intp), observation["active"] != 0
