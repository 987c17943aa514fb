"""From episodes to one row of figures for each method."""

from dataclasses import dataclass, field

import numpy as np

from agents.benchmark.planning.plan import OWN
from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.statistics import Difference, paired_difference, share_won
from agents.policies import LEARNED, NAMES
from agents.tasks.profile import Measure
from cran_env.errors import unknown_name


@dataclass(frozen=True)
class Row:
    """One method on one env, against a baseline. Figures are means for each step.

    A figure that does not apply is None. A method with a failed episode has no figures at all,
    since the episodes that it finished may be the easy ones.

    Attributes:
        difference: the paired difference of `mean_reward` from the baseline's.
        relative_difference: its mean, as a share of the baseline's reward.
        won: the share of episodes with a higher reward than the baseline's.
        gap: the shortfall from the optimum or the best known reward, as a share of it.
        audited_reward, audited_difference: by the DE, on the audited steps.
        simulated_reward, simulated_difference: by simulation, on those same steps.
        user_rate_p5: the 5th percentile of the users' rates.
        unserved: the share of the users' rates that are all but zero.
        measures: the task's own figures by name, `mean_rate` and `swaps` among them.
        own_measures: the user's own, by name.
        reward_interval: `mean_reward` with its own 95% interval, which pairing does not narrow.
        rival: the best built-in policy other than this one, and `rival_difference` the lead on it.
        given: what one of this project's learners learned from: "labels" or "rewards only".
        weights: the name and the digest of each checkpoint that played.
    """

    env: str
    policy: str
    baseline: str
    runs: int
    episodes: int
    failed_episodes: int
    mean_reward: float | None = None
    difference: Difference | None = None
    relative_difference: float | None = None
    won: float | None = None
    gap: float | None = None
    audited_reward: float | None = None
    audited_difference: Difference | None = None
    simulated_reward: float | None = None
    simulated_difference: Difference | None = None
    mean_rate: float | None = None
    user_rate_p5: float | None = None
    unserved: float | None = None
    swaps: float | None = None
    solver_calls: float | None = None
    decision_s: float | None = None
    measures: dict[str, float] = field(default_factory=dict, hash=False)
    own_measures: dict[str, float] = field(default_factory=dict, hash=False)
    reward_interval: Difference | None = None
    rival: str | None = None
    rival_difference: Difference | None = None
    given: str = ""
    weights: str = ""


def summarise(env: EnvResults, baseline: str | None) -> list[Row]:
    """The env's rows, best first. With no baseline, against the one that it was run with."""
    methods, baseline = env.by_policy(), env.baseline if baseline is None else baseline
    if baseline not in methods:
        raise unknown_name(f"baseline on {env.name}:", baseline, methods)
    ranked = rivals_of(env)
    rows = [_row(env, policy, baseline, ranked) for policy in methods]
    return sorted(rows, key=lambda row: np.inf if row.mean_reward is None else -row.mean_reward)


def rivals_of(env: EnvResults) -> list[str]:
    """The labels of the built-in policies that have a score, best first."""
    rewards = {
        policy: scores(runs, "mean_reward").mean()
        for policy, runs in env.by_policy().items()
        if all(run.source.partition("[")[0] in NAMES and not run.failures for run in runs)
    }
    return sorted(rewards, key=rewards.__getitem__, reverse=True)


def scores(runs: list[Run], name: str) -> np.ndarray:
    """One field of the episodes, as runs × episodes."""
    return np.array([[getattr(episode, name) for episode in run.episodes] for run in runs])


def measure_interval(env: EnvResults, row: Row, measure: Measure) -> Difference | None:
    """A weighted mean is a ratio of totals, whose error is that of its linear part."""
    if (mean := row.measures.get(measure.name)) is None:
        return None
    runs = env.by_policy()[row.policy]
    values = scores(runs, measure.name)
    if measure.weight in row.measures:
        weights = scores(runs, measure.weight)
        values = mean + (values - mean) * weights / weights.mean()
    return paired_difference(values, np.zeros((1, values.shape[1])))


def user_rate_percentiles(runs: list[Run]) -> np.ndarray:
    return np.mean([run.user_rate_percentiles for run in runs], axis=0)


def _row(env: EnvResults, policy: str, baseline: str, ranked: list[str]) -> Row:
    methods = env.by_policy()
    runs, rivals = methods[policy], methods[baseline]
    failed = sum(len(run.failures) for run in runs)
    figures = {} if failed else _means(env, runs)
    if not failed and not any(run.failures for run in rivals):
        figures |= _comparisons(env, runs, rivals)
    if not failed and (rival := next((name for name in ranked if name != policy), None)):
        lead = paired_difference(scores(runs, "mean_reward"), scores(methods[rival], "mean_reward"))
        figures |= {"rival": rival, "rival_difference": lead}
    figures["given"] = ", ".join(dict.fromkeys(filter(None, map(_given, runs))))
    figures["weights"] = ", ".join(run.weights for run in runs if run.weights)
    return Row(env.name, policy, baseline, len(runs), len(env.seeds), failed, **figures)


def _given(run: Run) -> str:
    """Earlier releases did not record it, and fitted all their shipped weights to labels."""
    return run.given or "labels" * (run.source in LEARNED)


def _means(env: EnvResults, runs: list[Run]) -> dict:
    fields = ["mean_reward", "solver_calls", "decision_s"]
    fields += ["audited_reward", "simulated_reward"] if env.audit else []
    means: dict = {name: float(scores(runs, name).mean()) for name in fields}
    rewards = scores(runs, "mean_reward")
    means["reward_interval"] = paired_difference(rewards, np.zeros((1, rewards.shape[1])))
    measures = _measures(env, runs)
    own = {name: measures.pop(name) for name in list(measures) if name.startswith(OWN)}
    means["own_measures"] = {name.removeprefix(OWN): value for name, value in own.items()}
    means["measures"] = measures
    means |= {name: measures.get(name) for name in ("mean_rate", "swaps")}
    means["user_rate_p5"] = float(user_rate_percentiles(runs)[5])
    means["unserved"] = float(np.mean([run.unserved for run in runs]))
    if env.references:
        best = float(np.mean(env.references.mean_rewards))
        means["gap"] = _share(best - means["mean_reward"], best)
    return means


def _measures(env: EnvResults, runs: list[Run]) -> dict[str, float]:
    """Those that every episode has: results from an earlier release may lack some."""
    each = [episode.measures for run in runs for episode in run.episodes]
    names = [name for name in each[0] if all(name in figures for figures in each)]
    values = {name: np.array([figures[name] for figures in each]) for name in names}
    weights = {measure.name: values.get(measure.weight or "") for measure in env.profile.measures}
    return {
        name: float(np.average(values[name], weights=weight))
        for name in names
        if (weight := weights.get(name)) is None or weight.sum() > 0
    }


def _comparisons(env: EnvResults, runs: list[Run], rivals: list[Run]) -> dict:
    own, theirs = scores(runs, "mean_reward"), scores(rivals, "mean_reward")
    difference = paired_difference(own, theirs)
    figures = {
        "difference": difference,
        "relative_difference": _share(difference.mean, float(theirs.mean())),
        "won": None if runs == rivals else share_won(own, theirs),
    }
    for kind in ("audited", "simulated") if env.audit else ():
        name = f"{kind}_reward"
        figures[f"{kind}_difference"] = paired_difference(scores(runs, name), scores(rivals, name))
    return figures


def _share(part: float, whole: float) -> float | None:
    return part / abs(whole) if whole else None
