import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from agents.benchmark.results import statistics
from agents.benchmark.results.statistics import Difference, paired_difference, share_won

TRIALS = 500  # a coverage of 95% is then measured to within about 2%
TRUE_DIFFERENCE = 0.4


def coverage(draw_pair, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 1000)
    rng = np.random.default_rng(5)
    intervals = [paired_difference(*draw_pair(rng)) for _ in range(TRIALS)]
    return np.mean([each.low <= TRUE_DIFFERENCE <= each.high for each in intervals])


@pytest.mark.parametrize("episodes", [10, 50])
@pytest.mark.parametrize("skewed", [False, True])
def test_intervals_cover_a_known_difference(episodes, skewed, monkeypatch):
    def draw_pair(rng):
        baseline = rng.normal(30, 5, (1, episodes))
        noise = rng.exponential(size=episodes) - 1 if skewed else rng.normal(size=episodes)
        return baseline + TRUE_DIFFERENCE + noise, baseline

    assert 0.91 <= coverage(draw_pair, monkeypatch) <= 0.975


@pytest.mark.parametrize(("runs", "baseline_runs"), [(3, 1), (5, 1), (5, 5)])
def test_intervals_cover_the_spread_between_training_runs(runs, baseline_runs, monkeypatch):
    def draw_pair(rng):
        shared = rng.normal(30, 5, 20)

        def method(count):
            by_run = rng.normal(size=(count, 1)) * (count > 1)
            return shared + by_run + rng.normal(size=20) + rng.normal(size=(count, 20))

        return method(runs) + TRUE_DIFFERENCE, method(baseline_runs)

    assert 0.925 <= coverage(draw_pair, monkeypatch) <= 0.985


@pytest.mark.parametrize("episodes", [4, 2000])
def test_normal_scores_give_about_students_interval(episodes):
    scores = np.random.default_rng(0).normal(1, 1, (1, episodes))
    low, high = stats.ttest_1samp(scores[0], 0).confidence_interval()
    difference = paired_difference(scores, np.zeros_like(scores))
    assert difference.high - difference.low == pytest.approx(high - low, rel=0.07)


@pytest.mark.parametrize("episodes", [10, 50])
@pytest.mark.parametrize("outlier", [10, -10, 1e4])
def test_one_outlier_gives_about_students_interval(episodes, outlier):
    scores = np.random.default_rng(0).normal(1, 0.05, (1, episodes))
    scores[0, 3] = outlier
    low, high = stats.ttest_1samp(scores[0], 0).confidence_interval()
    difference = paired_difference(scores, np.zeros_like(scores))
    assert difference.high - difference.low == pytest.approx(high - low, rel=0.1)


@pytest.mark.parametrize(("size", "is_one_sided"), [(20, False), (10, True)])
def test_intervals_cover_a_known_difference_among_outliers(size, is_one_sided, monkeypatch):
    def draw_pair(rng):
        is_outlier = rng.random((1, 50)) < 0.05
        signs = 1 if is_one_sided else rng.choice([-1, 1], 50)
        outliers = size * (signs * is_outlier - 0.05 * is_one_sided)
        return TRUE_DIFFERENCE + rng.normal(size=50) + outliers, np.zeros((1, 50))

    assert coverage(draw_pair, monkeypatch) >= 0.9


@settings(derandomize=True, max_examples=30, deadline=None)
@given(arrays(float, (3, 9), elements=st.floats(-100, 100, width=32)))
def test_an_interval_is_finite_repeatable_and_mirrors(table):
    group, single = table[:2], table[2:]
    forward, backward = paired_difference(group, single), paired_difference(single, group)
    assert -np.inf < forward.low <= forward.mean <= forward.high < np.inf
    assert forward == paired_difference(group, single)
    assert backward.mean == -forward.mean
    assert backward.high - backward.low == pytest.approx(forward.high - forward.low, rel=0.1)
    assert paired_difference(group, group) == Difference(0, 0, 0)


def test_one_lucky_episode_is_no_lead():
    scores = np.zeros((1, 20))
    lucky = scores + np.eye(20)[0]
    assert paired_difference(lucky, scores).sign == 0
    assert paired_difference(lucky[:, :1], scores[:, :1]) == Difference(1, -np.inf, np.inf)


def test_a_draw_is_not_a_win():
    assert share_won(np.array([[2.0, 1, 0, 1], [2, 2, 2, 1]]), np.ones((1, 4))) == 0.5
