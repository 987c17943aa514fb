"""What the viewer is told about each decision, and how fast it shows them."""

from typing import NamedTuple

import numpy as np

from cran_env.solver.problem import Solution

RENDER_FPS = 10


class Queues(NamedTuple):
    """One step under traffic.

    Attributes:
        woken_share: M. For a site that was waking in this step, the share of its wait that is
            over at the step's end, above 0 and up to 1. For any other site, 0.
        backlog_mbit: K, as the step found them.
        buffer_mbit: the most that a backlog can be.
        power_w: what the network drew.
        level: M, the level that each site was asked for.
        antennas_by_level: how many antennas each level runs, with 0 for the depths of sleep.
    """

    woken_share: np.ndarray
    backlog_mbit: np.ndarray
    buffer_mbit: float
    power_w: float
    level: np.ndarray
    antennas_by_level: np.ndarray


class LinkUse(NamedTuple):
    """One step of the links task: the K × S powers, and the objective's name and value."""

    power: np.ndarray
    objective: str
    value: float


class Moment(NamedTuple):
    """The sites that served at one step, as ids in rising order, and S1's solution for them.

    An episode's first moment is its start, so step 0 has two: before and after the action.

    Attributes:
        age: M, the steps since each site measured its gains, where idle sites measure nothing.
        fair_rate: the geometric mean of the smoothed rates, under fair weights.
        serves: K × S booleans, under a precoder that has clusters.
    """

    step: int
    active: np.ndarray
    solution: Solution
    age: np.ndarray | None = None
    fair_rate: float | None = None
    queues: Queues | None = None
    serves: np.ndarray | None = None
    links: LinkUse | None = None
