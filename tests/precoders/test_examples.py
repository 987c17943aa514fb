"""The precoders and the power network in examples/."""

import runpy
import sys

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
    assert np.ptp(rates) < 0.01 and (power / LIMITS).max() == pytest.approx(1)
    pilot, _ = fading.assign(GAINS, 2)

    def simulated(x):
        powers = x[:-1].reshape(GAINS.shape) ** 2
        rng = np.random.default_rng(0)
        return fading.simulated_rates(GAINS, pilot, powers, [4] * 3, 20, 0, rng, 1000)

    def slack(x):
        radiated = (x[:-1].reshape(GAINS.shape) ** 2).sum(axis=0)
        return np.r_[simulated(x) - x[-1], LIMITS - radiated]

    rules = {"constraints": {"type": "ineq", "fun": slack}, "bounds": [(0, None)] * 16}
    best = minimize(lambda x: -x[-1], np.full(16, 0.3), **rules, tol=1e-3)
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


def test_the_power_network_beats_the_usual_split(monkeypatch, capsys, one_torch_thread):
    monkeypatch.setattr(sys, "argv", ["learned_power.py", "100"])
    runpy.run_path(str(ROOT / "examples/learned_power.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    usual, network, best = (float(line.split()[-1]) for line in lines[1:])
    assert 1.5 * usual < network < best
