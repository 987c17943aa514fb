"""From episodes to one row of figures for each method."""

from dataclasses import dataclass, field

import numpy as np

from agents.benchmark.planning.goal import OWN, values_of
from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.statistics import Difference, paired_difference, share_won
from agents.policies import LEARNED, NAMES
from agents.tasks.profile import Measure
from cran_env.errors import InputError, unknown_name


@dataclass(frozen=True)
class Row:
    """One method on one env, against a baseline. Figures are means for each step.

    A figure that does not apply is None. A method with a failed episode has no figures at all,
    since the episodes that it finished may be the easy ones.

    Attributes:
        difference: the paired lead over the baseline in `mean_reward`, or in the measure that
            the policies are `ranked_by`. It is positive for the better one.
        relative_difference: its mean, as a share of the baseline's figure.
        won: the share of episodes in which it did better than the baseline.
        gap: the shortfall from the optimum or the best known reward, as a share of it.
        audited_reward, audited_difference: by the DE, on the audited steps.
        simulated_reward, simulated_difference: by simulation, on those same steps.
        user_rate_p5: the 5th percentile of the users' rates.
        unserved: the share of the users' rates that are all but zero.
        measures: the task's own figures by name, `mean_rate` and `swaps` among them.
        own_measures: the user's own, by name.
        reward_interval: `mean_reward` with its own 95% interval, which pairing does not narrow.
        rival: the best built-in policy other than this one, and `rival_difference` the lead on it.
        given: what one of our learners learned from: "labels", "gradient" or "rewards only".
        weights: the name and the digest of each checkpoint that played.
        over_budget: the names of the measures whose budgets it breaks.
        intervals: by name, the goal's measures and the share dropped, with their 95% intervals.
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
    ranked_by: str = "mean_reward"
    over_budget: tuple[str, ...] = ()
    intervals: dict[str, Difference] = field(default_factory=dict, hash=False)


def summarise(env: EnvResults, baseline: str | None) -> list[Row]:
    """The env's rows, best first. With no baseline, against the one that it was run with."""
    methods, baseline = env.by_policy(), env.baseline if baseline is None else baseline
    if baseline not in methods:
        raise unknown_name(f"baseline on {env.name}:", baseline, methods)
    rivals, over = rivals_of(env), ranking(env)
    policies = dict.fromkeys([*over, *methods])
    return [_row(env, policy, baseline, rivals, over.get(policy, ())) for policy in policies]


def ranking(env: EnvResults) -> dict[str, tuple[str, ...]]:
    """The labels that have a score, best first, with the measures whose budgets each breaks."""
    aim, places = env.aim, {}
    for policy, runs in env.by_policy().items():
        if any(run.failures for run in runs):
            continue
        if lacking := lacks(runs, aim.measures):
            raise InputError(
                f"The episodes of {policy} on {env.name} have no {lacking}. Play them again, or "
                "choose another measure."
            )
        over = [b.measure.name for b in aim.budgets if b.excess(values(runs, b.measure).mean()) > 0]
        places[policy] = bool(over), -merits(runs, aim.ranked).mean(), tuple(over)
    return {policy: places[policy][2] for policy in sorted(places, key=places.__getitem__)}


def rivals_of(env: EnvResults) -> list[str]:
    """The labels of the built-in policies that have a score within the budgets, best first."""
    methods = env.by_policy()
    return [name for name, over in ranking(env).items() if is_built_in(methods[name]) and not over]


def is_built_in(runs: list[Run]) -> bool:
    return all(run.source.partition("[")[0] in NAMES for run in runs)


def lacks(runs: list[Run], measures: list[Measure]) -> str:
    """The first of these figures that an episode is without, as an earlier release's may be."""
    episodes = [episode for run in runs for episode in run.episodes]
    names = filter(None, (name for each in measures for name in (each.name, each.weight)))
    return next((name for name in names if not all(hasattr(e, name) for e in episodes)), "")


def values(runs: list[Run], measure: Measure) -> np.ndarray:
    return values_of([run.episodes for run in runs], measure)


def merits(runs: list[Run], measure: Measure) -> np.ndarray:
    """Runs × episodes, signed so that more is better."""
    return measure.sign * values(runs, measure)


def scores(runs: list[Run], name: str) -> np.ndarray:
    """One field of the episodes, as runs × episodes."""
    return np.array([[getattr(episode, name) for episode in run.episodes] for run in runs])


def measure_interval(env: EnvResults, row: Row, measure: Measure) -> Difference | None:
    if measure.name in row.measures or measure.name.removeprefix(OWN) in row.own_measures:
        return _interval(env.by_policy()[row.policy], measure)
    return None


def _interval(runs: list[Run], measure: Measure) -> Difference:
    each = values(runs, measure)
    return paired_difference(each, np.zeros((1, each.shape[1])))


def user_rate_percentiles(runs: list[Run]) -> np.ndarray:
    return np.mean([run.user_rate_percentiles for run in runs], axis=0)


def _row(
    env: EnvResults, policy: str, baseline: str, ranked: list[str], over: tuple[str, ...]
) -> Row:
    methods = env.by_policy()
    runs, rivals = methods[policy], methods[baseline]
    measure = env.aim.ranked
    failed = sum(len(run.failures) for run in runs)
    figures = {} if failed else _means(env, runs)
    if not failed and not any(run.failures for run in rivals):
        figures |= _comparisons(env, runs, rivals)
    if not failed and (rival := next((name for name in ranked if name != policy), None)):
        lead = paired_difference(merits(runs, measure), merits(methods[rival], measure))
        figures |= {"rival": rival, "rival_difference": lead}
    figures["ranked_by"] = measure.name
    figures["over_budget"] = over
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
    profile, measures = env.profile, _measures(env, runs)
    usual = [m for m in profile.measures if m.name in profile.with_intervals and m.name in measures]
    bounded = {each.name: each for each in (profile.reward, *env.aim.measures, *usual)}
    means["intervals"] = {name: _interval(runs, each) for name, each in bounded.items()}
    means["reward_interval"] = means["intervals"]["mean_reward"]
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
    weights = {measure.name: values.get(measure.weight or "") for measure in env.profile.recorded}
    return {
        name: float(np.average(values[name], weights=weight))
        for name in names
        if (weight := weights.get(name)) is None or weight.sum() > 0
    }


def _comparisons(env: EnvResults, runs: list[Run], rivals: list[Run]) -> dict:
    measure = env.aim.ranked
    own, theirs = merits(runs, measure), merits(rivals, measure)
    plain = (measure.sign * scores(each, measure.name) for each in (runs, rivals))
    difference = paired_difference(own, theirs)
    figures = {
        "difference": difference,
        "relative_difference": _share(difference.mean, float(theirs.mean())),
        "won": None if runs == rivals else share_won(*plain),
    }
    for kind in ("audited", "simulated") if env.audit else ():
        name = f"{kind}_reward"
        figures[f"{kind}_difference"] = paired_difference(scores(runs, name), scores(rivals, name))
    return figures


def _share(part: float, whole: float) -> float | None:
    return part / abs(whole) if whole else None
