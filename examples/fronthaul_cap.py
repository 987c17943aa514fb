"""A precoder of your own: local precoding, with a cap on what each site's fronthaul carries.

cran-env benchmark --env CellFree-v0 --set csi.pilots=4 --policy strongest \
    --set 'precoder=examples/fronthaul_cap.py:FronthaulCap[cap=12]'
"""

from dataclasses import dataclass

import numpy as np

import agents
import cran_env


@dataclass(frozen=True)
class FronthaulCap:
    """A site is sent the data of all whom it serves, up to `cap` bit/s/Hz in all."""

    cap: float = 10.0

    def serve(self, problem):
        served = cran_env.serve_locally(
            problem.gains,
            problem.weights,
            problem.power_limit,
            antennas_per_site=problem.antennas_per_site,
            pilot_energy=problem.pilot_energy,
            pilots=problem.pilots,
        )
        load = served.rates @ served.serves
        overload = (served.serves * load / self.cap).max(axis=1)  # at each user's busiest site
        return served.rates / np.maximum(overload, 1), served.antenna_power, served.serves


if __name__ == "__main__":
    radio = {"precoder": FronthaulCap(), "csi.pilots": 4}
    print(agents.evaluate("strongest", "CellFree-v0", episodes=2, set=radio))
