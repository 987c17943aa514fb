"""The exact max-min rate of local precoding, by bisection over second-order cones.

In the terms of `LinkTerms`, with r_m the root of site m's power, every SINR reaches t if

    ‖(1,  a_k · q_i for the others on k's pilot,  √d_km r_m for each m)‖ ≤ a_k · q_k / √t
    ‖(q_km for each k)‖ ≤ r_m ≤ √P_m,    q ≥ 0

Each round asks Clarabel for the most noise, in place of that 1, that the users could bear. That
problem always has a solution, so no verdict of "infeasible" needs to be trusted.
"""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from cran_env.precoders.local_kernel import LinkTerms


def max_min_rate(
    terms: LinkTerms, limits: np.ndarray, serves: Any = True, tolerance: float = 1e-5
) -> float:
    """The highest least rate of one problem, before the pilots' overhead, over these links.

    It is never under the optimum, and over it by at most the share `tolerance`.
    """
    a = terms.a * np.sqrt(limits)  # so that each limit is 1
    d = terms.d * limits
    is_link = (a > 0) & serves
    alone = (a * is_link).sum(axis=1) ** 2
    if not alone.all():
        return 0.0
    signals, others, sizes = _cones(a, d, terms.pilot, is_link)
    cones = [clarabel.NonnegativeConeT(sizes[0]), *map(clarabel.SecondOrderConeT, sizes[1:])]
    height, width = others.shape
    bounds = (np.arange(height) < len(limits)).astype(float)
    cost = -np.eye(1, width, width - 1)[0]
    no_squares = sparse.csc_matrix((width, width))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    low, high = 0.0, float(np.log2(1 + alone.min()))
    while high - low > tolerance * high:
        rate = (low + high) / 2
        rows = sparse.csc_matrix(-others - signals / np.sqrt(np.expm1(rate * np.log(2))))
        found = clarabel.DefaultSolver(no_squares, cost, rows, bounds, cones, settings).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            raise ArithmeticError(f"Clarabel ended with {found.status} at the rate {rate:g}.")
        low, high = (rate, high) if found.x[-1] >= 1 else (low, rate)
    return high


def _cones(
    a: np.ndarray, d: np.ndarray, pilot: np.ndarray, is_link: np.ndarray
) -> tuple[Any, Any, list[int]]:
    """Rows over (the links' q, r, the noise): those that √t divides, the rest, and their cones."""
    users, sites = np.nonzero(is_link)
    variables = sparse.eye_array(len(users) + a.shape[1] + 1, format="csr")
    q, r, noise = variables[: len(users)], variables[len(users) : -1], variables[-1:]
    blocks = [sparse.vstack([-r, q])]
    blocks += [sparse.vstack([r[[m]], q[sites == m]]) for m in np.unique(sites)]
    heads = []
    for k in range(len(a)):
        on_pilot = sorted(np.flatnonzero(pilot == pilot[k]), key=lambda i: i != k)
        heard = sparse.csr_array(np.equal.outer(on_pilot, users) * a[k, sites]) @ q
        heads.append(sum(block.shape[0] for block in blocks))
        blocks.append(sparse.vstack([heard, noise, sparse.diags_array(np.sqrt(d[k])) @ r]))
    rows = sparse.vstack(blocks)
    signals = sparse.diags_array(np.isin(np.arange(rows.shape[0]), heads).astype(float)) @ rows
    return signals, rows - signals, [block.shape[0] for block in blocks]
