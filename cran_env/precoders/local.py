"""Local precoding: each site precodes alone, for its own cluster of users."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import as_real, check_whole, read_only, spread
from cran_env.errors import InputError
from cran_env.limits import MAX_ANTENNAS_PER_SITE
from cran_env.precoders.link_checks import check_power, check_serves
from cran_env.precoders.local_kernel import NOBODY, LinkTerms, serve_given, serve_rows
from cran_env.radio.batch import Batch
from cran_env.radio.pilots import PERFECT
from cran_env.solver.batch import rates_in, site_arrays_in
from cran_env.solver.batch_checks import check_batch
from cran_env.solver.fast.kernel import RATE, row_length
from cran_env.threads import share

NULLED_SHARE = 0.9
LINKS_FOR_A_THREAD = 4096  # that take about as long as waking one

_NO_PILOTS, _NO_CLUSTERS = np.empty((0, 0), np.intp), np.empty((0, 0, 0), bool)
_NO_NUMBERS = np.empty((0, 0, 0))
_NO_TERMS = LinkTerms(_NO_NUMBERS, _NO_NUMBERS, _NO_PILOTS, _NO_CLUSTERS)


class LocalRadio(NamedTuple):
    """What local precoding needs besides a `Batch`."""

    antennas: np.ndarray  # M, as np.intp
    pilots: int | None
    nulled_share: float


@dataclass(frozen=True, eq=False)
class Served:
    """What `serve_locally` and `best_power` give. With `sets`, all have a leading axis of B.

    Attributes:
        rates: K, in bit/s/Hz, before the pilots' overhead.
        weighted_sum_rate: one number.
        antenna_power: S, what each site radiates. Under the usual split that is its limit, or 0 if
            it has nobody to serve.
        pilot: K, each user's pilot, from 0. It is −1 for an absent user, or with no site.
        serves: K × S booleans, the clusters.
        power: K × S, what each site gives each user, in the unit of the limits.
    """

    rates: np.ndarray
    weighted_sum_rate: Any
    antenna_power: np.ndarray
    pilot: np.ndarray
    serves: np.ndarray
    power: np.ndarray


def serve_locally(
    gains: ArrayLike,
    weights: ArrayLike,
    power_limit: ArrayLike,
    *,
    antennas_per_site: ArrayLike = 1,
    pilot_energy: ArrayLike | None = None,
    pilots: int | None = None,
    nulled_share: float = NULLED_SHARE,
    sets: ArrayLike | None = None,
    users: ArrayLike | None = None,
    serves: ArrayLike | None = None,
    power: ArrayLike | None = None,
) -> Served:
    """The rates under local precoding with shared pilots, in closed form.

    A site serves the strongest user on each pilot, and each user whose strongest site it is. It
    splits its limit among them in proportion to √(weight × gain). `serves` replaces the first
    rule, and `power` both. A user with no link has the rate 0.

    Args:
        gains: K users × S sites, linear, over the noise power.
        weights: one number, or one for each user.
        power_limit: one number, or one for each site.
        antennas_per_site: one number, or one for each site.
        pilot_energy: the pilots' length × their power, as for `solve`. None is perfect knowledge.
        pilots: how many the users share. None gives each its own.
        nulled_share: a site nulls its strongest pilots until they hold this share of its gain, as
            far as its antennas allow. 0 is maximum ratio.
        sets, users: B problems at once, on all cores. These and the first three arguments are
            then as for `solve_sets`, and `serves` or `power` is B × K × S, in the sets' order.
        serves: K × S booleans, the links over which the sites split their limits.
        power: K × S, in the unit of the limits. A site's column may not add up to more than its
            limit. Give this or `serves`, not both.

    >>> gains = [[9.0, 1.0], [1.0, 9.0], [4.0, 0.1]]
    >>> served = cran_env.serve_locally(gains, 1, 1, antennas_per_site=4, pilot_energy=10, pilots=2)
    >>> served.pilot, served.rates.round(2)
    (array([0, 1, 1]), array([3.17, 3.35, 1.19]))
    >>> cran_env.serve_locally(gains, 1, 1, power=[[0.5, 0], [0, 1], [0, 0]]).rates.round(2)
    array([0.76, 0.89, 0.  ])
    """
    if sets is None and (users is not None or as_real("gains", gains).ndim != 2):
        raise InputError("Without sets, gains must be one users × sites matrix, with no `users`.")
    ids = [np.arange(np.shape(gains)[1])] if sets is None else sets
    batch = check_batch(gains, ids, weights, power_limit, 1, pilot_energy, users)
    radio = check_local_radio(batch, antennas_per_site, pilots, nulled_share)
    if serves is not None and power is not None:
        raise InputError("Give serves or power, not both. The links are where the power is not 0.")
    if serves is not None:
        results = over_links(batch, radio, check_serves(serves, batch, sets is not None))
    elif power is not None:
        results = over_links(batch, radio, check_power(power, batch, sets is not None))
    else:
        results = _over_usual_clusters(batch, radio)
    return served_from(results, sets is not None)


def served_from(results: tuple[np.ndarray, ...], is_many: bool) -> Served:
    return Served(*(read_only(each)[... if is_many else 0] for each in results))


def _over_usual_clusters(batch: Batch, radio: LocalRadio) -> tuple[np.ndarray, ...]:
    (count, S), K = batch.sets.shape, batch.weights.shape[1]
    pilot = np.full((count, K), NOBODY, np.intp)
    serves = np.zeros((count, K, S), bool)
    power = np.zeros((count, K, S))
    sites = radio.antennas[None], batch.limits[None]
    rows = serve_checked(batch, sites, radio.pilots, radio.nulled_share, serves, pilot, power)
    return rates_in(rows, K), rows[:, RATE], site_arrays_in(rows, K)[0], pilot, serves, power


def over_links(batch: Batch, radio: LocalRadio, links: np.ndarray) -> tuple[np.ndarray, ...]:
    rates = np.zeros(links.shape[:2])
    power = np.empty(links.shape)
    pilot = np.full(rates.shape, NOBODY, np.intp)
    serve_links(batch, radio, links, rates, power, _NO_TERMS._replace(pilot=pilot))
    return rates, (batch.weights * rates).sum(axis=1), power.sum(axis=1), pilot, links > 0, power


def check_local_radio(
    batch: Batch, antennas_per_site: ArrayLike, pilots: Any, nulled_share: Any
) -> LocalRadio:
    antennas = _check_antennas(antennas_per_site, len(batch.limits))
    if (nulled := as_real("nulled_share", nulled_share)).ndim or not 0 <= nulled <= 1:
        raise InputError(f"nulled_share must be one number from 0 to 1, not {nulled_share!r}.")
    sent = check_pilots(pilots, batch.weights.shape[1], batch.pilot_energy.item(0))
    return LocalRadio(antennas, sent, float(nulled))


def check_pilots(pilots: Any, num_users: int, energy: float) -> int | None:
    if pilots is None:
        return None
    if check_whole("pilots", pilots, 1) < num_users and energy == PERFECT:
        raise InputError(
            f"{num_users} users on {pilots} pilots cannot be known perfectly. Set pilot_energy."
        )
    return int(pilots)


def serve_checked(
    batch: Batch,
    sites: tuple[np.ndarray, np.ndarray],
    pilots: int | None,
    nulled_share: float,
    serves: np.ndarray | None,
    pilot: np.ndarray = _NO_PILOTS,
    power: np.ndarray = _NO_NUMBERS,
) -> np.ndarray:
    """The kernel's rows."""
    (count, S), K = batch.sets.shape, batch.weights.shape[1]
    rows = np.empty((count, row_length(K, S)))
    out = rows, pilot, _NO_CLUSTERS if serves is None else serves, power
    arguments = batch, sites, min(pilots or K, K), nulled_share, out
    share(count, count * K * S // LINKS_FOR_A_THREAD, serve_rows, *arguments)
    return rows


def serve_links(
    batch: Batch,
    radio: LocalRadio,
    links: np.ndarray,
    rates: np.ndarray,
    power: np.ndarray,
    terms: LinkTerms = _NO_TERMS,
) -> None:
    """Fill `rates` (B × K, before the pilots' overhead) and `power` (B × K × S). Unchecked.

    `links` is B × K × S: booleans for the usual split, or else the powers. It may be `power`
    itself. The rates of absent users, and of a problem with no site, are left as they were.
    """
    count, K, _ = power.shape
    power[...] = links
    settings = min(radio.pilots or K, K), radio.nulled_share, links.dtype == bool
    arguments = batch, radio.antennas, settings, (rates, power, terms)
    share(count, power.size // LINKS_FOR_A_THREAD, serve_given, *arguments)


def link_terms(batch: Batch, radio: LocalRadio) -> LinkTerms:
    """The terms of each problem, with which many links or powers can be scored. Unchecked."""
    (count, S), K = batch.sets.shape, batch.weights.shape[1]
    silence = np.zeros((count, K, S))
    pilot = np.full((count, K), NOBODY, np.intp)
    terms = LinkTerms(silence.copy(), silence.copy(), pilot, silence.astype(bool))
    serve_links(batch, radio, silence, np.empty((count, K)), silence, terms)
    return terms


def _check_antennas(given: ArrayLike, num_sites: int) -> np.ndarray:
    counts = as_real("antennas_per_site", given)
    at_each_site = spread("antennas_per_site", counts, num_sites, "site")
    for extreme in (counts.min(), counts.max()):
        check_whole("antennas_per_site", extreme.item(), 1, MAX_ANTENNAS_PER_SITE)
    return at_each_site.astype(np.intp)
