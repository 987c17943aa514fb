import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cran_env.simd.product import transposed_product


@given(st.integers(1, 4), st.integers(1, 40), st.integers(1, 50), st.integers(0, 2**32))
def test_it_rounds_as_sums_of_fours_do_at_any_size(eights, rows, columns, seed):
    rng = np.random.default_rng(seed)
    left = rng.standard_normal((8 * eights, rows), np.float32)
    right = rng.standard_normal((8 * eights, columns), np.float32)
    guarded = np.full((rows + 2, columns), 7, np.float32)
    transposed_product(left, right, guarded[1:-1])

    expected = np.zeros((rows, columns), np.float32)
    for terms in np.split(left[:, :, None] * right[:, None, :], eights):
        expected += sum(terms[:4]) + sum(terms[4:])
    np.testing.assert_array_equal(guarded[1:-1], expected)
    assert (guarded[[0, -1]] == 7).all()
