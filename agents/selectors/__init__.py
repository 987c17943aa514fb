"""Selectors: gains in, a set of antennas out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.common.plugins import split_options
from agents.selectors.baselines import equal_power
from agents.selectors.counting import CountingSolver
from agents.selectors.problem import Problem
from agents.selectors.registry import EQUAL_POWER, resolve_selector
from cran_env import Solution
from cran_env.checks import check_problem, check_radio, check_whole, read_only
from cran_env.errors import InputError
from cran_env.limits import MAX_ACTIVE
from cran_env.precoders.local import check_pilots
from cran_env.precoders.radio import Radio, ready
from cran_env.scenario.models import SLOTS
from cran_env.solver.batch import solution_in


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen `antennas` (0-based ids, in rising order) and the `solution` for them.

    `solver_calls` counts the sets that were solved: 1 for a selector that chooses without
    it, and 0 for the equal-power baseline.
    """

    antennas: np.ndarray
    solution: Solution
    solver_calls: int


def select(
    selector: str | Callable[..., Any],
    gains: ArrayLike,
    num_active: int,
    weights: ArrayLike = 1.0,
    power_limit: ArrayLike = 1.0,
    *,
    seed: int = 0,
    antennas_per_site: int = 1,
    pilot_energy: ArrayLike | None = None,
    precoder: Any = "rzf",
    pilots: int | None = None,
    **options: Any,
) -> Selection:
    """Choose `num_active` antennas, and serve the users from them.

    Args:
        selector: a name, "module:attribute", or a function
            `(gains, num_active, weights, power_limit) -> ids`. If it also has a parameter named
            `solver` or `rng`, it is given a solver that counts its calls, or a seeded generator.
            It may name `antennas_per_site` and `pilot_energy` too.
        gains: K × M, linear, over the noise power.
        num_active: S.
        weights: one number, or one for each user.
        power_limit: one number, or one for each antenna.
        seed: for a selector that draws at random.
        antennas_per_site, pilot_energy: as for `cran_env.solve`.
        precoder: as in a scenario. `s2` and `learned` still choose by the paper's, "rzf".
        pilots: how many the users share, as for `cran_env.serve_locally`.
        options: the selector's own, such as S2's `kappa`.

    >>> agents.select("s2", [[9.0, 1.0, 0.1], [0.1, 1.0, 9.0]], 2).antennas
    array([0, 2])
    """
    matrix, user_weights, limits = check_problem(gains, weights, power_limit)
    num_active = check_whole("num_active", num_active, 1, min(len(limits), MAX_ACTIVE))
    energy, per_site = check_radio(antennas_per_site, pilot_energy, len(limits), num_active)
    if (chosen := SLOTS["precoder"].choose(precoder, None, Path())) is None:
        raise InputError(f"precoder must be rzf, local, mr or your own object, not {precoder!r}.")
    radio = Radio(
        per_site, pilots=check_pilots(pilots, len(matrix), energy[0]), precoder=ready(chosen)
    )
    if pilots is not None:
        radio.require("share pilots", "pilots")
    solver = CountingSolver(radio, partial(_given_energy, energy))
    problem = Problem(matrix, user_weights, limits, num_active, solver)
    if isinstance(selector, str):
        selector, named_options = split_options(selector)
        options = named_options | options
    rng = np.random.default_rng(check_whole("seed", seed, 0))
    antennas = read_only(resolve_selector(selector, rng, options)(problem, num_active))

    if selector == EQUAL_POWER:
        radio.require("solve S1", EQUAL_POWER, "strongest")
        fields = matrix.take(antennas, 1), user_weights, limits[antennas], energy[antennas]
        return Selection(antennas, equal_power(*fields, per_site), 0)
    (row,) = radio.rows(problem.batch(antennas[None]))
    return Selection(antennas, solution_in(row, len(matrix)), max(solver.calls, 1))


def _given_energy(energy: np.ndarray, _users: Any, _sites: Any, limits: np.ndarray) -> np.ndarray:
    if len(limits) != len(energy) and energy.min() != energy.max():
        raise InputError("The sites' pilot energies differ, so pass `pilot_energy` to the solver.")
    return np.resize(energy, len(limits))
