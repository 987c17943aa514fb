"""Intervals for the paired difference between two methods."""

from dataclasses import dataclass
from functools import cache

import numpy as np

LEVEL = 0.95
RESAMPLES = 4000
FEWEST_TO_RESAMPLE = 8
_SEED = 0
_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Difference:
    """A `mean` difference and its 95% interval, which one episode alone leaves unbounded."""

    mean: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """1 or −1 if the interval lies above or below zero, and 0 for a tie."""
        return (self.low > 0) - (self.high < 0)


def paired_difference(scores: np.ndarray, baseline: np.ndarray) -> Difference:
    """Compare two methods' scores, each runs × episodes, on the same episodes.

    The interval is a symmetric bootstrap-t over the episodes, which keeps its coverage in small,
    skewed samples. A method with several runs adds the error of their mean. A few runs are too
    few to resample, so that error is drawn from Student's t.
    """
    differences = scores.mean(axis=0) - baseline.mean(axis=0)
    mean, episodes = float(differences.mean()), len(differences)
    if np.array_equal(scores, baseline):
        return Difference(0.0, 0.0, 0.0)
    if episodes == 1:
        return Difference(mean, -np.inf, np.inf)
    rng = np.random.default_rng(_SEED)
    errors, episode_variance = np.zeros(RESAMPLES), differences.var(ddof=1) / episodes
    for method in (scores, baseline):
        if (runs := len(method)) > 1:
            run_error = method.mean(axis=1).std(ddof=1) / np.sqrt(runs)
            errors += run_error * rng.permutation(_student_t(runs - 1, RESAMPLES))
            episode_variance -= _interaction_variance(method)  # the run error holds it already
    errors += np.sqrt(max(episode_variance, 0)) * _resampled_t(differences, rng)
    half_width = float(np.quantile(np.abs(errors), LEVEL))
    return Difference(mean, mean - half_width, mean + half_width)


def share_won(scores: np.ndarray, baseline: np.ndarray) -> float:
    """The share of episodes in which a run beats a run of the baseline. A draw is not a win."""
    return float((scores[:, None] > baseline[None]).mean())


def _interaction_variance(scores: np.ndarray) -> float:
    """What the run-by-episode residuals add to the variance of the grand mean."""
    runs, episodes = scores.shape
    residuals = scores - scores.mean(axis=0) - scores.mean(axis=1, keepdims=True) + scores.mean()
    return (residuals**2).sum() / ((runs - 1) * (episodes - 1)) / scores.size


@cache
def _student_t(degrees: int, count: int) -> np.ndarray:
    """Evenly spaced quantiles. Random draws would misplace the long tails of a few degrees."""
    from scipy.special import stdtrit  # slow to import

    return stdtrit(degrees, (np.arange(count) + 0.5) / count)


def _resampled_t(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The t statistics of resamples, or Student's where there is too little to resample.

    A resample that misses a lone outlier has almost no spread, and so a huge statistic. A floor on
    the spread gives it Student's critical value instead.
    """
    count, centred = len(values), values - values.mean()
    statistics = rng.permutation(_student_t(count - 1, RESAMPLES))
    least_spread = centred.std(ddof=1) / np.quantile(np.abs(statistics), LEVEL)
    if count < FEWEST_TO_RESAMPLE or least_spread == 0:
        return statistics
    for part in np.array_split(statistics, 1 + RESAMPLES * count // _VALUES_AT_ONCE):
        samples = centred[rng.integers(count, size=(len(part), count))]
        spread = np.maximum(samples.std(axis=1, ddof=1), least_spread)
        part[:] = samples.mean(axis=1) * np.sqrt(count) / spread
    return statistics
