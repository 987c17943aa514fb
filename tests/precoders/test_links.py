"""`serve_locally` with given links or powers, and the unchecked entries behind it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cran_env import InputError, serve_locally
from cran_env.precoders.local import LocalRadio, serve_links
from cran_env.solver.batch_checks import check_batch
from tests.precoders import fading
from tests.precoders.links import CASES, radio_of, some_power, terms_of
from tests.precoders.test_local import networks, part_of
from tests.support import scattered_gains


@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases(case):
    problem = case["gains"], 1, case["power_limit"]
    served = serve_locally(*problem, **radio_of(case), power=case["power"])
    np.testing.assert_allclose(served.rates, case["rates"], rtol=1e-9, atol=1e-9)
    np.testing.assert_array_equal(served.power, case["power"])


@pytest.mark.parametrize(
    ("antennas", "pilots", "energy", "share"),
    [
        pytest.param([6, 6, 6, 6], 3, 20.0, 0.9, id="shared pilots"),
        pytest.param([1, 5, 8, 6], 2, 3.0, 0.99, id="unequal antennas"),
        pytest.param([8, 8, 8, 8], 7, None, 0.8, id="perfect knowledge"),
    ],
)
def test_sites_below_their_limits_give_what_fading_gives(antennas, pilots, energy, share):
    rng = np.random.default_rng(0)
    gains = 10 ** rng.normal(0, 0.7, (7, 4))
    power = rng.random((7, 4)) * (rng.random((7, 4)) < 0.8)
    power *= [2, 0.9, 0.2, 0] / power.sum(axis=0)
    radio = {"antennas_per_site": antennas, "pilot_energy": energy, "pilots": pilots}
    served = serve_locally(gains, 1, 2, **radio, nulled_share=share, power=power)

    setting = gains, fading.assign(gains, pilots)[0], power, antennas, energy or np.inf, share
    runs = np.array([fading.simulated_rates(*setting, rng, 2000) for _ in range(10)])
    error = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    assert (abs(runs.mean(axis=0) - served.rates) <= 4 * error).all() and error.max() < 0.02
    np.testing.assert_allclose(served.antenna_power, [2, 0.9, 0.2, 0])


@given(networks())
def test_the_usual_links_or_powers_give_the_usual_result(network):
    usual = serve_locally(**network)
    np.testing.assert_allclose(usual.power.sum(axis=0), usual.antenna_power)
    for choice in ({"serves": usual.serves}, {"power": usual.power}):
        again = serve_locally(**network, **choice)
        for name in ("rates", "weighted_sum_rate", "antenna_power", "pilot", "power"):
            np.testing.assert_allclose(getattr(again, name), getattr(usual, name), rtol=1e-9)


@given(networks(), st.integers(0, 99))
def test_a_site_splits_its_limit_over_the_given_links(network, seed):
    serves = np.random.default_rng(seed).random(network["gains"].shape) < 0.3
    served = serve_locally(**network, serves=serves)
    with np.errstate(invalid="ignore"):
        split = fading.usual_powers(
            network["gains"], serves, network["weights"], network["power_limit"]
        )
    np.testing.assert_allclose(served.power, np.nan_to_num(split), rtol=1e-12)
    assert (served.serves == serves).all()
    assert (np.sign(served.rates) == served.power.any(axis=1)).all()


@given(networks())
def test_the_terms_give_the_rates_of_many_powers(network):
    powers = np.array([some_power(network, seed) for seed in range(3)])
    expected = [serve_locally(**network, power=power).rates for power in powers]
    np.testing.assert_allclose(terms_of(**network).rates(powers), expected, rtol=1e-9)


@given(networks(), st.booleans())
def test_a_batch_leaves_out_absent_users_and_sites(network, by_mask):
    rng, (K, M) = np.random.default_rng(0), network["gains"].shape
    sets = [rng.permutation(M)[:count] for count in (M, M // 2, 0, M)]
    present = rng.random((4, K)) < np.c_[[1, 0.6, 1, 0]]
    power = np.zeros((4, K, M))
    for b, sites in enumerate(sets):
        power[b, :, : len(sites)] = some_power(network, b)[:, sites] * present[b, :, None]
    name, links = ("serves", power > 0) if by_mask else ("power", power)
    batch = serve_locally(**network, sets=sets, users=present, **{name: links})
    for b, (sites, users) in enumerate(zip(sets, present, strict=True)):
        rates, power = np.zeros(K), np.zeros((K, M))
        if len(sites) and users.any():
            choice = {name: links[b, users, : len(sites)]}
            one = serve_locally(**part_of(network, users, sites), **choice)
            rates[users], power[users, : len(sites)] = one.rates, one.power
        np.testing.assert_equal((batch.rates[b], batch.power[b]), (rates, power))


def test_many_worlds_on_threads_fill_the_given_arrays(threads):
    threads(3)
    gains = np.array([scattered_gains(seed, 16, 36) for seed in range(64)])
    serves = np.random.default_rng(0).random(gains.shape) < 0.2
    batch = check_batch(gains, [range(36)] * 64, 1, 1, 1, 8)
    rates, power = np.full((64, 16), np.nan), np.full(gains.shape, np.nan)
    serve_links(batch, LocalRadio(np.full(36, 4, np.intp), 5, 0.9), serves, rates, power)
    for b in range(64):
        radio = {"antennas_per_site": 4, "pilot_energy": 8, "pilots": 5}
        one = serve_locally(gains[b], 1, 1, **radio, serves=serves[b])
        np.testing.assert_equal((rates[b], power[b]), (one.rates, one.power))


def test_float32_rounding_is_not_over_the_limit():
    thirds = np.full((3, 2), 1 / 3, np.float32)
    assert thirds.astype(float).sum(axis=0)[0] > 1 + 1e-9
    assert serve_locally(np.ones((3, 2)), 1, 1, power=thirds).rates.all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": [[0, 0.5]] * 3}, "1.5 at site 1, over its limit of 1"),
        ({"power": [[0, np.nan]] * 3}, r"power\[0, 1\] is NaN"),
        ({"power": [[0, -0.1]] * 3}, r"power\[0, 1\] is negative"),
        ({"power": [[0, np.inf]] * 3}, "must be finite"),
        ({"power": np.zeros((2, 3))}, r"users × sites, of shape \(3, 2\), not \(2, 3\)"),
        ({"power": 0.1}, "users × sites"),
        ({"power": np.ones((3, 2), bool)}, "must hold numbers"),
        ({"serves": [True, False]}, "users × sites"),
        ({"serves": [[True], [True, False]]}, "different lengths"),
        *(({"serves": [[0, bad]] * 3}, "booleans") for bad in (0.5, 2, np.nan, "a", None)),
        ({"serves": np.ones((3, 2), bool), "power": np.zeros((3, 2))}, "not both"),
        ({"sets": [[0, 1]], "power": np.zeros((3, 2))}, "sets × users × sites"),
        ({"sets": [[0], [1]], "power": [[[0]] * 3, [[1]] * 3]}, "In problem 1: .* site 1"),
        ({"sets": [[0, 1], [1]], "serves": np.ones((2, 3, 2))}, "past the end of its set"),
        ({"sets": [[0]], "users": [[True, False, True]], "power": [[[0.1]] * 3]}, "absent"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        serve_locally(np.ones((3, 2)), 1, 1, **change)
