import threading

import numpy as np
import pytest

import cran_env
from cran_env import InputError, solve, solve_sets
from cran_env.solver.batch_checks import check_batch
from cran_env.threads import for_each
from tests.support import scattered_gains

GAINS, LIMITS = scattered_gains(0, 6, 20), np.linspace(0.5, 2, 20)
SETS = np.random.default_rng(0).random((200, 20)).argsort(axis=1)[:, :9]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_batch_equals_single_solves_to_the_bit(count, threads):
    threads(count)
    batch = solve_sets(GAINS, SETS, 1, LIMITS)
    assert len(batch) == len(SETS) and batch.converged.all()
    for index, antennas in enumerate(SETS):
        single = solve(GAINS[:, antennas], 1, LIMITS[antennas])
        np.testing.assert_equal(vars(batch[index]), vars(single))
        assert batch.weighted_sum_rate[index] == single.weighted_sum_rate
        np.testing.assert_equal(batch.rates[index], single.rates)


def test_the_kernel_releases_the_gil():
    from cran_env.solver.fast.kernel import row_length, solve_rows

    sets, counter, seen = np.tile(SETS, (50, 1)), np.zeros(1, np.intp), set()
    rows = np.empty((len(sets), row_length(6, 9)))
    batch = check_batch(GAINS, sets, 1, LIMITS, 1, None)
    worker = threading.Thread(target=solve_rows, args=(*batch, rows, counter))
    worker.start()
    while worker.is_alive():
        seen.add(int(counter[0]))
    assert any(0 < taken < len(sets) for taken in seen)


def test_an_empty_batch():
    assert len(solve_sets(GAINS, SETS[:0], 1, 1)) == 0


def test_the_thread_count_can_come_from_the_environment(monkeypatch, threads):
    monkeypatch.setenv("CRAN_ENV_THREADS", "3")
    assert cran_env.get_num_threads() == 3
    threads(7)
    assert cran_env.get_num_threads() == 7
    threads(None)
    monkeypatch.setenv("CRAN_ENV_THREADS", "many")
    with pytest.raises(InputError, match="CRAN_ENV_THREADS"):
        cran_env.get_num_threads()
    with pytest.raises(InputError, match="from 1"):
        threads(0)


@pytest.mark.parametrize(
    ("sets", "cause"),
    [
        ([[0, 20]], "20 is outside"),
        ([[-1, 2]], "-1 is outside"),
        ([[3, 3]], "3 appears twice"),
        ([[0.0, 1.0]], "whole numbers"),
        ([0, 1], "rows"),
        ([[0, 1], 2], "rows"),
    ],
)
def test_bad_sets_are_named(sets, cause):
    with pytest.raises(InputError, match=cause):
        solve_sets(GAINS, sets, 1, 1)


def test_an_error_on_another_thread_reaches_the_caller(threads):
    threads(2)
    both_began, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(item):
        both_began.wait()
        if threading.current_thread() is not caller:
            raise MemoryError("on the other thread")

    with pytest.raises(MemoryError, match="other thread"):
        for_each([0, 1], work, on_threads=True)
