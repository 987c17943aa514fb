"""Where a plan's jobs are played."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.cluster import connect, play_on_cluster
from agents.benchmark.running.episode import EpisodeRunner, load_kernels
from agents.benchmark.running.local import Outcomes, play_here, play_in_workers
from agents.benchmark.running.worker import Worker, pack

Play = Callable[[list[Job]], Outcomes]


@contextmanager
def open_place(plan: Plan, options: Options) -> Iterator[Play]:
    """A function that plays jobs, as often as it is called."""
    if options.cluster:
        packed_plan = pack(plan)
        with connect(options.cluster) as client:
            yield partial(play_on_cluster, packed_plan, options.timeout_s, client)
    elif options.processes:
        packed_plan = pack(plan)
        workers = [Worker(packed_plan, options.timeout_s) for _ in range(options.processes)]
        with ExitStack() as stack:
            for worker in workers:
                stack.enter_context(closing(worker)).start()
            load_kernels(plan)  # the workers begin at the other end, and each is compiled once
            yield partial(play_in_workers, workers)
    else:
        load_kernels(plan)
        yield partial(play_here, EpisodeRunner(plan))
