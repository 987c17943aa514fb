"""Joining saved results, as long as their episodes pair up."""

from collections.abc import Iterable

import numpy as np

from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.summary import scores
from cran_env.errors import InputError

TOLERANCE = 1e-4  # processors differ in the last digits of float32 gains


def merge_envs(envs: Iterable[EnvResults]) -> tuple[EnvResults, ...]:
    merged: dict[str, EnvResults] = {}
    for env in envs:
        merged[env.name] = _join(merged[env.name], env) if env.name in merged else env
    return tuple(merged.values())


def _join(first: EnvResults, second: EnvResults) -> EnvResults:
    for field in ("scenario", "wrappers", "seeds", "audit"):
        if getattr(first, field) != getattr(second, field):
            raise InputError(f"Cannot merge: the results on {first.name} differ in their {field}.")
    methods = first.by_policy()
    for policy, runs in second.by_policy().items():
        if not _agree(methods.setdefault(policy, runs), runs):
            raise InputError(
                f"Cannot merge: {policy!r} has different scores on {first.name} in two of the "
                "results. Different policies need different labels."
            )
    all_runs = tuple(run for runs in methods.values() for run in runs)
    references = first.references or second.references
    left_out = tuple(each for each in first.left_out if each[0] not in methods)
    update = {"runs": all_runs, "references": references, "left_out": left_out}
    return first.model_copy(update=update | {"readings": first.readings or second.readings})


def _agree(first: list[Run], second: list[Run]) -> bool:
    if len(first) != len(second):
        return False
    return all(
        [failure.seed for failure in one.failures] == [failure.seed for failure in other.failures]
        and np.allclose(scores([one], "mean_reward"), scores([other], "mean_reward"), TOLERANCE)
        for one, other in zip(first, second, strict=True)
    )
