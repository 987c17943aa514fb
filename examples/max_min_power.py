"""A precoder of your own: maximum ratio, with the powers that make the lowest rate highest.

cran-env benchmark --env CellFree-v0 --set precoder=examples/max_min_power.py:MaxMin --policy keep
"""

import numpy as np

import agents
import cran_env


class MaxMin:
    """Site m gives user k the power level_k × split_km. It finds the levels, ignoring weights."""

    def serve(self, problem):
        gains, limit, energy = problem.gains, problem.power_limit, problem.pilot_energy
        usual = cran_env.serve_locally(gains, 1, limit, pilot_energy=energy, pilots=problem.pilots)
        rates, linked = np.zeros(len(gains)), usual.serves.any(axis=1)
        if not linked.any():
            return rates, np.zeros(len(limit)), usual.serves

        gains, pilot = gains[linked], usual.pilot[linked]
        split, same_pilot = usual.serves[linked] * np.sqrt(gains), pilot[:, None] == pilot
        noise = 1e-100 if energy is None else 1 / energy
        known = problem.antennas_per_site * gains**2 / (noise + same_pilot @ gains)
        coherent = same_pilot * (np.sqrt(known) @ np.sqrt(split).T) ** 2
        signal = coherent.diagonal()
        interference = coherent - np.diag(signal) + gains @ split.T

        level = sinr = np.ones(len(gains))
        for _ in range(1000):  # raise whoever is behind, then fit the tightest limit
            level = level / sinr
            level /= (level @ split / limit).max()
            sinr = level * signal / (1 + interference @ level)
            if sinr.max() < 1.0001 * sinr.min():
                break
        rates[linked] = np.log2(1 + sinr)
        return rates, level @ split, usual.serves


if __name__ == "__main__":
    print(agents.evaluate("keep", "CellFree-v0", episodes=2, set={"precoder": MaxMin()}))
