"""How near `best_power` comes to the exact max-min rate, and how much sooner than Clarabel.

python benchmarks/link_powers.py [DROPS]

Both run on one thread, from the gains, and stop at the same tolerance. The gap is measured against
a tighter bisection, which is not timed.
"""

import sys
from functools import partial

import gymnasium as gym
import numpy as np
from precoders import spread
from references.cones import max_min_rate
from timing import seconds

import cran_env
from cran_env.precoders.local import NULLED_SHARE, LocalRadio, link_terms
from cran_env.precoders.power_kernel import MAX_MIN_GAP
from cran_env.solver.batch_checks import check_batch


def by_cones(gains: np.ndarray, tolerance: float, antennas_per_site, pilot_energy, pilots) -> float:
    sites = np.arange(gains.shape[1])
    batch = check_batch(gains, [sites], 1, 1, 1, pilot_energy)
    radio = LocalRadio(np.full(len(sites), antennas_per_site, np.intp), pilots, NULLED_SHARE)
    return max_min_rate(link_terms(batch, radio).of(0), batch.limits, tolerance=tolerance)


def report(pilots: int, drops: int) -> None:
    env = gym.make("CRAN/CellFree-v0", precoder="local", csi={"kind": "tdd", "pilots": pilots})
    task = env.unwrapped.task
    radio = {"antennas_per_site": task.antennas_per_site, "pilot_energy": task.pilot_energy}
    gaps, times = [], []
    for seed in cran_env.seeds.VALIDATION[:drops]:
        gains = task.gains(env.reset(seed=seed)[0])
        ours = partial(cran_env.best_power, gains, 1, 1, **radio, pilots=pilots)
        exact = partial(by_cones, gains, **radio, pilots=pilots)
        gaps.append(1 - ours().rates.min() / exact(1e-6))
        times.append(np.median(seconds(ours, partial(exact, MAX_MIN_GAP), repeats=3), axis=1))
    ours_s, exact_s = np.transpose(times)
    print(
        f"| {pilots} | {np.median(gaps):.3%} ({min(gaps):.3%} to {max(gaps):.3%}) "
        f"| {1e3 * np.median(ours_s):.2f} | {1e3 * np.median(exact_s):.0f} "
        f"| {spread(exact_s / ours_s)} |"
    )


if __name__ == "__main__":
    cran_env.set_num_threads(1)
    print("| Pilots | Under the optimum | `best_power`, ms | Clarabel, ms | As fast as Clarabel |")
    print("|---|---:|---:|---:|---:|")
    for count in (16, 4):
        report(count, int(sys.argv[1]) if sys.argv[1:] else 20)
