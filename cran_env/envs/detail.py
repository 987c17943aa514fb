"""What a step led to, beyond its info."""

from dataclasses import dataclass

import numpy as np

from cran_env.solver.problem import Solution


@dataclass(frozen=True, eq=False)
class StepDetail:
    """The last step, or the start after a reset. It is for analysis: a policy is never given it.

    Attributes:
        step: its number, from 0.
        active: the ids of the sites that served, in rising order.
        solution: S1's powers, α and rates for them, with the pilots' overhead taken off.
        snr_db: K × M, the true SNRs that the action met, by id.
        positions_m: K × 2, where the users were; None for a gain series.
        sites_m: M × 2, or None if the data does not give them.
        serves: K × S booleans, which site served whom; None under "rzf", where all serve all.
        power: K × S, what each site gave each user, in the links task.
    """

    step: int
    active: np.ndarray
    solution: Solution
    snr_db: np.ndarray
    positions_m: np.ndarray | None
    sites_m: np.ndarray | None
    serves: np.ndarray | None = None
    power: np.ndarray | None = None
