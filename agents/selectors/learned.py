"""The shipped policy as a selector."""

import numpy as np

from agents.learning import require_train_extra
from agents.selectors.baselines import strongest
from agents.selectors.network import Network


def learned(network: Network, num_active: int) -> np.ndarray:
    """From the strongest set, swap until the shipped policy keeps."""
    require_train_extra("The learned selector")
    from agents.learning.player import settle, shipped_network  # loads torch

    start = strongest(network, num_active)
    ids = np.concatenate([start, network.idle(start)])
    if num_active == len(ids):
        return ids
    snr_db = 10 * np.log10(np.maximum(network.gains * network.power_limit, 1e-30))[:, ids]
    observation = {
        "snr_db": snr_db,
        "snr_change_db": np.zeros_like(snr_db),
        "weights": network.weights / max(network.weights.max(), 1e-300),
        "swap_cost": np.zeros(1),
    }
    return ids[settle(shipped_network(), observation, num_active)]
