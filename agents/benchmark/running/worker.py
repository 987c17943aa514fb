"""A child process that plays episodes, and the parent's handle on it.

It is a plain subprocess. Unlike one from `multiprocessing`, it never runs the user's script again,
has its thread limits set before NumPy loads, and can be started by a Dask worker.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from time import monotonic
from typing import IO, Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.episode import (
    NO_STEP,
    STEP,
    WAITING_SINCE_S,
    EpisodeRunner,
    load_kernels,
    step_in,
)
from agents.benchmark.running.outcomes import Failure, Outcome
from agents.common.plugins import explain
from cran_env import InputError, monte_carlo
from cran_env.simd.numba_internals import COMPILING, told

THREAD_VARIABLES = (
    "CRAN_ENV_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",  # torch reads this one
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_WATCH_EVERY_S = 0.05


def pack(plan: Plan) -> bytes:
    try:
        return cloudpickle.dumps(plan)
    except Exception as error:  # pickling runs the objects' own code
        raise InputError(
            f"A policy or scenario cannot be sent to workers ({error}). Use workers=0, "
            "with no timeout."
        ) from error


class Worker:
    """Plays jobs in a child process, which it starts when needed and replaces if it dies.

    A policy that overruns `timeout_s` once gets no score, so its later episodes are not waited for.
    """

    def __init__(self, packed_plan: bytes, timeout_s: float | None = None) -> None:
        self._packed_plan, self._timeout_s = packed_plan, timeout_s
        self._child: _Child | None = None
        self._too_slow: set[tuple[str, int]] = set()

    def start(self) -> "_Child":
        self._child = self._child or _Child(self._packed_plan, self._timeout_s)
        return self._child

    def play(self, job: Job) -> Outcome:
        if (job.env, job.entry) in self._too_slow:
            return Failure(seed=job.seed, step=None, message="Skipped after an earlier timeout.")
        child = self.start()
        try:
            return child.ask(job)
        except (EOFError, OSError, pickle.UnpicklingError):
            step, message = step_in(child.status), f"Its worker process {child.fate()}."
            if child.timed_out:
                self._too_slow.add((job.env, job.entry))
                message = f"It gave no answer within the timeout of {self._timeout_s:g} s."
            self.close()
            return Failure(seed=job.seed, step=step, message=message)

    def interrupt(self) -> None:
        """Make a `play` in another thread return at once."""
        if child := self._child:
            child.process.kill()

    def close(self) -> None:
        if self._child:
            self._child.close()
            self._child = None


class _Child:
    def __init__(self, packed_plan: bytes, timeout_s: float | None) -> None:
        # The child notes its status in shared memory, which outlives it and costs no system call.
        descriptor, self._status_file = tempfile.mkstemp(prefix="cran-env-")
        os.close(descriptor)
        self.status = np.memmap(self._status_file, np.float64, "w+", shape=2)
        variables = dict.fromkeys(THREAD_VARIABLES, "1")
        variables["PYTHONPATH"] = os.pathsep.join(str(folder) for folder in sys.path)
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._status_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its children
        )
        self._unsent, self._closed, self.timed_out = [packed_plan], Event(), False
        if timeout_s is not None:
            Thread(target=self._watch, args=(self.status, timeout_s), daemon=True).start()

    def _watch(self, status: np.ndarray, timeout_s: float) -> None:
        while not self._closed.wait(_WATCH_EVERY_S):
            if 0 < status[WAITING_SINCE_S] < monotonic() - timeout_s:
                self.timed_out = True
                self.process.kill()

    def ask(self, job: Job) -> Outcome:
        self.status[STEP] = NO_STEP
        while self._unsent:
            _send(self._unsent.pop(), self.process.stdin)
        _send(job, self.process.stdin)
        return pickle.load(self.process.stdout)

    def fate(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            code = self.process.wait(5)
            if code < 0:
                return f"died by signal {-code} ({signal.strsignal(-code)})"
            return f"exited with code {code}"
        return "stopped answering"

    def close(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()
        self._closed.set()
        del self.status
        with suppress(OSError):  # on Windows, while the watcher still maps it
            Path(self._status_file).unlink()


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _listen(pipe: IO[bytes], inbox: SimpleQueue) -> None:
    """Pass the parent's messages on. The pipe closes however the parent ends, and so do we."""
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve(status_file: str) -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A policy that prints or reads must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    status = np.memmap(status_file, np.float64, "r+", shape=2).view(np.ndarray)
    with suppress(OSError):  # where a mapped file can be removed, a kill then leaves none behind
        Path(status_file).unlink()
    inbox: SimpleQueue = SimpleQueue()
    Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    told.add(COMPILING)  # the parent says so
    monte_carlo([[1.0]], 1.0, 1.0, draws=1)  # compiled here while the parent compiles the solver
    try:
        runner = EpisodeRunner(plan := pickle.loads(inbox.get()), status)
        load_kernels(plan)
    except (Exception, SystemExit) as error:  # such as a policy's module that this machine lacks
        while True:
            _send(Failure(seed=inbox.get().seed, step=None, message=explain(error)), answers)
    while True:
        _send(runner.play(inbox.get()), answers)


if __name__ == "__main__":
    _serve(sys.argv[1])
