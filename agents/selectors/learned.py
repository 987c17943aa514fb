"""The shipped networks as selectors."""

import numpy as np

from agents.selectors.baselines import strongest
from agents.selectors.problem import Problem
from cran_env.radio.pilots import PERFECT


def learned(problem: Problem, num_active: int) -> np.ndarray:
    """From the strongest set, swap until the shipped network for this radio keeps."""
    is_the_papers = problem.solver.antennas_per_site == 1 and problem.pilot_energy[0] == PERFECT
    return _settled("paper" if is_the_papers else "cell-free", problem, num_active)


def learned_ergodic(problem: Problem, num_active: int) -> np.ndarray:
    """The same, with the network that was fitted to simulated rates."""
    return _settled("ergodic", problem, num_active)


def _settled(weights: str, problem: Problem, num_active: int) -> np.ndarray:
    from agents.learning.networks.players import shipped_network
    from agents.learning.networks.selection.features import Rules
    from agents.learning.networks.selection.player import settle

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
    return ids[settle(shipped_network(weights), view, 0, rules)]
