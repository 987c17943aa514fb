"""The threads that share a batch. They are Python's own, so they survive a fork."""

import os
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

import numpy as np

from cran_env.checks import check_whole
from cran_env.errors import InputError

MAX_THREADS = 256
VARIABLE = "CRAN_ENV_THREADS"

ZERO = np.zeros(1, np.intp)  # a counter starts as a copy of it
_chosen_count: int | None = None
# A pool of our own, since `concurrent.futures` would add a tenth to a vector env's step.
_pool: list[Thread]
_jobs: SimpleQueue


def set_num_threads(count: int | None) -> None:
    """Set how many threads solve a batch. Results do not depend on it.

    None restores the default: `CRAN_ENV_THREADS` if set, or else the cores this process may use.

    >>> cran_env.set_num_threads(1)  # as in a worker process of your own
    >>> cran_env.set_num_threads(None)
    """
    global _chosen_count
    _chosen_count = None if count is None else check_whole("count", count, 1, MAX_THREADS)


def get_num_threads() -> int:
    """How many threads solve a batch.

    >>> cran_env.get_num_threads() >= 1
    True
    """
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


def share(count: int, threads_worth: int, work: Callable[..., None], *arguments: Any) -> None:
    """Let up to `threads_worth` threads, this one among them, do `count` items.

    Each calls the kernel `work` with a last argument from which it takes its items, by
    `simd.counter.take_next`. So any one of them can finish it all.
    """
    counter = ZERO.copy()
    if count < 2 or threads_worth < 2:
        return work(*arguments, counter)
    arguments, errors = (*arguments, counter), list[BaseException]()
    claims = [Lock() for _ in range(min(count, threads_worth, get_num_threads()) - 1)]
    while len(_pool) < len(claims):
        (thread := Thread(target=_serve, args=(_jobs,), name="cran-env", daemon=True)).start()
        _pool.append(thread)
    for claim in claims:
        _jobs.put((claim, work, arguments, errors))
    try:
        work(*arguments)
    finally:
        for claim in claims:
            claim.acquire()  # waits for a thread that has begun, and keeps the others from it
    if errors:
        raise errors[0]
    return None


def for_each(items: Sequence[Any], work: Callable[[Any], None], on_threads: bool) -> None:
    """`share` for a Python function, which gains only while it is in calls that release the GIL."""
    waiting = iter(items)

    def work_through(counter: np.ndarray) -> None:
        for item in waiting:
            work(item)

    share(len(items), len(items) * on_threads, work_through)


def _serve(jobs: SimpleQueue) -> None:
    while True:
        _help(*jobs.get())


def _help(claim: Any, work: Callable[..., None], arguments: tuple, errors: list) -> None:
    if claim.acquire(blocking=False):
        try:
            work(*arguments)
        except BaseException as error:  # raised again by the thread that shared the work
            errors.append(error)
        finally:
            claim.release()


def _start_pool() -> None:
    global _pool, _jobs
    _pool, _jobs = [], SimpleQueue()


_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)  # a child inherits no running threads
