"""`serve_locally`, against the book's code, a simulation, and what must always hold."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cran_env import InputError, serve_locally
from cran_env.precoders.built_in import LocalNulling
from cran_env.precoders.radio import Radio
from cran_env.solver.batch import rates_in
from cran_env.solver.batch_checks import check_batch
from tests.precoders import fading
from tests.support import ROOT, scattered_gains

# Computed with the code of Demir, Björnson and Sanguinetti's book, "Foundations of User-Centric
# Cell-Free Massive MIMO" (2021).
BOOK = json.loads((ROOT / "tests/cases/book.json").read_text())


@pytest.mark.parametrize("case", BOOK, ids=lambda case: case["name"])
def test_the_books_cases(case):
    problem = case["gains"], 1, case["power_limit"]
    radio = {key: case[key] for key in ("antennas_per_site", "pilots", "pilot_energy")}
    served = serve_locally(*problem, **radio, nulled_share=0)
    assert served.pilot.tolist() == case["pilot"]
    np.testing.assert_array_equal(served.serves, case["serves"])
    np.testing.assert_allclose(served.rates, case["mr"], rtol=1e-9, atol=1e-9)
    least = 0.66 if case["antennas_per_site"] == 1 else 0.77  # of the book's best local precoder
    assert least < serve_locally(*problem, **radio).weighted_sum_rate / sum(case["lp_mmse"]) < 1


@pytest.mark.parametrize(
    ("antennas", "pilots", "energy", "share"),
    [
        pytest.param([6, 6, 6, 6], 3, 20.0, 0.9, id="shared pilots"),
        pytest.param([1, 5, 8, 6], 3, 3.0, 0.99, id="unequal antennas"),
        pytest.param([1, 1, 1, 1], 2, 20.0, 0.9, id="one antenna"),
        pytest.param([8, 8, 8, 8], 7, None, 0.8, id="perfect knowledge"),
        pytest.param([2, 3, 2, 3], 3, 20.0, 0.5, id="all but one antenna nulling"),
    ],
)
def test_the_closed_form_is_what_fading_gives(antennas, pilots, energy, share):
    rng = np.random.default_rng(0)
    gains, weights = 10 ** rng.normal(0, 0.7, (7, 4)), rng.uniform(0.5, 2, 7)
    limits = rng.uniform(0.5, 2, 4)
    radio = {"antennas_per_site": antennas, "pilot_energy": energy, "pilots": pilots}
    served = serve_locally(gains, weights, limits, **radio, nulled_share=share)

    pilot, serves = fading.assign(gains, pilots)
    assert (pilot == served.pilot).all() and (serves == served.serves).all()
    powers = fading.usual_powers(gains, serves, weights, limits)
    setting = gains, pilot, powers, antennas, energy or np.inf, share
    runs = np.array([fading.simulated_rates(*setting, rng, 2000) for _ in range(10)])
    error = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    assert (abs(runs.mean(axis=0) - served.rates) < 4 * error).all() and error.max() < 0.02
    if max(antennas) > 1:  # so the test could tell if nothing were nulled
        plain = serve_locally(gains, weights, limits, **radio, nulled_share=0)
        assert (abs(plain.rates - served.rates) / error).max() > 10


@st.composite
def networks(draw):
    """Arguments for up to 20 users and sites, at any scale, with some links and weights at 0."""
    seed, K, S = draw(st.integers(0, 10**6)), draw(st.integers(1, 20)), draw(st.integers(1, 20))
    rng, is_perfect = np.random.default_rng(seed), draw(st.booleans())
    gains = scattered_gains(seed, K, S) * 10 ** draw(st.floats(-12, 12))
    return {
        "gains": gains * (rng.random((K, S)) < draw(st.sampled_from([1, 0.7, 0.1]))),
        "weights": rng.choice([0, 0.5, 1, 2], K),
        "power_limit": rng.uniform(0.5, 2, S),
        "antennas_per_site": rng.integers(1, 9, S),
        "pilot_energy": None if is_perfect else rng.uniform(1, 100, S),
        "pilots": None if is_perfect else draw(st.integers(1, 22)),
        "nulled_share": draw(st.sampled_from([0, 0.5, 0.9, 1])),
    }


def part_of(network, users, sites):
    by_site = ("power_limit", "antennas_per_site", "pilot_energy")
    part = {key: network[key][sites] for key in by_site if network[key] is not None}
    part |= {"gains": network["gains"][users][:, sites], "weights": network["weights"][users]}
    return network | part


@given(networks())
def test_limits_are_kept_and_no_link_gives_nothing(network):
    served, linked, weights = serve_locally(**network), network["gains"] > 0, network["weights"]
    is_busy = served.serves[weights > 0].any(axis=0)
    assert (served.antenna_power == network["power_limit"] * is_busy).all()
    assert not served.serves[~linked].any() and np.isfinite(served.rates).all()
    assert (served.serves.any(axis=1) == linked.any(axis=1)).all()
    assert (np.sign(served.rates) == linked.any(axis=1) * (weights > 0)).all()
    assert served.weighted_sum_rate == pytest.approx(weights @ served.rates)


@given(networks(), st.randoms())
def test_sites_may_come_in_any_order(network, random):
    count = len(network["power_limit"])
    order = random.sample(range(count), count)
    first, second = serve_locally(**network), serve_locally(**part_of(network, ..., order))
    np.testing.assert_allclose(second.rates, first.rates, rtol=1e-9)
    assert (second.serves == first.serves[:, order]).all()


@given(networks(), st.integers(0, 99))
def test_a_batch_leaves_out_absent_users_and_sites(network, seed):
    rng, (K, M) = np.random.default_rng(seed), network["gains"].shape
    sets = [np.flatnonzero(rng.random(M) < share) for share in (1, 0.6, 0, 0.3, 1)]
    present = rng.random((5, K)) < np.c_[[1, 0.6, 1, 0.3, 0]]
    batch = serve_locally(**network, sets=sets, users=present)
    for b, (sites, users) in enumerate(zip(sets, present, strict=True)):
        rates, pilot, power, serves = np.zeros(K), np.full(K, -1), np.zeros(M), np.zeros((K, M))
        if len(sites) and users.any():
            one = serve_locally(**part_of(network, users, sites))
            rates[users], pilot[users] = one.rates, one.pilot
            power[: len(sites)], serves[users, : len(sites)] = one.antenna_power, one.serves
        found = batch.rates[b], batch.pilot[b], batch.antenna_power[b], batch.serves[b]
        np.testing.assert_equal(found, (rates, pilot, power, serves))


def test_threads_do_not_change_a_result(threads):
    gains, sets = scattered_gains(0, 30, 60), np.random.default_rng(0).random((200, 60)).argsort()
    results = []
    for count in (1, 3):
        threads(count)
        results.append(serve_locally(gains, 1, 1, pilot_energy=9, pilots=7, sets=sets[:, :20]))
    np.testing.assert_equal(*map(vars, results))


def test_a_site_that_runs_fewer_antennas_has_that_share_of_its_limit():
    gains, antennas = scattered_gains(1, 6, 4), np.array([[8, 2, 4, 1], [2, 8, 8, 4]])
    batch = check_batch(gains, [range(4)] * 2, 1, 16, 8, 50)
    rows = Radio(8, pilots=3, precoder=LocalNulling()).rows(batch, antennas)
    for rates, own in zip(rates_in(rows, 6), antennas, strict=True):
        served = serve_locally(gains, 1, 2 * own, antennas_per_site=own, pilot_energy=50, pilots=3)
        np.testing.assert_array_equal(rates, served.rates)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": [[1, -1]]}, "gains"),
        ({"gains": np.ones((2, 3, 2))}, "Without sets"),
        ({"users": [[True] * 3]}, "Without sets"),
        ({"pilots": 0}, "pilots must be at least 1"),
        ({"pilots": 2}, "cannot be known perfectly"),
        ({"antennas_per_site": [1, 2, 3]}, "one for each site"),
        ({"antennas_per_site": [1, 2.5]}, "whole number"),
        ({"antennas_per_site": [0, 2]}, "from 1 to"),
        *(({"nulled_share": bad}, "from 0 to 1") for bad in (1.5, np.nan, [], [0.5])),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        serve_locally(**{"gains": np.ones((3, 2)), "weights": 1, "power_limit": 1} | change)
