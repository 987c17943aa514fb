"""`agents.local_rates`, against the compiled rates and differences."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import agents
from cran_env import InputError, serve_locally
from tests.precoders.links import CASES, radio_of, some_power
from tests.precoders.test_local import networks

pytestmark = pytest.mark.usefixtures("one_torch_thread")
RADIOS = [
    {"antennas_per_site": 3},
    {"antennas_per_site": 4, "pilot_energy": 5.0},
    {"antennas_per_site": [1, 2, 6], "pilot_energy": [2.0, 5.0, 9.0], "pilots": 2},
]


def some_batch():
    rng = np.random.default_rng(0)
    arrays = 10 ** rng.normal(0, 0.5, (2, 4, 3)), rng.uniform(0.05, 0.25, (2, 4, 3))
    return [torch.tensor(array, requires_grad=True) for array in arrays]


@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases(case):
    gains, power = (torch.tensor(case[key], dtype=torch.float64) for key in ("gains", "power"))
    rates = agents.local_rates(gains, power, **radio_of(case))
    np.testing.assert_allclose(rates, case["rates"], rtol=1e-9, atol=1e-9)


@given(networks(), st.sampled_from([np.float32, np.float64]))
def test_rates_match_and_gradients_are_finite_with_gains_and_powers_at_0(network, dtype):
    gains = np.array([network["gains"], network["gains"][::-1]], dtype)
    power = np.array([some_power(network, seed) for seed in range(2)], dtype)
    leaves = [torch.tensor(array, requires_grad=True) for array in (gains, power)]
    rates = agents.local_rates(*leaves, **radio_of(network))
    for b, found in enumerate(rates.detach().numpy()):
        expected = serve_locally(**network | {"gains": gains[b]}, power=power[b]).rates
        assert found.dtype == dtype
        np.testing.assert_allclose(found, expected, 1e3 * np.finfo(dtype).eps, atol=1e-30)
    rates.sum().backward()
    assert all(leaf.grad.isfinite().all() for leaf in leaves)


@pytest.mark.parametrize("radio", RADIOS)
def test_the_gradient_matches_differences(radio):
    assert torch.autograd.gradcheck(lambda *both: agents.local_rates(*both, **radio), some_batch())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": np.ones((3, 2))}, "gains must be a tensor .* not ndarray"),
        ({"power": torch.ones(3, 2, dtype=torch.int64)}, "power must be a tensor .*int64"),
        ({"power": torch.ones(2, 3)}, "share one shape"),
        ({"power": -torch.ones(3, 2)}, r"power\[0, 0\] is negative"),
        ({"power": torch.full((3, 2), np.nan)}, "NaN"),
        ({"gains": -torch.ones(3, 2)}, "not in dB"),
        ({"gains": torch.ones(0, 3, 2), "power": torch.ones(0, 3, 2)}, "at least one problem"),
        ({"pilots": 2}, "cannot be known perfectly"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        agents.local_rates(**{"gains": torch.ones(3, 2), "power": torch.ones(3, 2)} | change)
