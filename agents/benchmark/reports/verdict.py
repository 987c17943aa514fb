"""Who won, in a few plain sentences."""

import numpy as np

from agents.benchmark.results.published import published_beside
from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.summary import Row, is_built_in, lacks, rivals_of, summarise

MOST_OWN = 3  # of the user's own policies, the best that get a sentence each


def verdict_on(env: EnvResults, rows: list[Row]) -> str:
    """`rows` are best first. Every lead is by the paired interval."""
    if rows[0].over_budget:
        return _on_missed_budgets(env, rows)
    return " ".join(filter(None, [*_among_those_here(env, rows), _against_published(env, rows)]))


def standing(row: Row) -> str:
    assert row.difference is not None
    over = ", but over budget" * bool(row.over_budget)
    if not row.difference.mean:
        return f"level with {row.baseline}{over}"
    size = "" if row.relative_difference is None else f"{abs(row.relative_difference):.1%} "
    side = "ahead of" if row.difference.mean > 0 else "behind"
    chance = ", which could be chance" * (not row.difference.sign)
    return f"{size}{side} {row.baseline}{chance}{over}"


def _on_missed_budgets(env: EnvResults, rows: list[Row]) -> str:
    sentences = ["No policy meets the budget, so none wins."]
    for budget in env.aim.budgets:
        name = budget.measure.name
        means = {row.policy: row.intervals[name].mean for row in rows if row.intervals}
        best = min(means, key=lambda policy: budget.excess(means[policy]))
        amount = f"{budget.measure.write(means[best])} {budget.measure.unit}".strip()
        sentences.append(f"For {budget}, the best is {best}, with {amount}.")
    return " ".join(sentences)


def _among_those_here(env: EnvResults, rows: list[Row]) -> list[str]:
    best, baseline, methods = rows[0], rows[0].baseline, env.by_policy()
    scored = [row for row in rows if row.difference]
    if len(scored) < 2:
        nothing = "There is nothing to compare, since that takes the baseline and one more score."
        return [] if env.swept else [nothing]
    if env.goal:
        sentences = [f"{best.policy} has {env.aim}."]
        if best.policy != baseline:
            is_over = any(row.over_budget for row in rows if row.policy == baseline)
            sentences.append(f"It is {standing(best)}.{f' {baseline} is over budget.' * is_over}")
    elif best.policy == baseline:
        sentences = [f"No policy scores higher than the baseline, {baseline}."]
    else:
        sentences = [f"{best.policy} scores highest. It is {standing(best)}."]
    if best.policy != baseline != best.rival and (lead := best.rival_difference):
        other = "other " * is_built_in(methods[best.policy])
        size = np.format_float_positional(lead.mean, 2, fractional=False, trim="-")
        sentences.append(
            f"Its lead of {f'{size} {env.aim.ranked.unit}'.strip()} over {best.rival}, the best "
            f"{other}built-in policy, {'is clear' if lead.sign else 'could be chance'}."
        )
    own = [r for r in scored[1:] if r.policy != baseline and not is_built_in(methods[r.policy])]
    return [*sentences, *(f"{row.policy} is {standing(row)}." for row in own[:MOST_OWN])]


def _against_published(env: EnvResults, rows: list[Row]) -> str:
    """For the user's best policy, or else the best of all, on the episodes that both played."""
    methods, scored = env.by_policy(), [row.policy for row in rows if not row.failed_episodes]
    if not scored or not (theirs := published_beside(env)):
        return ""
    if lacking := lacks(list(theirs.runs), env.aim.measures):
        return f"The published episodes have no {lacking} to compare with."
    if not (rivals := rivals_of(theirs.model_copy(update={"goal": env.goal}))):
        return "No published rival meets the budget."
    policy = next((name for name in scored if not is_built_in(methods[name])), scored[0])
    if is_built_in(methods[policy]) and rivals[0] in methods:
        return ""
    seeds = tuple(seed for seed in env.seeds if seed in theirs.seeds)
    rival = f"the best published rival, {rivals[0]}"
    runs = [_on(seeds, run, rival) for run in theirs.by_policy()[rivals[0]]]
    runs += [_on(seeds, run, policy) for run in methods[policy]]
    both = env.model_copy(update={"runs": tuple(runs), "seeds": seeds, "audit": None})
    (row,) = (row for row in summarise(both, rival) if row.policy == policy)
    mode = theirs.scenario["action_mode"]
    where = f", which played in {mode} mode" * (mode != env.scenario.get("action_mode"))
    where += f", on the {len(seeds)} episodes that both played" * (seeds != env.seeds)
    return f"{policy} is {standing(row)}{where}."


def _on(seeds: tuple[int, ...], run: Run, label: str) -> Run:
    by_seed = {episode.seed: episode for episode in run.episodes}
    return run.model_copy(update={"policy": label, "episodes": tuple(map(by_seed.get, seeds))})
