"""The best known plans, where there are too many sets to solve them all.

Each round gathers a pool of sets for every step, around the plan so far, and finds the best path
through the pools. The plan is itself in the pools, so no round loses.
"""

from collections.abc import Sequence

import numpy as np

from agents.benchmark.references.future import Future, Schedule
from agents.benchmark.references.paths import Rules, best_path, membership, rules_by_mode
from agents.policies.selection import rules as heuristics
from agents.selectors.problem import Problem, pairs
from agents.selectors.screening import shortlist_swaps
from agents.selectors.search import MEANINGFUL_GAIN

Set = frozenset[int]  # a swap is the set of its two antennas, so `ids ^ swap` makes or undoes it

MAX_ROUNDS = 30
MOST_SWAPS_UNSCREENED = 200
SWAPS_KEPT = 8  # of each step's best, to be tried at other steps too
NEARBY_STEPS = 5  # how far a round can move one of the plan's own swaps
STEPS_TO_PAY_BACK = 25  # how far a swap that has a cost is tried on either side


def best_known_plans(future: Future, payback_steps: float) -> dict[str, Schedule]:
    """A strong plan in each action mode, refined from the greedy policy of this threshold."""
    search = _Search(future)
    greedy = heuristics.greedy(future.swap_cost / payback_steps, search.screened)
    rules = rules_by_mode(future.swap_cost, len(future.start))
    in_swap_mode = search.refine(future.follow(greedy), rules["swap"])
    return {"swap": in_swap_mode, "scores": search.refine(in_swap_mode, rules["scores"])}


class _Step:
    """One step's problem, and all that has been solved on it."""

    def __init__(self, problem: Problem, screened: bool) -> None:
        self._problem, self._screened = problem, screened
        self._rates: dict[Set, float] = {}
        self._best_swaps: dict[Set, list[Set]] = {}

    def rates(self, sets: Sequence[Set]) -> np.ndarray:
        if fresh := [ids for ids in sets if ids not in self._rates]:
            self._rates.update(zip(fresh, self._problem.rates(_as_rows(fresh)), strict=True))
        return np.array([self._rates[ids] for ids in sets])

    def best_swaps(self, ids: Set) -> list[Set]:
        if ids not in self._best_swaps:
            swaps = _as_sets(self._swaps_to_try(_as_rows([ids])[0]))
            order = np.argsort(-self.rates([ids ^ swap for swap in swaps]), kind="stable")
            self._best_swaps[ids] = [swaps[index] for index in order[:SWAPS_KEPT]]
        return self._best_swaps[ids]

    def _swaps_to_try(self, active: np.ndarray) -> np.ndarray:
        problem = self._problem
        if self._screened:
            return shortlist_swaps(problem, active, problem.solve(active)[1])
        return pairs(active, problem.idle(active))


class _Search:
    def __init__(self, future: Future) -> None:
        self._future, self._num_antennas = future, future.problems[0].gains.shape[1]
        num_swaps = len(future.start) * (self._num_antennas - len(future.start))
        can_screen = future.problems[0].solver.radio.can("solve S1")
        self.screened = can_screen and num_swaps > MOST_SWAPS_UNSCREENED
        self._steps = [_Step(problem, self.screened) for problem in future.problems]
        self._reach = STEPS_TO_PAY_BACK if future.swap_cost else NEARBY_STEPS

    def refine(self, plan: Schedule, rules: Rules) -> Schedule:
        for _ in range(MAX_ROUNDS):
            better = self._best_through(self._pools(plan), rules)
            if better.mean_reward - plan.mean_reward <= MEANINGFUL_GAIN * abs(plan.mean_reward):
                break
            plan = better
        return plan

    def _pools(self, plan: Schedule) -> list[list[Set]]:
        """For each step: nearby steps' sets, and its own set after each promising swap."""
        path = _as_sets(plan.sets)
        best_swaps = [step.best_swaps(ids) for step, ids in zip(self._steps, path, strict=True)]
        pools = []
        for t, ids in enumerate(path):
            nearby = path[_around(t, NEARBY_STEPS)]
            leaving, coming = ids - ids.intersection(*nearby), ids.union(*nearby) - ids
            swaps = [frozenset((drop, add)) for drop in leaving for add in coming]
            swaps += [swap for some in best_swaps[_around(t, self._reach)] for swap in some]
            swapped = [ids ^ swap for swap in dict.fromkeys(swaps) if len(swap & ids) == 1]
            pools.append(list(dict.fromkeys([ids, *nearby, *swapped])))
        return pools

    def _best_through(self, pools: list[list[Set]], rules: Rules) -> Schedule:
        rates = [step.rates(pool) for step, pool in zip(self._steps, pools, strict=True)]
        sets = [self._future.start[None], *map(_as_rows, pools)]
        start, *members = (membership(rows, self._num_antennas) for rows in sets)
        rows = best_path(start, members, rates, rules)
        return self._future.score(np.array([sets[t + 1][row] for t, row in enumerate(rows)]))


def _around(step: int, reach: int) -> slice:
    return slice(max(step - reach, 0), step + reach + 1)


def _as_rows(sets: Sequence[Set]) -> np.ndarray:
    return np.array([sorted(ids) for ids in sets])


def _as_sets(rows: np.ndarray) -> list[Set]:
    return [frozenset(row) for row in rows.tolist()]
