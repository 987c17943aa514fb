"""The shipped networks as selectors."""

import numpy as np

from agents.selectors.baselines import strongest
from agents.selectors.problem import Problem
from cran_env.errors import InputError
from cran_env.radio.pilots import PERFECT


def learned(problem: Problem, num_active: int, weights: str | None = None) -> np.ndarray:
    """From the strongest set, swap until the shipped network for this radio keeps."""
    from agents.learning.networks.families import frozen
    from agents.learning.networks.selection.features import Rules
    from agents.learning.networks.selection.player import settle
    from agents.learning.networks.shipped import choose

    traits = {"task": "selection", "antennas_per_site": problem.solver.antennas_per_site}
    traits["csi"] = "perfect" if problem.pilot_energy[0] == PERFECT else "estimated"
    chosen = choose(traits, weights)
    if chosen.header.family != "selection" or chosen.header.forecasts:
        raise InputError(f"The weights {weights} play only in an env.")
    start = strongest(problem, num_active)
    ids = np.concatenate([start, problem.idle(start)])
    if num_active == len(ids):
        return ids
    snr_db = 10 * np.log10(np.maximum(problem.gains * problem.power_limit, 1e-30))[None, :, ids]
    view = {
        "snr_db": snr_db,
        "snr_change_db": np.zeros_like(snr_db),
        "weights": problem.weights[None] / max(problem.weights.max(), 1e-300),
        "swap_cost": np.zeros((1, 1)),
    }
    energy = float(np.mean(problem.pilot_energy / problem.power_limit))
    rules = Rules(num_active, problem.solver.antennas_per_site, energy)
    return ids[settle(frozen(chosen), view, 0, rules)]


def learned_ergodic(problem: Problem, num_active: int) -> np.ndarray:
    """The same, with the network that was fitted to simulated rates."""
    return learned(problem, num_active, "ergodic")
