"""Playing jobs on this machine."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue

from agents.benchmark.planning.plan import Job
from agents.benchmark.running.episode import EpisodeRunner
from agents.benchmark.running.outcomes import Outcome
from agents.benchmark.running.worker import Worker

Outcomes = Generator[tuple[Job, Outcome], None, None]


def play_here(runner: EpisodeRunner, jobs: list[Job]) -> Outcomes:
    for job in jobs:
        yield job, runner.play(job)


@contextmanager
def start_workers(
    packed_plan: bytes, count: int, timeout_s: float | None
) -> Iterator[list[Worker]]:
    workers = [Worker(packed_plan, timeout_s) for _ in range(count)]
    try:
        for worker in workers:
            worker.start()
        yield workers
    finally:
        for worker in workers:
            worker.close()


def play_in_workers(workers: list[Worker], jobs: list[Job]) -> Outcomes:
    """Yield outcomes as they come. A thread feeds each worker, so that none waits for us."""
    waiting = deque(jobs)
    finished: SimpleQueue[tuple[Job, Outcome] | Exception] = SimpleQueue()

    def feed(worker: Worker) -> None:
        try:
            while job := _take(waiting):
                finished.put((job, worker.play(job)))
        except Exception as error:  # raised again below, where it would otherwise be waited for
            finished.put(error)

    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            for worker in workers:
                threads.submit(feed, worker)
            for _ in jobs:
                if isinstance(result := finished.get(), Exception):
                    raise result
                yield result
        except BaseException:
            waiting.clear()
            for worker in workers:
                worker.interrupt()
            raise


def _take(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
