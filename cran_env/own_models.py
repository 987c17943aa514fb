"""Refusing a user's own model whose answers depend on what it was asked before.

One object answers for every world, episode and policy, and for the trial steps of planners. So any
state that shaped its answers would make a score depend on who else plays. A cache or a count of
calls does no harm, which is why the answers are watched and not the object.
"""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cran_env.errors import InputError

HAS_STATE = "gave two answers to the same arguments"
FIRST_CALLS = 32  # are all followed by repeats
THEN_EVERY = 17  # a prime, so as not to keep meeting one world of a batch
TOLERANCE = 1e-6  # for sums in another order, and solvers that start from their last answer


@dataclass(unsafe_hash=True)
class Checked:
    """A user's model, which now and then must repeat a recent answer, its first and its last."""

    method: ClassVar[str]
    _answer: ClassVar[Any]  # calls that method, and returns a checked array or a tuple of them
    model: Any

    def __post_init__(self) -> None:
        self.name = f"{type(self.model).__name__}.{self.method}"
        self._calls = 0
        self._kept: list[tuple[Any, Any]] = []

    def ask(self, *question: Any) -> Any:
        self._calls += 1
        if self._calls > FIRST_CALLS and self._calls % THEN_EVERY:
            return self._answer(*question)
        asked = deepcopy(question)  # a model uses up its generator, and may write into arrays
        answer = self._answer(*question)
        # The first question may undo what a hysteresis has latched, so this one follows it.
        for earlier, expected in [*reversed(self._kept), (asked, answer)]:
            if not _agree(self._answer(*deepcopy(earlier)), expected):
                raise InputError(
                    f"{self.name} {HAS_STATE}. One object serves every policy, episode and trial "
                    "step, so it must keep no state that changes its answers, and draw only from "
                    "the rng that it is given or one that it seeds in each call. What needs a "
                    "memory belongs in a wrapper."
                )
        self._kept = [*self._kept[:1], (asked, deepcopy(answer))]
        return answer


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, tuple):
        return all(map(_agree, first, second))
    return np.allclose(first, second, rtol=TOLERANCE, atol=TOLERANCE**2)
