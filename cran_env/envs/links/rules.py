"""How an action becomes links and powers, and what those are worth. Planners ask here too."""

import numpy as np

from cran_env.checks import LARGEST_SNR
from cran_env.envs.links.task import LinksTask
from cran_env.errors import InputError
from cran_env.precoders.local import LocalRadio, link_terms
from cran_env.precoders.local_kernel import LinkTerms
from cran_env.precoders.power_control import LEAST_COUNTED_RATE
from cran_env.radio.batch import Batch
from cran_env.simd.compiling import kernel, kernel_step


def problems_of(task: LinksTask, gains: np.ndarray) -> tuple[Batch, LocalRadio]:
    """B × K × M gains as the precoder takes them, with every site available."""
    radio, M = task.radio, task.num_antennas
    limits = task.power_limit.copy()
    energy = radio.pilot_energy(task.num_users, M, limits)[None]
    sites = np.arange(M)[None].repeat(len(gains), axis=0)
    batch = Batch(gains, task.weights[None].copy(), limits, energy, radio.antennas_per_site, sites)
    antennas = np.full(M, radio.antennas_per_site, np.intp)
    return batch, LocalRadio(antennas, radio.pilots, getattr(radio.precoder, "nulled_share", 0.0))


def terms_of(task: LinksTask, snr: np.ndarray) -> LinkTerms:
    """Of B × K × M linear SNRs, for powers that are shares of the sites' limits."""
    if not snr.max() <= LARGEST_SNR:  # the kernel finds each user's best site, and indexes by it
        raise InputError("An observation's snr_db must hold no NaN, and nothing above 240 dB.")
    limits = task.power_limit
    terms = link_terms(*problems_of(task, snr / limits))
    return terms._replace(a=terms.a * np.sqrt(limits), d=terms.d * limits)


def objective_of(task: LinksTask, rates: np.ndarray, power_w: np.ndarray | None) -> np.ndarray:
    """From B × K rates after the pilots' overhead, and for "bit-per-joule" B watts."""
    if task.objective == "sum-rate":
        return rates @ task.weights
    if task.objective == "geometric":
        return np.exp(np.log(np.maximum(rates, LEAST_COUNTED_RATE)).sum(axis=1) / task.num_users)
    if task.objective == "max-min":
        return rates.min(axis=1)
    assert task.watts is not None and power_w is not None
    mbit_s = rates.sum(axis=1) * task.watts.bandwidth_mhz
    if (mbit_s > 1e30 * power_w).any():
        raise InputError('The power model draws no watts, so "bit-per-joule" has no value.')
    return mbit_s / np.where(power_w > 0, power_w, 1)


@kernel
def hold_links(
    asked: np.ndarray, gains: np.ndarray, most: int, serves: np.ndarray, counts: np.ndarray
) -> None:
    """Hold the N × K × M links that are `asked` for with a number above 0, up to `most` a site.

    `counts` (2 × N) gets the links that are held and those that are new. The numbers of the
    links that are not held become 0.
    """
    N, K, M = serves.shape
    for n in range(N):
        for m in range(M if most < K else 0):
            _keep_the_strongest(asked[n, :, m], gains[n, :, m], most)
        wanted, held = asked[n].reshape(-1), serves[n].reshape(-1)
        links = new = 0
        for link in range(K * M):
            is_held = wanted[link] > 0
            links += is_held
            new += is_held > held[link]
            held[link] = is_held
            wanted[link] *= is_held
        counts[0, n] = links
        counts[1, n] = new


@kernel_step
def _keep_the_strongest(asked: np.ndarray, gains: np.ndarray, most: int) -> None:
    """Ties go to the lowest id."""
    count = 0
    for k in range(len(asked)):
        count += asked[k] > 0
    for _ in range(count - most):
        weakest = -1
        for k in range(len(asked)):
            if asked[k] > 0 and (weakest < 0 or gains[k] <= gains[weakest]):
                weakest = k
        asked[weakest] = 0


@kernel
def fill_power(amplitudes: np.ndarray, limits: np.ndarray, power: np.ndarray) -> None:
    """Each link gets the share a² of its site's limit. A site whose shares pass 1 scales down."""
    N, K, M = power.shape
    scale = np.empty(M)
    for n in range(N):
        for m in range(M):
            scale[m] = 0.0
        for k in range(K):
            for m in range(M):
                scale[m] += amplitudes[n, k, m] ** 2
        for m in range(M):
            scale[m] = limits[m] / max(scale[m], 1.0)
        for k in range(K):
            for m in range(M):
                power[n, k, m] = amplitudes[n, k, m] ** 2 * scale[m]
