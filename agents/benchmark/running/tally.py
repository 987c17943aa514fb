"""One policy's outcomes on one env, pooled as they come, so that memory hardly grows with them."""

import numpy as np

from agents.benchmark.running.outcomes import Episode, Failure, Outcome, Timeline

RATE_STEP = 1e-3  # users' rates are stored to this, so counting them by value loses nothing


class Tally:
    """Episodes and failures by seed. `repeats` is cleared if one came out otherwise again."""

    def __init__(self) -> None:
        self.episodes: dict[int, Episode] = {}
        self.failures: dict[int, Failure] = {}
        self.timeline: Timeline | None = None
        self.repeats = True
        self._counts = np.zeros(1, np.int64)

    def add(self, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self.failures[outcome.seed] = outcome
        elif outcome.episode.seed not in self.episodes:
            self.episodes[outcome.episode.seed] = outcome.episode
            self.timeline = self.timeline or outcome.timeline
            levels = np.rint(np.array(outcome.user_rates) / RATE_STEP).astype(int)
            counts = np.bincount(levels, minlength=len(self._counts))
            counts[: len(self._counts)] += self._counts
            self._counts = counts

    def rate_percentiles(self) -> np.ndarray:
        """The 0th to the 100th, interpolated as `np.percentile` does."""
        ends = self._counts.cumsum()
        ranks = np.linspace(0, max(ends[-1] - 1, 0), 101)
        low, high = (np.searchsorted(ends, rank, "right") for rank in (ranks // 1, np.ceil(ranks)))
        return (low + (high - low) * (ranks % 1)) * RATE_STEP * bool(ends[-1])

    def share_below(self, rate: float) -> float:
        return self._counts[: round(rate / RATE_STEP)].sum() / max(self._counts.sum(), 1)


def changes(stored: Episode, played: Episode, tolerance: float) -> dict[str, tuple[float, float]]:
    """The figures that both have and that differ, with both values."""
    before, now = (each.model_dump(exclude_none=True) for each in (stored, played))
    shared = {key: (before[key], now[key]) for key in before if key in now and key != "decision_s"}
    return {
        k: pair for k, pair in shared.items() if not np.isclose(*pair, tolerance, tolerance / 100)
    }
