"""A precoder of your own: maximum ratio, with the powers that make the lowest rate highest.

cran-env benchmark --env CellFree-v0 --set precoder=examples/max_min_power.py:MaxMin --policy keep
"""

import agents
import cran_env


class MaxMin:
    """Any site may serve any user. A `nulled_share` above 0 adds local nulling."""

    def __init__(self, nulled_share=0.0):
        self.nulled_share = nulled_share

    def serve(self, problem):
        served = cran_env.best_power(
            problem.gains,
            problem.weights,
            problem.power_limit,
            objective="max-min",
            antennas_per_site=problem.antennas_per_site,
            pilot_energy=problem.pilot_energy,
            pilots=problem.pilots,
            nulled_share=self.nulled_share,
        )
        return served.rates, served.antenna_power, served.serves


if __name__ == "__main__":
    print(agents.evaluate("keep", "CellFree-v0", episodes=2, set={"precoder": MaxMin()}))
