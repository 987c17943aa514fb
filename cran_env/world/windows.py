"""Where in a recording, or in the day, an episode starts."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from cran_env.errors import InputError
from cran_env.seeds import BENCHMARK, VALIDATION

DAY_S = 86_400.0
_PARTS = ("training", "validation", "benchmark")
_ROUNDING = 1e-9  # of a step


def _part_of(seed: int) -> int:
    return (seed in VALIDATION) + 2 * (seed in BENCHMARK)


class Day:
    """The seed picks any time of day."""

    def choose_s(self, rng: np.random.Generator, seed: int, asked_s: float | None) -> float:
        picked_s = rng.random() * DAY_S
        return picked_s if asked_s is None else asked_s


class Windows:
    """The starts of a recording that `lasts` some steps, of which an episode `takes` some.

    `starts` are whole steps in rising order, or None if any moment will do. With a `holdout`, that
    share at the end is for the benchmark's seeds, as much before it for validation, and the rest
    for all other seeds. No episode reaches from one part into the next.
    """

    def __init__(
        self,
        name: str,
        step_s: float,
        lasts: float,
        takes: int,
        starts: range | np.ndarray | None,
        holdout: float,
    ) -> None:
        self._name, self._step_s, self._starts = name, step_s, starts
        last = max(lasts - takes, 0) if starts is None else int(starts[-1])
        self._ranges = [(0.0, last)] * len(_PARTS)
        if holdout:
            held = lasts * holdout if starts is None else math.floor(lasts * holdout + _ROUNDING)
            firsts = 0, lasts - 2 * held, lasts - held
            self._ranges = [*zip(firsts, (firsts[1] - takes, firsts[2] - takes, last), strict=True)]
            for part, (low, high) in zip(_PARTS, self._ranges, strict=True):
                if high < low or (starts is not None and not len(self._within(low, high))):
                    raise InputError(
                        f"With holdout {holdout:g}, no episode fits into the {part} part of "
                        f"{name}, which lasts {lasts * step_s:g} s in all. An episode needs "
                        f"{takes * step_s:g} s. Lower episode_steps, or change holdout."
                    )
        self._is_split = bool(holdout)

    def choose_s(self, rng: np.random.Generator, seed: int, asked_s: float | None) -> float:
        """Takes one number from `rng` either way, so that asking changes nothing else."""
        part, share = _part_of(seed), rng.random()
        low, high = self._ranges[part]
        if asked_s is not None:
            return self._checked_s(asked_s, part)
        if self._starts is None:
            return (low + share * (high - low)) * self._step_s
        starts = self._within(low, high)
        return float(starts[int(share * len(starts))] * self._step_s)

    def count(self, seed: int) -> int:
        """How many starts this seed picks from. 0 if any moment will do."""
        return 0 if self._starts is None else len(self._within(*self._ranges[_part_of(seed)]))

    def _within(self, low: float, high: float) -> range | np.ndarray:
        assert self._starts is not None
        return self._starts[bisect_left(self._starts, low) : bisect_right(self._starts, high)]

    def _checked_s(self, asked_s: float, part: int) -> float:
        (low, high), step = self._ranges[part], asked_s / self._step_s
        if not low - _ROUNDING <= step <= high + _ROUNDING:
            where = f"the {_PARTS[part]} part of {self._name}" if self._is_split else self._name
            raise InputError(
                f"start_s is {asked_s:g}, but within {where} an episode can start only from "
                f"{low * self._step_s:g} to {high * self._step_s:g} s."
            )
        if self._starts is None:
            return asked_s
        if not math.isclose(step, round(step), rel_tol=1e-12, abs_tol=_ROUNDING):
            raise InputError(
                f"start_s is {asked_s:g}, but {self._name} is read in steps of {self._step_s:g} s. "
                "Choose a multiple of step_s."
            )
        if not len(self._within(round(step), round(step))):
            raise InputError(
                f"start_s is {asked_s:g}, but too few users of {self._name} are present for a "
                "whole episode from then on."
            )
        return asked_s
