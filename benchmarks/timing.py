"""Stopwatches that the speed and scaling benchmarks share."""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

from cran_env.envs import dynamics


def median_seconds(*jobs: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Each job's median time. They take turns, so that a slow spell hits them all."""
    times = np.empty((1 + repeats, len(jobs)))
    for row in times:
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            row[index] = time.perf_counter() - start
    return np.median(times[1:], axis=0).tolist()  # the first turn warms up


def random_steps(env: gym.Env, count: int) -> Callable[[], None]:
    """A job of `count` steps with resets included. The random actions are drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]

    def job() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return job


def split_step(env: gym.Env, count: int) -> tuple[float, float]:
    """The seconds that a step spends in the solver and outside it, resets included."""
    job, solve, inside = random_steps(env, count), dynamics.solve_checked, 0.0

    def timed_solve(*arguments: np.ndarray) -> np.ndarray:
        nonlocal inside
        start = time.perf_counter()
        rows = solve(*arguments)
        inside += time.perf_counter() - start
        return rows

    splits = []
    for _ in range(9):  # the stopwatch's own cost is kept out of the total
        start, inside = time.perf_counter(), 0.0
        job()
        total = time.perf_counter() - start
        with mock.patch.object(dynamics, "solve_checked", timed_solve):
            job()
        splits.append((inside, total - inside))
    solver, rest = np.median(splits, axis=0) / count
    return solver, rest
