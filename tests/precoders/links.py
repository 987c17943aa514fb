"""What the tests of given links and powers share."""

import json

import numpy as np

from cran_env.precoders.local import check_local_radio, link_terms
from cran_env.solver.batch_checks import check_batch
from tests.support import ROOT

CASES = json.loads((ROOT / "tests/cases/links.json").read_text())


def radio_of(case):
    keys = "antennas_per_site", "pilot_energy", "pilots", "nulled_share"
    return {key: case[key] for key in keys}


def terms_of(gains, power_limit, antennas_per_site, pilot_energy, pilots, nulled_share, **_):
    batch = check_batch(gains, [range(np.shape(gains)[1])], 1, power_limit, 1, pilot_energy)
    radio = check_local_radio(batch, antennas_per_site, pilots, nulled_share)
    return link_terms(batch, radio).of(0)


def some_power(network, seed):
    """Within the limits, with half of the links at 0."""
    shape = network["gains"].shape
    shares = np.random.default_rng(seed).uniform(-1, 1, shape).clip(0) / shape[0]
    return shares * network["power_limit"]
