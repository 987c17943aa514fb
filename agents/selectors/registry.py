"""Selectors by name, and users' own, behind one signature."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.common.plugins import check_call, import_named, is_import_name, supply
from agents.selectors.baselines import random_set, strongest
from agents.selectors.learned import learned, learned_ergodic
from agents.selectors.problem import Problem
from agents.selectors.s2 import DEFAULT_KAPPA, check_kappa, s2
from agents.selectors.search import exhaustive, local_search, screened_search
from cran_env.checks import check_sets
from cran_env.errors import InputError, unknown_name
from cran_env.radio.pilots import PERFECT

Selector = Callable[[Problem, int], np.ndarray]

EQUAL_POWER = "strongest-equal-power"


SELECTORS: Mapping[str, Callable[..., np.ndarray]] = {
    "s2": s2,
    "strongest": strongest,
    EQUAL_POWER: strongest,
    "random": random_set,
    "local-search": local_search,
    "screened-search": screened_search,
    "exhaustive": exhaustive,
    "learned": learned,
    "learned-ergodic": learned_ergodic,
}


def resolve_selector(source: Any, rng: np.random.Generator, options: Mapping[str, Any]) -> Selector:
    """A name, "module:attribute" or a user's function, as a function that returns sorted ids."""
    if isinstance(source, str) and source in SELECTORS:
        built_in = supply(SELECTORS[source], {"rng": rng}, options)
        check_kappa(options.get("kappa", DEFAULT_KAPPA))
        return lambda problem, num_active: np.sort(built_in(problem, num_active))
    if isinstance(source, str) and not is_import_name(source):
        raise unknown_name("selector", source, SELECTORS)
    function = import_named(source) if isinstance(source, str) else source
    if not callable(function):
        raise InputError(f"A selector is a name or a function, but {source!r} is neither.")

    stand_ins = dict.fromkeys(("rng", "solver", "antennas_per_site", "pilot_energy"))
    trial = supply(function, stand_ins, options)
    check_call(trial, "gains", "num_active", "weights", "power_limit")

    def run_users_selector(problem: Problem, num_active: int) -> np.ndarray:
        solver, energy = problem.solver, problem.pilot_energy
        offered = {
            "rng": rng,
            "solver": solver,
            "antennas_per_site": solver.antennas_per_site,
            "pilot_energy": None if energy[0] == PERFECT else energy.copy(),
        }
        bound = supply(function, offered, options)
        # Copies, so that it cannot change what it will be scored on.
        gains, weights = problem.gains.copy(), problem.weights.copy()
        answer = bound(gains, num_active, weights, problem.power_limit.copy())
        return _check_answer(answer, num_active, gains.shape[1])

    return run_users_selector


def _check_answer(answer: Any, num_active: int, num_antennas: int) -> np.ndarray:
    answer = getattr(answer, "antennas", answer)  # a result of `select` will do
    ids = list(answer) if np.iterable(answer) else []
    if len(ids) != num_active or any(np.ndim(antenna) for antenna in ids):
        raise InputError(f"The selector must return {num_active} antenna ids, not {answer!r}.")
    return np.sort(check_sets([ids], num_antennas)[0])
