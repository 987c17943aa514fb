"""`best_power`, against exact optima and a general optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from benchmarks.references.cones import max_min_rate
from cran_env import InputError, best_power, serve_locally
from tests.precoders.links import CASES, radio_of, terms_of
from tests.precoders.test_local import networks

pytestmark = pytest.mark.filterwarnings("error")
SCORES = {
    "max-min": lambda rates, weights: rates.min(),
    "sum-rate": lambda rates, weights: weights @ rates,
    "geometric": lambda rates, weights: np.exp(np.log(np.maximum(rates, 0.01)).mean()),
}


@pytest.mark.parametrize("case", CASES)
def test_max_min_reaches_the_reference_cases(case):
    served = best_power(case["gains"], 1, case["power_limit"], **radio_of(case))
    assert served.rates.min() == pytest.approx(case["max_min_rate"], rel=1.1e-3)


@pytest.mark.parametrize("case", CASES[3:])
def test_the_cones_reach_the_reference_cases(case):
    rate = max_min_rate(terms_of(**case), np.ones(len(case["gains"][0])))
    assert rate == pytest.approx(case["max_min_rate"], abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_max_min_agrees_with_the_cones(seed):
    rng = np.random.default_rng(seed)
    energy, pilots = [(None, None), (5.0, None), (5.0, 2), (rng.uniform(1, 50, 7), 3)][seed % 4]
    network = {
        "gains": 10 ** rng.normal(rng.uniform(-2, 2), 1, (6, 7)),
        "power_limit": rng.uniform(0.2, 5, 7),
        "antennas_per_site": rng.integers(1, 9, 7),
        "pilot_energy": energy,
        "pilots": pilots,
        "nulled_share": rng.choice([0, 0.9, 1]),
    }
    serves = (rng.random((6, 7)) < [1, 0.5, 0.1][seed % 3]) | np.eye(6, 7, dtype=bool)
    exact = max_min_rate(terms_of(**network), network["power_limit"], serves)
    found = best_power(**network, weights=1, serves=serves).rates.min()
    assert 1 - 1.02e-3 < found / exact < 1 + 1e-6


def test_the_cones_give_0_if_a_user_has_no_link():
    problem = terms_of(**CASES[-1]), np.ones(9)
    assert max_min_rate(*problem, serves=np.c_[:6] > 0) == 0


def test_max_min_settles_where_nulling_leaves_almost_no_interference():
    """The bold search swings for ever on this one. Without its proof, `best_power` would warn."""
    gains = 10 ** np.random.default_rng(166).normal(5, 2, (4, 20))
    served = best_power(gains, 1, 1, antennas_per_site=4)
    assert served.rates.min() > serve_locally(gains, 1, 1, antennas_per_site=4).rates.min()


def test_a_search_that_ends_without_its_proof_warns(monkeypatch):
    monkeypatch.setattr("cran_env.precoders.power_control.find_power", lambda *_: 0.05)
    with pytest.warns(UserWarning, match=r"up to 5\.0% under"):
        best_power([[1.0]], 1, 1)


@pytest.mark.parametrize("objective", ["sum-rate", "geometric"])
@pytest.mark.parametrize("case", CASES[5:])
def test_a_general_optimiser_does_no_better(case, objective):
    terms, shape = terms_of(**case), np.shape(case["gains"])
    weights = np.linspace(0.5, 1.5, shape[0])
    served = best_power(case["gains"], weights, 1, objective, **radio_of(case))
    found = SCORES[objective](served.rates, weights)

    def loss(q):
        return -SCORES[objective](terms.rates(q.reshape(shape) ** 2), weights)

    limits = {"type": "ineq", "fun": lambda q: 1 - (q.reshape(shape) ** 2).sum(axis=0)}
    usual = serve_locally(case["gains"], weights, 1, **radio_of(case))
    for start, margin in ((served, 1.0001), (usual, 1.01)):
        q = np.sqrt(start.power).ravel()
        best = minimize(loss, q, bounds=[(0, 1)] * len(q), constraints=limits, tol=1e-5)
        assert -loss(q) <= -best.fun + 1e-5 < margin * found


def test_the_geometric_mean_gives_up_a_user_who_cannot_pass_its_floor():
    served = best_power([[10.0], [1e-4]], 1, 1, "geometric")
    np.testing.assert_allclose(served.power, [[1], [0]])


@given(networks(), st.sampled_from(list(SCORES)), st.sampled_from([1, 0.3]))
def test_it_keeps_to_the_limits_and_links_and_beats_the_usual_split(network, objective, share):
    serves = np.random.default_rng(0).random(network["gains"].shape) < share
    served = best_power(**network, objective=objective, serves=serves)
    assert not served.power[~serves].any()
    np.testing.assert_equal(vars(serve_locally(**network, power=served.power)), vars(served))
    again = best_power(**network, objective=objective, serves=serves)
    np.testing.assert_array_equal(again.power, served.power)

    is_linked = (serves & (network["gains"] > 0)).any(axis=1)
    assert not served.rates[~is_linked].any()
    if is_linked.any():
        usual = serve_locally(**network, serves=serves)
        weights = network["weights"][is_linked]
        ours, theirs = (SCORES[objective](x.rates[is_linked], weights) for x in (served, usual))
        assert ours >= 0.999 * theirs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": "bit-per-joule"}, "objective must be one of max-min, sum-rate, geometric"),
        ({"objective": ["max-min"]}, "objective must be"),
        ({"gains": np.ones((2, 3, 2))}, "one users × sites matrix"),
        ({"gains": [[np.nan]]}, "NaN"),
        ({"weights": -1}, "negative"),
        ({"serves": np.ones((2, 3), bool)}, "serves must be users × sites"),
        ({"pilots": 2}, "cannot be known perfectly"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        best_power(**{"gains": np.ones((3, 2)), "weights": 1, "power_limit": 1} | change)
