"""How far a benchmark has come: a bar in a terminal, and a line now and then elsewhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from agents.benchmark.planning.costs import in_words
from agents.benchmark.running.schedule import Progress as Listener

LINE_EVERY_S = 60


@contextmanager
def show_progress() -> Iterator[Listener]:
    console, started_s = Console(stderr=True), dict[str, float]()
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    last_line_s, last_stage = monotonic(), "Episodes"  # so a short run prints nothing

    def listen(stage: str, detail: str, share: float) -> None:
        nonlocal last_line_s, last_stage
        spent_s = monotonic() - started_s.setdefault(stage.split()[0], monotonic())
        left = f", about {in_words(spent_s * (1 - share) / share)} left" if share else ""
        bar.update(task, completed=share, description=(text := f"{stage}: {detail}{left}"))
        is_due = stage != last_stage or monotonic() - last_line_s >= LINE_EVERY_S
        if is_due and not console.is_terminal:
            last_line_s, last_stage = monotonic(), stage
            console.out(text, highlight=False)

    with Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=1)
        yield listen
