"""A user's own precoder: what it is asked, and the checks on what it answers."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from cran_env.checks import check_returned
from cran_env.errors import InputError
from cran_env.own_models import Checked
from cran_env.radio.batch import ABSENT, Batch
from cran_env.radio.pilots import PERFECT
from cran_env.solver.batch import rates_in, site_arrays_in
from cran_env.solver.fast.kernel import CONVERGED, RATE, row_length

MAX_RATE = 1000.0  # bit/s/Hz
POWER_TOLERANCE = 1e-9  # of a limit, for rounding


@dataclass(frozen=True, eq=False)
class ServingProblem:
    """The K users who are present and the S sites that are on. Neither is ever empty.

    Attributes:
        gains: K × S, linear, over the noise power.
        weights: K.
        power_limit: S.
        antennas_per_site: one number, or S of them in a scenario with several antenna levels.
        pilot_energy: one number, S if the sites differ in it, or None for perfect knowledge.
        pilots: how many the users share, or None if each has its own.
        users, sites: their ids.
    """

    gains: np.ndarray
    weights: np.ndarray
    power_limit: np.ndarray
    antennas_per_site: Any
    pilot_energy: Any
    pilots: int | None
    users: np.ndarray
    sites: np.ndarray


@runtime_checkable
class Precoder(Protocol):
    """What a precoder provides."""

    def serve(self, problem: ServingProblem) -> tuple[Any, ...]:
        """Return K rates in bit/s/Hz, before the pilots' overhead, and the S sites' powers.

        A third value may give the clusters, as K × S booleans. Without it all serve all.
        """


class CheckedPrecoder(Checked):
    """A user's precoder, asked one problem at a time and held to the limits."""

    method = "serve"

    @property
    def kind(self) -> str:
        return f"own {type(self.model).__name__}"

    def rows(self, batch: Batch, pilots: int | None, antennas: Any, serves: Any) -> np.ndarray:
        K = batch.weights.shape[1]
        rows = np.full((len(batch.sets), row_length(K, batch.sets.shape[1])), np.nan)
        rates, (site_power, _) = rates_in(rows, K), site_arrays_in(rows, K)
        rates[:] = site_power[:] = rows[:, RATE] = 0
        rows[:, CONVERGED], (counts, limits) = 1, batch.running(antennas)
        for b, ids in enumerate(batch.sets):
            gains, weights, limit, energy = (
                each[b % len(each)] for each in (*batch[:2], limits, batch.pilot_energy)
            )
            users, sites = np.flatnonzero(weights != ABSENT), ids[ids != ABSENT]
            if not len(users) or not len(sites):
                continue
            problem = ServingProblem(  # of copies, so that it cannot change what it is held to
                gains[users][:, sites],
                weights[users],
                limit[sites],
                batch.antennas_per_site if antennas is None else counts[b % len(counts), sites],
                _as_given(energy[sites]),
                pilots and min(pilots, len(users)),
                users.copy(),
                sites.copy(),
            )
            answer = self.ask(problem, users, sites, limit[sites])
            rates[b, users], site_power[b, : len(sites)], clusters = answer
            rows[b, RATE] = weights[users] @ rates[b, users]
            if serves is not None:
                serves[b, users, : len(sites)] = clusters
        return rows

    def _answer(self, problem: ServingProblem, users: Any, sites: Any, limits: np.ndarray) -> Any:
        answer, name = self.model.serve(problem), self.name
        if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
            raise InputError(
                f"{name} should return (rates, antenna_power), not a {type(answer).__name__}"
                f"{f' of {len(answer)}' if isinstance(answer, tuple | list) else ''}."
            )
        rates = check_returned(answer[0], users.shape, float, f"{name}, as its rates,")
        power = check_returned(answer[1], sites.shape, float, f"{name}, as its antenna_power,")
        if not (is_sound := (rates >= 0) & (rates <= MAX_RATE)).all():
            raise InputError(
                f"{name} returned the rate {rates[~is_sound][0]} for user {users[~is_sound][0]}. "
                f"A rate is from 0 to {MAX_RATE:g} bit/s/Hz: neither negative nor NaN."
            )
        if not (is_sound := (power >= 0) & (power <= limits * (1 + POWER_TOLERANCE))).all():
            raise InputError(
                f"{name} returned the power {power[~is_sound][0]} for site {sites[~is_sound][0]}. "
                f"It must be from 0 to that site's limit, {limits[~is_sound][0]}, and not NaN."
            )
        links = len(users), len(sites)
        if len(answer) == 2:
            return rates, power, True
        return rates, power, check_returned(answer[2], links, bool, f"{name}, as its clusters,")


def _as_given(energy: np.ndarray) -> Any:
    if energy[0] == PERFECT:
        return None
    return energy if (energy != energy[0]).any() else energy.item(0)
