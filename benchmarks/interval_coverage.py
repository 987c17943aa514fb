"""How often the 95% interval covers the truth on synthetic scores, beside Student's interval.

python benchmarks/interval_coverage.py
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from agents.benchmark.results.statistics import paired_difference

TRIALS = 2000
OUTLIER_SHARE = 0.05
OUTLIER_SIZE = 10  # in standard deviations of the other scores

rng = np.random.default_rng(0)


def with_outliers(episodes: int, is_one_sided: bool) -> np.ndarray:
    is_outlier = rng.random(episodes) < OUTLIER_SHARE
    signs = 1 if is_one_sided else rng.choice([-1, 1], episodes)
    outliers = signs * is_outlier - OUTLIER_SHARE * is_one_sided
    return rng.normal(size=episodes) + OUTLIER_SIZE * outliers


def group_of(runs: int, episodes: int) -> np.ndarray:
    return (
        rng.normal(size=(runs, 1)) + rng.normal(size=episodes) + rng.normal(size=(runs, episodes))
    )


# Each draws paired differences whose true mean is 0.
CASES: dict[str, Callable[[int], np.ndarray]] = {
    "normal": lambda episodes: rng.normal(size=episodes),
    "heavy-tailed": lambda episodes: rng.standard_t(3, episodes),
    "skewed": lambda episodes: rng.exponential(size=episodes) - 1,
    "outliers on both sides": partial(with_outliers, is_one_sided=False),
    "outliers on one side": partial(with_outliers, is_one_sided=True),
    "3 runs": partial(group_of, 3),
    "5 runs": partial(group_of, 5),
}


def coverages(draw: Callable[[int], np.ndarray], episodes: int) -> np.ndarray:
    covered = []
    for _ in range(TRIALS):
        scores = np.atleast_2d(draw(episodes))
        ours = paired_difference(scores, np.zeros((1, episodes)))
        students = stats.ttest_1samp(scores.mean(axis=0), 0)
        covered.append((ours.sign == 0, students.pvalue > 0.05))
    return np.mean(covered, axis=0)


if __name__ == "__main__":
    for name, draw in CASES.items():
        for episodes in (10, 50):
            ours, students = coverages(draw, episodes)
            print(
                f"{name:24}{episodes:3} episodes  {ours:.1%}  Student's {students:.1%}", flush=True
            )
