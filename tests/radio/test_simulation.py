import numpy as np
import pytest
from scipy import integrate

from cran_env import InputError, monte_carlo
from cran_env.radio import simulation
from cran_env.radio.simulation import Fading, rates_within_limits, rzf_precoder
from tests.support import scattered_gains

GAINS, POWER = scattered_gains(0, 3, 5), np.array([1.0, 2.0, 3.0])


def test_the_precoder_is_the_papers():
    rng = np.random.default_rng(0)
    H = rng.normal(size=(3, 5)) + 1j * rng.normal(size=(3, 5))
    printed = np.linalg.solve(H.conj().T @ H + 0.3 * 5 * np.eye(5), H.conj().T)
    np.testing.assert_allclose(rzf_precoder(H, 0.3), printed)


def test_one_link_matches_its_integral():
    gain, alpha, power = 3.0, 0.5, 4.0

    def mean(function):
        return integrate.quad(lambda x: function(gain * x) * np.exp(-x), 0, np.inf)[0]

    result = monte_carlo([[gain]], alpha, [power], draws=100_000)
    rate = mean(lambda x: np.log2(1 + power * (x / (x + alpha)) ** 2))
    assert result.rates[0] == pytest.approx(rate, rel=0.005)
    radiated = mean(lambda x: power * x / (x + alpha) ** 2)
    assert result.antenna_power[0] == pytest.approx(radiated, rel=0.005)


def test_the_seed_alone_fixes_the_draws(monkeypatch):
    first = monte_carlo(GAINS, 0.1, POWER, draws=50, seed=1)
    assert not np.allclose(first.rates, monte_carlo(GAINS, 0.1, POWER, draws=50, seed=2).rates)
    monkeypatch.setattr(simulation, "LINKS_AT_ONCE", 100)
    np.testing.assert_allclose(first.rates, monte_carlo(GAINS, 0.1, POWER, draws=50, seed=1).rates)


def test_fading_follows_the_antenna_not_its_column():
    ids, order, limits = np.array([2, 3, 5, 7, 11]), [4, 0, 3, 1, 2], np.ones(5)
    rates = rates_within_limits(GAINS, 0.1, POWER, limits, Fading(20, (1, 2), ids))
    moved = rates_within_limits(GAINS[:, order], 0.1, POWER, limits, Fading(20, (1, 2), ids[order]))
    np.testing.assert_allclose(moved, rates)


def test_powers_are_scaled_to_the_simulated_limits():
    limits = np.linspace(0.5, 2, 5)
    overshoot = (monte_carlo(GAINS, 0.1, POWER, draws=50).antenna_power / limits).max()
    expected = monte_carlo(GAINS, 0.1, POWER / overshoot, draws=50).rates
    rates = rates_within_limits(GAINS, 0.1, POWER, limits, Fading(50, (0,), range(5)))
    np.testing.assert_allclose(rates, expected)


def test_two_users_on_one_antenna_150_db_above_the_rest():
    result = monte_carlo([[1e15, 1.0], [1e15, 1.0]], 0.25, [1.0, 1.0], draws=200)
    assert np.isfinite(result.rates).all() and np.isfinite(result.antenna_power).all()


@pytest.mark.parametrize("draws", [0, 2.5, 10**9])
def test_bad_draws_are_refused(draws):
    with pytest.raises(InputError, match="draws"):
        monte_carlo(GAINS, 0.1, POWER, draws=draws)
