"""Algorithm S2 of Liu and Lau.

Where the paper is silent: antennas are revisited in the order they were chosen, ties go to the
lowest id, the idle set is taken afresh for each one, and an empty candidate set is skipped.

It runs as printed with fewer sites than users too. Step 1 then stops after the first users, and
step 4 makes up for that: no other order of the first three steps did better.
"""

from bisect import insort
from typing import NamedTuple

import numpy as np

from agents.selectors.problem import Problem
from cran_env.checks import check_positive
from cran_env.errors import InputError

DEFAULT_KAPPA = 0.25
_TINY = 5e-324  # no gain of 0 counts as strong


class Merits(NamedTuple):
    """What S2 knows about each antenna. Its steps are short, so they run on plain lists."""

    strong_links: list[int]  # |K_m|: the users that it reaches within κ of their best gain
    single_user_rate: list[float]  # I_m: its worth to the user that hears it best
    direct: list[int]  # the best antenna of each user who has a link


def s2(problem: Problem, num_active: int, kappa: float = DEFAULT_KAPPA) -> np.ndarray:
    """All four steps. A link is strong if it has at least `kappa` of its user's best gain.

    It plans with the paper's precoder, as published, whichever will serve its set.
    """
    merits = judge_antennas(problem, kappa)
    chosen = first_choice(problem.gains, merits, num_active)
    return _replace_bad_antennas(problem.as_the_papers(), merits, chosen)


def check_kappa(kappa: float) -> None:
    if not check_positive("kappa", kappa) < 1:
        raise InputError(f"kappa must lie between 0 and 1, not {kappa}.")


def judge_antennas(problem: Problem, kappa: float) -> Merits:
    gains = problem.gains
    best_gain = gains.max(axis=1)
    is_strong = gains >= np.maximum(kappa * best_gain, _TINY)[:, None]
    single_user_rate = problem.weights[gains.argmax(axis=0)] * np.log1p(gains.max(axis=0))
    direct = gains.argmax(axis=1)[best_gain > 0]
    return Merits(is_strong.sum(axis=0).tolist(), single_user_rate.tolist(), direct.tolist())


def first_choice(gains: np.ndarray, merits: Merits, num_active: int) -> list[int]:
    """Steps 1 to 3, as ids in the order they were chosen."""
    strong_links, worth, best_antennas = merits
    antennas, total_gain = range(len(worth)), gains.sum(axis=0).tolist()
    # Step 1: users' best antennas that are strong for nobody else.
    direct = [m for m in best_antennas if strong_links[m] == 1]
    # Step 2: antennas that are strong for several users, by their number and then by total gain.
    shared = [m for m in antennas if strong_links[m] >= 2]
    shared.sort(key=lambda m: (strong_links[m], total_gain[m]), reverse=True)
    # Step 3: the rest, by their worth to a single user.
    single = sorted(antennas, key=worth.__getitem__, reverse=True)
    return list(dict.fromkeys(direct + shared + single))[:num_active]


def _replace_bad_antennas(problem: Problem, merits: Merits, first: list[int]) -> np.ndarray:
    """Step 4: try each chosen antenna against a short list of idle ones."""
    strong_links, worth, _ = merits
    shared = [m for m, count in enumerate(strong_links) if count >= 2]
    singles = [m for m, count in enumerate(strong_links) if count == 1]
    singles.sort(key=worth.__getitem__, reverse=True)
    chosen = first.copy()
    (rate,) = problem.rates([chosen])
    for j, antenna in enumerate(first):
        candidates = [m for m in shared if m not in chosen]  # Γ_j^a
        best_single = next((m for m in singles if m not in chosen), None)  # n*
        if best_single is not None and (
            worth[best_single] >= worth[antenna] or strong_links[antenna] > 1
        ):
            insort(candidates, best_single)
        if candidates:
            others = chosen[:j] + chosen[j + 1 :]
            rates = problem.rates([[*others, m] for m in candidates]).tolist()
            if max(rates) > rate:
                chosen[j], rate = candidates[rates.index(max(rates))], max(rates)
    return np.array(chosen)
