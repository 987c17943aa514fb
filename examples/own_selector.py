"""Your own selector against S2. Also: cran-env benchmark --policy examples/own_selector.py:fair"""

import numpy as np

import agents


def fair(gains, num_active, weights, power_limit):
    """The antennas that carry the largest weighted share of the users' gain."""
    shares = gains / gains.sum(axis=1, keepdims=True)
    return np.argsort(-weights @ shares)[:num_active]


if __name__ == "__main__":
    print(agents.evaluate(fair, "Grid-v0", episodes=5))
