import numpy as np
import pytest
from hypothesis import given

from cran_env import InputError, deterministic_equivalent, monte_carlo
from cran_env.radio.collocated import Collocated
from cran_env.radio.equivalent import FixedPoint
from cran_env.solver.batch_checks import check_batch
from cran_env.solver.fast.fixed_points import fixed_points
from tests.support import SOLVER_CASES, problems


@pytest.mark.parametrize("case", SOLVER_CASES, ids=lambda case: case["name"])
def test_matches_the_printed_lemmas(case):
    probe = case["probe"]
    result = deterministic_equivalent(case["gains"], probe["regularization"], probe["user_power"])
    np.testing.assert_allclose(result.sinr, probe["sinr"], rtol=1e-6)
    np.testing.assert_allclose(result.antenna_power, probe["antenna_power"], rtol=1e-6)


def test_simulation_approaches_it_as_the_network_grows():
    errors = []
    for num_active in (8, 64):
        rng = np.random.default_rng(0)
        gains = rng.uniform(0.2, 2, (num_active // 2, num_active))
        power = rng.uniform(2, 8, num_active // 2)
        predicted = deterministic_equivalent(gains, 0.1, power)
        simulated = monte_carlo(gains, 0.1, power, draws=1500)
        errors.append(abs(np.log2(1 + predicted.sinr).sum() / simulated.rates.sum() - 1))
    np.testing.assert_allclose(simulated.rates, np.log2(1 + predicted.sinr), rtol=0.01)
    np.testing.assert_allclose(simulated.antenna_power, predicted.antenna_power, rtol=0.03)
    assert errors[1] < errors[0] / 3


@given(problems())
def test_slopes_match_differences(problem):
    gains, step = problem[0], 1e-5
    above, below = (FixedPoint(gains, 0.3 * np.exp(t)).couplings() for t in (step, -step))
    slopes = FixedPoint(gains, 0.3).coupling_slopes()
    for slope, high, low in zip(slopes, above, below, strict=True):
        assert np.all(np.abs(slope - (high - low) / (2 * step)) <= 1e-5 * high)


@given(problems())
def test_the_compiled_fixed_point_agrees(problem):
    gains = problem[0]
    num_users, num_active = gains.shape
    u, inverse = fixed_points(
        check_batch(gains, [range(num_active)], 1, 1, 1, None),
        np.array([3 * num_users / num_active**2]),
        1e-7,
    )
    expected = FixedPoint(gains, 3 * num_users / num_active**2)
    np.testing.assert_allclose(u[0], expected.u, rtol=1e-5)
    np.testing.assert_allclose(inverse[0], expected.B, rtol=1e-4)


def test_collocated_power_is_exact_and_its_sinr_converges():
    gains, power = np.array([0.5, 2.0, 9.0, 30.0]), np.array([3.0, 1.0, 2.0, 0.5])
    errors = []
    for num_active in (8, 128):
        closed_form = Collocated(gains, num_active, 0.2)
        general = deterministic_equivalent(np.tile(gains[:, None], num_active), 0.2, power)
        np.testing.assert_allclose(general.antenna_power, closed_form.cost @ power / num_active)
        errors.append(np.abs(closed_form.sinr(power) / general.sinr - 1).max())
    assert errors[1] < min(0.01, errors[0] / 8)


def test_a_user_with_no_link_takes_no_power():
    result = deterministic_equivalent([[1.0, 2.0], [0.0, 0.0]], 0.1, [1.0, 5.0])
    alone = deterministic_equivalent([[1.0, 2.0]], 0.1, [1.0])
    np.testing.assert_allclose(result.sinr, [alone.sinr[0], 0])
    np.testing.assert_allclose(result.antenna_power, alone.antenna_power)


@pytest.mark.parametrize("function", [deterministic_equivalent, monte_carlo])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1.0]], 0.0, [1.0]), "regularization"),
        (([[1.0]], np.nan, [1.0]), "regularization is NaN"),
        (([[1.0]], 1e-60, [1.0]), "too small"),
        (([[1.0]], 1.0, [-1.0]), r"user_power\[0\] is negative"),
        (([[1.0]], 1.0, [1.0, 2.0]), "one for each user"),
    ],
)
def test_bad_input_is_named(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments)
