"""The threads that share a batch. They are Python's own, so they survive a fork."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cran_env.checks import check_whole
from cran_env.errors import InputError

MAX_THREADS = 256
VARIABLE = "CRAN_ENV_THREADS"

_chosen_count: int | None = None
_pool: ThreadPoolExecutor


def set_num_threads(count: int | None) -> None:
    """Set how many threads solve a batch. Results do not depend on it.

    None restores the default: `CRAN_ENV_THREADS` if set, or else the cores this process may use.
    """
    global _chosen_count
    _chosen_count = None if count is None else check_whole("count", count, 1, MAX_THREADS)


def get_num_threads() -> int:
    """How many threads solve a batch."""
    if _chosen_count is not None:
        return _chosen_count
    if text := os.environ.get(VARIABLE, "").strip():
        if not text.isdecimal():
            raise InputError(f"{VARIABLE} must be a whole number, not {text!r}.")
        return check_whole(VARIABLE, int(text), 1, MAX_THREADS)
    return min(usable_cores(), MAX_THREADS)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_together(count: int, work: Callable[..., None], *arguments: Any) -> None:
    """Call `work` on `count` threads, this one among them. Any one of them can finish it all."""
    others = [_pool.submit(work, *arguments) for _ in range(count - 1)]
    work(*arguments)
    for other in others:
        if not other.cancel():
            other.result()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MAX_THREADS, "cran-env")  # its threads start only when needed


_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)  # a child inherits no running threads
