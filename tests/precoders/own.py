"""Precoders as a user would write them."""

import cran_env


class Wrapped:
    """The built-in "local". `spoil` changes its answer, after `grace` more sound ones."""

    spoil, grace = None, 0

    def serve(self, problem):
        served = cran_env.serve_locally(
            problem.gains,
            problem.weights,
            problem.power_limit,
            antennas_per_site=problem.antennas_per_site,
            pilot_energy=problem.pilot_energy,
            pilots=problem.pilots,
        )
        answer = served.rates, served.antenna_power, served.serves
        if self.spoil is None:
            return answer
        self.grace -= 1
        return answer if self.grace >= 0 else self.spoil(*answer)
