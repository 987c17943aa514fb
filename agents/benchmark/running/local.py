"""Playing jobs on this machine."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

from agents.benchmark.planning.plan import Job
from agents.benchmark.running.episode import EpisodeRunner
from agents.benchmark.running.outcomes import Outcome
from agents.benchmark.running.worker import Worker

Outcomes = Generator[tuple[Job, Outcome], None, None]


def play_here(runner: EpisodeRunner, jobs: list[Job]) -> Outcomes:
    for job in jobs:
        yield job, runner.play(job)


def play_in_workers(workers: list[Worker], jobs: list[Job]) -> Outcomes:
    """Yield outcomes as they come. A thread feeds each worker, so that none waits for us."""
    waiting = list(jobs)
    shared = iter(waiting)  # it ends for every thread when the list is cleared
    finished: SimpleQueue[tuple[Job, Outcome] | Exception] = SimpleQueue()

    def feed(worker: Worker) -> None:
        try:
            for job in shared:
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
