"""The compiled entry point: a batch of problems in, one row of results for each."""

import math

import numpy as np

from cran_env.radio.batch import Batch, Item, item_of
from cran_env.radio.pilots import split_gain
from cran_env.simd.codegen import LANES
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.simd.counter import take_next
from cran_env.simd.dense import largest, total
from cran_env.solver.fast.climb import PACES, climb
from cran_env.solver.fast.scratch import Problem, Scratch, carve, scratch_size
from cran_env.solver.problem import NEGLIGIBLE, POWER_MARGIN

# A row of results: these three numbers, then rates and user powers (K each), then antenna
# powers and antenna prices (S each). Absent users and sites have zeros.
RATE, REGULARIZATION, CONVERGED, ARRAYS = range(4)


def row_length(num_users: int, num_active: int) -> int:
    return ARRAYS + 2 * (num_users + num_active)


@kernel
def solve_rows(
    gains: np.ndarray,
    weights: np.ndarray,
    limits: np.ndarray,
    pilot_energy: np.ndarray,
    antennas_per_site: int,
    sets: np.ndarray,
    rows: np.ndarray,
    counter: np.ndarray,
) -> None:
    """Solve S1 for the fields of a `Batch`, which cost less to pass one by one, into `rows`.

    Threads share the work by calling this with the same arguments. Nothing is checked here.
    """
    batch = Batch(gains, weights, limits, pilot_energy, antennas_per_site, sets)
    memory = np.empty(scratch_size(weights.shape[1], sets.shape[1]))
    spare = np.empty(1 + weights.shape[1], np.intp)
    while True:
        index = take_next(counter)
        if index >= len(sets):
            return
        _solve_one(batch, index, memory, spare, rows[index])


@kernel_step
def _solve_one(
    batch: Batch, index: int, memory: np.ndarray, spare: np.ndarray, row: np.ndarray
) -> None:
    item = item_of(batch, index, spare[1:])
    K, S = len(item.users), len(item.sites)
    for i in range(len(row)):
        row[i] = 0.0
    row[CONVERGED] = 1.0
    used = memory[: scratch_size(K, S)]
    if 0 < K <= LANES and 0 < S <= LANES:  # as constants, the sizes fold away
        _solve(carve(used, spare, item, LANES, LANES), used, item, row)
    elif K > 0 and S > 0:
        _solve(carve(used, spare, item, K, S), used, item, row)


@kernel_step
def _solve(s: Scratch, memory: np.ndarray, item: Item, row: np.ndarray) -> None:
    converged, t, alpha0 = True, 0.0, 0.0
    for pace in PACES:
        for i in range(len(memory)):  # nothing carries over: a result depends on its inputs alone
            memory[i] = 0.0
        alpha0 = load_problem(s.problem, item)
        if total(s.problem.served) == 0.0:
            break
        converged, t = climb(s, pace)
        if converged:
            break
    row[REGULARIZATION] = alpha0 * math.exp(t)
    row[CONVERGED] = converged
    _store(s, item, row)


@kernel_step
def load_problem(problem: Problem, item: Item) -> float:
    """Copy one problem into the scratch, in the kernel's units. Returns α0."""
    total_limit, top_weight = 0.0, _top_weight(item)
    for site in item.sites:
        total_limit += item.limits[site]
    unit = total_limit / len(item.users)  # 1 / (S α0)
    for m, site in enumerate(item.sites):
        problem.inverse_limit[m] = problem.n * unit / item.limits[site]
    for k, user in enumerate(item.users):
        problem.identity[k][k] = 1.0
        linked, weight = False, item.weights[user]
        for m, site in enumerate(item.sites):
            estimate, error = split_gain(item.gains[user, site], item.pilot_energy[site])
            problem.leak[m][k] = error * item.limits[site]
            if estimate * unit > NEGLIGIBLE:
                problem.G[m][k], problem.heard[m], linked = estimate * unit, 1.0, True
        if linked and weight > NEGLIGIBLE * top_weight:
            problem.w[k], problem.served[k] = weight / top_weight, 1.0
    return 1.0 / (unit * len(item.sites) * problem.n)


@kernel_step
def _store(s: Scratch, item: Item, row: np.ndarray) -> None:
    """Scale the powers to the tightest limit and write them out, in the caller's units."""
    c, x, used = s.channel, s.point, s.newton.antenna_work
    signal_worth = x.benefit * x.q
    x.q[:] = x.q * (signal_worth > 1e-9 * total(signal_worth))  # the barrier's residue
    used[:] = c.load @ x.q
    to_limit = (1.0 - POWER_MARGIN) / largest(used)
    x.q[:] = x.q * to_limit
    x.noise[:] = 1.0 + c.cross @ x.q
    if not math.isfinite(total(x.q + x.noise) + total(x.price)):
        return  # nobody to serve, or a breakdown: silence is feasible

    powers, top_weight = ARRAYS + len(item.weights), _top_weight(item)
    antennas = powers + len(item.weights)
    prices = (antennas + len(row)) // 2
    for k, user in enumerate(item.users):
        if x.q[k] > 0.0:
            row[ARRAYS + user] = math.log1p(x.q[k] / x.noise[k]) / math.log(2.0)
            row[powers + user] = x.q[k] / c.amplitude[k] ** 2
            row[RATE] += item.weights[user] * row[ARRAYS + user]
    for m, site in enumerate(item.sites):
        row[antennas + m] = used[m] * to_limit * item.limits[site]
        row[prices + m] = x.price[m] * top_weight / (math.log(2.0) * item.limits[site])


@kernel_step
def _top_weight(item: Item) -> float:
    top = 0.0
    for weight in item.weights:
        top = max(top, weight)
    return top
