"""The two precoders in examples/."""

import runpy

import numpy as np
import pytest
from scipy.optimize import minimize

from cran_env import serve_locally
from cran_env.precoders import ServingProblem
from tests.precoders import fading
from tests.support import ROOT

GAINS = 10 ** np.random.default_rng(1).normal(0, 0.7, (5, 3))
LIMITS = np.array([1.0, 2.0, 0.5])


def served_by(file, name, gains=GAINS, **options):
    precoder = runpy.run_path(str(ROOT / "examples" / file))[name](**options)
    users = np.arange(len(gains))
    return precoder.serve(
        ServingProblem(gains, users * 0 + 1, LIMITS, 4, 20.0, 2, users, users[:3])
    )


def test_max_min_gives_everyone_the_best_lowest_rate_that_simulation_finds():
    rates, power, _ = served_by("max_min_power.py", "MaxMin")
    assert np.ptp(rates) < 1e-3 and (power / LIMITS).max() == pytest.approx(1)
    pilot, serves = fading.assign(GAINS, 2)

    def simulated(log_levels):
        powers = np.exp(log_levels)[:, None] * serves * np.sqrt(GAINS)
        powers /= (powers.sum(axis=0) / LIMITS).max()
        rng = np.random.default_rng(0)
        return fading.simulated_rates(GAINS, pilot, powers, [4] * 3, 20, 0, rng, 2000)

    above_the_last = {"type": "ineq", "fun": lambda x: simulated(x[:-1]) - x[-1]}
    best = minimize(lambda x: -x[-1], np.zeros(6), constraints=above_the_last, tol=1e-3)
    assert rates.min() == pytest.approx(-best.fun, rel=0.03)


def test_max_min_leaves_out_users_with_no_link():
    rates, _, _ = served_by("max_min_power.py", "MaxMin", np.vstack([GAINS, np.zeros(3)]))
    assert rates[-1] == 0 < rates[:-1].min()
    assert not served_by("max_min_power.py", "MaxMin", 0 * GAINS)[0].any()


def test_no_fronthaul_carries_more_than_its_cap():
    free = serve_locally(GAINS, 1, LIMITS, antennas_per_site=4, pilot_energy=20, pilots=2)
    cap = 0.8 * (free.rates @ free.serves).max()
    rates, _, serves = served_by("fronthaul_cap.py", "FronthaulCap", cap=cap)
    assert (rates @ serves).max() == pytest.approx(cap) and (rates <= free.rates).all()
