"""What a reader must know besides the figures."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, groupby
from typing import NamedTuple

from agents.benchmark.planning.costs import in_words
from agents.benchmark.planning.goal import REWARD
from agents.benchmark.reports.columns import write_difference
from agents.benchmark.results.records import EnvResults, Run
from agents.benchmark.results.statistics import paired_difference
from agents.benchmark.results.summary import Row, is_built_in, rivals_of, scores
from agents.benchmark.running.outcomes import Failure, printable
from agents.tasks.profile import kind_of
from cran_env.seeds import BENCHMARK

FEW_EPISODES = 10


class Note(NamedTuple):
    text: str
    is_warning: bool = False


_warning = partial(Note, is_warning=True)


def notes_for(env: EnvResults, rows: list[Row]) -> list[Note]:
    return [
        *map(_warning, _failures(env)),
        *map(Note, env.readings),
        *map(_warning, _wrappers(env)),
        *_radio(env),
        *map(_warning, _shared_data(env)),
        *_holdout(env),
        *map(_warning, _strangeness(env)),
        *map(Note, _rivals(env, rows)),
        *map(_warning, _goal(env, rows)),
        *_audit(env, rows),
        *map(Note, _reference(env)),
        *map(_warning, _cautions(env)),
    ]


def describe_failure(env: EnvResults, run: Run, failure: Failure) -> str:
    name = run.policy if run.source == run.policy else f"{run.policy} ({run.source})"
    when = "before step 0" if failure.step is None else f"step {failure.step}"
    return f"{name} failed on {env.name}, seed {failure.seed}, {when}: {failure.message}"


def _failures(env: EnvResults) -> Iterator[str]:
    for run in env.runs:
        if run.failures:
            yield (
                f"No score, since {len(run.failures)} of {len(env.seeds)} episodes failed. "
                f"First, {describe_failure(env, run, run.failures[0])}"
            )


def _wrappers(env: EnvResults) -> Iterator[str]:
    if env.wrappers:
        yield (
            f"Every policy played through the wrappers {', '.join(env.wrappers)}, so this is no "
            "suite's task, and has no reference or audit. Columns other than the reward's describe "
            "the env beneath them. The built-in policies take what they see for the task's own "
            "observation, and look beneath a wrapper that reshapes or normalises it. Any other "
            "rescaling handicaps them."
        )


def _radio(env: EnvResults) -> Iterator[Note]:
    precoder = env.profile.precoder
    if precoder.startswith("own "):
        yield Note("The rates are as your precoder gave them. Nothing has audited them.")
    elif precoder != "rzf":
        text = "is exact for the channel-hardening bound, so there is nothing to audit."
        yield Note(f"The closed form of the precoder {precoder} {text}")
    for other in dict.fromkeys(run.made_for for run in env.runs if run.made_for):
        names = _join(run.policy for run in env.runs if run.made_for == other)
        model = "the paper's model (rzf)" if other == "rzf" else f"the precoder {other}"
        text = f"These plan with {model}, or were trained for it, but are scored under {precoder}"
        yield _warning(f"{text}: {names}.")


def _rivals(env: EnvResults, rows: list[Row]) -> Iterator[str]:
    if len(ranked := rivals_of(env)) > 1:
        yield f"The best rival is {ranked[0]}, and the next best is {ranked[1]}."
    baseline = next(row for row in rows if row.policy == row.baseline)
    their_rate = baseline.mean_rate if baseline.ranked_by == REWARD else None
    if env.profile.cheaper_but_slower and their_rate is not None:
        ahead = [row for row in rows if row.difference and row.difference.sign > 0]
        if slower := _join(row.policy for row in ahead if (row.mean_rate or 0) < their_rate):
            yield env.profile.cheaper_but_slower.format(slower, baseline.policy)
    if tuned := {run.policy: run.tuned for run in env.runs if run.tuned}:
        listed = "; ".join(f"{policy}: {settings}" for policy, settings in tuned.items())
        yield f"Tuned on validation seeds for this run: {listed}."


def _goal(env: EnvResults, rows: list[Row]) -> Iterator[str]:
    rivals = [run for run in env.runs if is_built_in([run])]
    if env.goal and rivals and all(run.tuned_for != str(env.aim) for run in rivals):
        yield "No rival was tuned to this goal, which may make them weak. Add --tune."
    if not env.goal and (others := _join(run.policy for run in rivals if run.tuned_for)):
        yield f"These were tuned to another goal than the reward: {others}."
    for budget in env.aim.budgets:
        spans = {row.policy: row.intervals.get(budget.measure.name) for row in rows}
        if close := [name for name, s in spans.items() if s and s.low < budget.limit < s.high]:
            yield f"Whether these keep {budget} could be chance: {_join(close)}."


def _shared_data(env: EnvResults) -> Iterator[str]:
    """Intervals take episodes as independent, which windows of one recording are not."""
    if env.num_windows is None or len(env.seeds) == 1:
        return
    is_series = env.scenario.get("gain_series") is not None
    is_traffic = kind_of(env.scenario.get("traffic")) in ("arrivals", "array")
    recording = "recording of arrivals" if is_traffic else "gain series" if is_series else "trace"
    if env.num_windows > 1:
        yield (
            f"The seeds pick from {env.num_windows:,} overlapping windows of one "
            f"{recording}, so the episodes are not independent. "
            "The intervals are too narrow for any claim beyond this recording."
        )
    elif is_series and not env.scenario.keys() & {"traffic", "measurement"}:
        yield (
            "Every seed gives the same episode, since the gains are one matrix or a series no "
            "longer than an episode. The intervals and the share won rest on that one episode, "
            "and are no evidence that a difference holds elsewhere."
        )
    else:
        yield (
            f"Every seed replays the same window of the {recording}, so the episodes are not "
            "independent, and may be identical. The intervals and the share won are no evidence "
            "that a difference holds beyond this recording."
        )


def _strangeness(env: EnvResults) -> Iterable[str]:
    return dict.fromkeys(
        f"This scenario lies outside all that {run.policy} met in training: {run.strangeness}. "
        "Train on it with cran-env train for a fair learned rival."
        for run in env.runs
        if run.strangeness
    )


def _holdout(env: EnvResults) -> list[Note]:
    """Name the rows that may have learned from the very steps on which they are scored."""
    if env.num_windows is None and kind_of(env.scenario.get("traffic")) != "profile":
        return []
    own = [run.policy for run in env.runs if not is_built_in([run])]
    if (share := env.scenario.get("holdout")) and all(seed in BENCHMARK for seed in env.seeds):
        met = [run.policy for run in env.runs if run.met_the_steps]
        own = [policy for policy in own if policy not in met]
        text = (
            "These episodes are from the recording's held-out end, which no tuning or survey met."
        )
        if own:
            text += (
                f" Nor did the training of {_join(own)}, provided that it had holdout = {share}."
            )
        if met:
            text += (
                f" But {_join(met)} met these steps in training, with a smaller holdout, so that "
                f"score may be too high. Train it again with holdout = {share}."
            )
        return [Note(printable(text), is_warning=bool(own or met))]
    surveyors = [run for run in env.runs if run.source.partition("[")[0] in env.profile.surveyors]
    causes = {
        "tuned on it": [run.policy for run in env.runs if run.tuned],
        "surveyed it": [run.policy for run in surveyors],
        "if trained or tuned on it": own,
    }
    if not (found := [f"{_join(rows)} ({cause})" for cause, rows in causes.items() if rows]):
        return []
    advice = "Set holdout, such as 0.2, to keep part of it for scoring alone."
    if share:
        advice = "Only the benchmark's own seeds play the part that holdout keeps."
    elif "start_s" in env.scenario:
        advice = "To keep part of it for scoring alone, set holdout in place of start_s."
    elif env.num_windows and env.num_windows < 5 * env.scenario["episode_steps"]:
        advice += " That takes a recording of over five episodes' length."
    text = "The scored steps of the recording were not held out, so these scores may be too high"
    return [_warning(f"{text}: {'; '.join(found)}. {advice}")]


def _join(labels: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(labels))


def _audit(env: EnvResults, rows: list[Row]) -> list[Note]:
    """Find the pairs that the DE and the simulation order differently on the same steps."""
    methods = env.by_policy()
    audited = [row for row in rows if row.audited_reward is not None]
    ranked = sorted(audited, key=lambda row: -(row.audited_reward or 0))
    reversals, unconfirmed, ties = [], [], []
    for ahead, behind in combinations([row.policy for row in ranked], 2):
        by_de, simulated = (
            paired_difference(scores(methods[ahead], field), scores(methods[behind], field))
            for field in ("audited_reward", "simulated_reward")
        )
        loss = f"but loses in simulation, {write_difference(simulated)}"
        if simulated.sign < 0 and by_de.sign > 0:
            lead = write_difference(by_de)
            reversals.append(f"{ahead} beats {behind} by the DE, {lead}, {loss}")
        elif simulated.sign < 0:
            reversals.append(f"{ahead} ties with {behind} by the DE, {loss}")
        elif by_de.sign > 0 and simulated.sign == 0:
            unconfirmed.append((ahead, behind))
        elif simulated.mean < 0:
            ties.append((ahead, behind))
    findings = [
        ("The DE and the simulation rank policies differently", reversals),
        ("Leads by the DE that are within noise in simulation", _list(unconfirmed, "over")),
        ("Pairs that change places in simulation, but tie by both measures", _list(ties, "with")),
    ]
    notes = [
        Note(f"{title}: {'; '.join(pairs)}.", pairs is reversals)
        for title, pairs in findings
        if pairs
    ]
    if not notes and len(ranked) > 1:
        return [Note("The DE and the simulation rank the policies alike.")]
    return notes


def _list(pairs: list[tuple[str, str]], word: str) -> list[str]:
    """Name each leader once, as in "a over b, c"."""
    return [
        f"{ahead} {word} {', '.join(behind for _, behind in group)}"
        for ahead, group in groupby(pairs, key=lambda pair: pair[0])
    ]


def _reference(env: EnvResults) -> Iterator[str]:
    if not (references := env.references):
        return
    best = sum(references.mean_rewards) / len(env.seeds)
    if references.is_bound:
        yield (
            f"The exact optimum, {best:.2f}, is the best set's rate. It is an upper bound, "
            "since swaps take several steps to reach that set."
        )
    else:
        yield env.profile.reference(references.exact).note.format(best)


def _cautions(env: EnvResults) -> Iterator[str]:
    rates = [each.measures.get("mean_rate", 1) for run in env.runs for each in run.episodes]
    if rates and max(rates) < 0.005:
        advice = (
            " If the scenario's file holds path gains, set antenna_power_dbm: with total_power_db "
            "they count as gains over the noise power."
        )
        is_unscaled = env.scenario.get("total_power_db") is not None
        yield "Every rate is almost zero." + advice * is_unscaled
    if untuned := _join(run.policy for run in env.runs if run.untuned):
        yield env.profile.untuned_advice.format(untuned)
    if env.left_out:
        costs = (f"{name} ({in_words(cost_s)})" for name, cost_s in env.left_out)
        yield (
            f"Left out at this size, with the time that one core would need: {', '.join(costs)}. "
            "To play one all the same, name it with --policy."
        )
    if varying := _join(run.policy for run in env.runs if not run.repeats):
        yield (
            f"An episode of {varying} came out otherwise when played again. A policy "
            "that keeps state between episodes, or draws from a generator of its own, can score "
            "differently on other workers. Clear the state in reset, or draw from rng."
        )
    for policy, runs in env.by_policy().items():
        if count := sum(episode.unconverged for run in runs for episode in run.episodes):
            yield (
                f"The solver did not converge in {count} of the steps of {policy}. "
                "Their rates are feasible, but may be low."
            )
    if len(env.seeds) == 1:
        yield "One episode gives no intervals."
    elif len(env.seeds) < FEW_EPISODES:
        yield f"With fewer than {FEW_EPISODES} episodes, the intervals are rough."
