"""Joining saved results, as long as their episodes pair up."""

from collections.abc import Iterable

import numpy as np

from agents.benchmark.planning.entries import free_name
from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.summary import scores
from cran_env.errors import InputError

TOLERANCE = 1e-4  # processors differ in the last digits of float32 gains
_SHARED = "wrappers", "seeds", "audit"


def merge_envs(envs: Iterable[EnvResults]) -> tuple[EnvResults, ...]:
    """One scenario under two names is joined, and two scenarios of one name are numbered."""
    merged: dict[str, EnvResults] = {}
    for env in envs:
        known = (each for each in merged.values() if _is_the_same_run(each, env))
        if (first := next(known, merged.get(env.name))) is None:
            merged[env.name] = env
        elif _may_join(first, env):
            merged[first.name] = _join(first, env)
        else:
            name = free_name(env.name, merged)
            family = env.family and env.family + name.removeprefix(env.name)
            merged[name] = env.model_copy(update={"name": name, "family": family})
    return tuple(merged.values())


def _is_the_same_run(first: EnvResults, second: EnvResults) -> bool:
    return (
        first.files is not None
        and second.files is not None
        and all(getattr(first, key) == getattr(second, key) for key in (*_SHARED, "swept"))
        and not (_hides_code(first) or _hides_code(second))
        and not first.identity.differences(second.identity)
    )


def _may_join(first: EnvResults, second: EnvResults) -> bool:
    """For two of one name. Where code is known only by name, a shared policy must vouch for it."""
    if first.identity.differences(second.identity):
        return first.files is None or second.files is None  # which `_join` refuses
    shares_a_policy = not first.by_policy().keys().isdisjoint(second.by_policy())
    return shares_a_policy or not (_hides_code(first) or _hides_code(second))


def _hides_code(env: EnvResults) -> bool:
    """Wrappers have no digest, and nor had own models in version 0.1.0."""
    identity = env.identity
    has_digests = all(f"{field}.name" in identity.digests for field in identity.own_models)
    return bool(env.wrappers) or not has_digests


def _join(first: EnvResults, second: EnvResults) -> EnvResults:
    if len(first.seeds) != len(second.seeds):
        raise InputError(
            f"Cannot merge: the results on {first.name} differ in their seeds. One has "
            f"{len(first.seeds)} episodes, and the other {len(second.seeds)}."
        )
    has_digests = first.files is not None and second.files is not None
    for field in _SHARED if has_digests else ("scenario", *_SHARED):
        if getattr(first, field) != getattr(second, field):
            raise InputError(f"Cannot merge: the results on {first.name} differ in their {field}.")
    if first.goal and second.goal and first.goal != second.goal:
        raise InputError(
            f"Cannot merge: the results on {first.name} have different goals. "
            "Give one for all with --rank-by and --budget."
        )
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
    update: dict = {"runs": all_runs, "references": references, "left_out": left_out}
    update["goal"] = first.goal or second.goal
    return first.model_copy(update=update | {"readings": first.readings or second.readings})


def _agree(first: list[Run], second: list[Run]) -> bool:
    if len(first) != len(second):
        return False
    return all(
        [failure.seed for failure in one.failures] == [failure.seed for failure in other.failures]
        and np.allclose(scores([one], "mean_reward"), scores([other], "mean_reward"), TOLERANCE)
        for one, other in zip(first, second, strict=True)
    )
