"""What local precoding costs, on one thread: by size, against NumPy, and against the paper's.

python benchmarks/precoders.py
"""

from functools import partial

import gymnasium as gym
import numpy as np
from timing import random_steps, seconds

import cran_env
from cran_env.precoders.built_in import LocalNulling
from cran_env.precoders.radio import Radio
from cran_env.solver.batch import rates_in
from cran_env.solver.batch_checks import check_batch

SIZES = [(16, 25), (64, 25), (256, 25), (16, 1024), (64, 256), (256, 1024)]  # K, S
ANTENNAS, PILOTS, ENERGY, NULLED_SHARE = 4, 10, 10.0, 0.9
LINKS_IN_A_BATCH = 2**16


def numpy_rates(gains: np.ndarray) -> np.ndarray:
    """The same closed form, with weights and limits of 1."""
    users, sites, strongest = np.arange(len(gains)), np.arange(gains.shape[1]), gains.argmax(1)
    pilot, totals = users.copy(), gains[:PILOTS].copy()
    for user in users[PILOTS:]:
        pilot[user] = totals[:, strongest[user]].argmin()
        totals[pilot[user]] += gains[user]
    serves = sites == strongest[:, None]
    for each in range(PILOTS):
        sharing = users[pilot == each]
        serves[sharing[gains[sharing].argmax(0)], sites] = True

    order = np.argsort(-totals, axis=0)
    ranked = np.take_along_axis(totals, order, 0)
    is_wanted = ranked.cumsum(0) - ranked < NULLED_SHARE * totals.sum(0)
    nulls = np.minimum(is_wanted.sum(0), ANTENNAS - 1)
    known, power = gains**2 / (1 / ENERGY + totals[pilot]), serves * np.sqrt(gains)
    beams = np.sqrt((ANTENNAS - nulls) * power / power.sum(0))
    coherent = (np.sqrt(known) @ beams.T) ** 2 * (pilot[:, None] == pilot)
    leaks = (gains - (order.argsort(0) < nulls)[pilot] * known).sum(1)
    signal = coherent.diagonal()
    return np.log2(1 + signal / (1 + coherent.sum(1) - signal + leaks))


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.3g}× ({ratios.min():.3g} to {ratios.max():.3g})"


def report_sizes() -> None:
    print("| K, S | A local solve, µs | ns / KS | As fast as NumPy |\n|---|---:|---:|---:|")
    radio, rng = Radio(ANTENNAS, pilots=PILOTS, precoder=LocalNulling()), np.random.default_rng(0)
    for K, S in SIZES:
        count = max(LINKS_IN_A_BATCH // (K * S), 1)
        offsets = rng.random((count, K, 1, 2)) - rng.random((count, 1, S, 2))
        gains = (10 * np.linalg.norm(offsets, axis=-1) + 0.1) ** -3.7
        batch = check_batch(gains, [range(S)] * count, 1, 1, ANTENNAS, ENERGY)
        np.testing.assert_allclose(rates_in(radio.rows(batch), K)[0], numpy_rates(gains[0]), 1e-9)
        ours, plain = seconds(partial(radio.rows, batch), lambda g=gains: [*map(numpy_rates, g)])
        each_s = np.median(ours) / count
        cost = f"{each_s * 1e6:,.1f} | {each_s * 1e9 / (K * S):.1f}"
        print(f"| {K}, {S} | {cost} | {spread(plain / ours)} |")


def report_step() -> None:
    envs = [gym.make("CRAN/CellFree-v0", precoder=name) for name in ("local", "rzf")]
    local, central = seconds(*(random_steps(env, 500) for env in envs)) / 500
    times = f"{np.median(local) * 1e6:.0f} µs against {np.median(central) * 1e6:.0f} µs"
    print(f"\nA CellFree-v0 step, local against rzf: {spread(central / local)} as fast, {times}")


if __name__ == "__main__":
    cran_env.set_num_threads(1)
    report_sizes()
    report_step()
