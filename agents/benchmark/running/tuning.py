"""Fitting a rival's settings by CMA-ES, on validation seeds alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agents.benchmark.planning.goal import Aim, values_of
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.outcomes import Episode, Failure
from agents.benchmark.running.places import Play
from agents.common.plugins import split_options
from agents.policies.registry import built_ins, knobs_of
from agents.policies.tuned import TUNING_SEEDS, Knob, shipped_settings
from cran_env import Scenario
from cran_env.errors import InputError

FIRST_SPREAD = 0.2  # as a share of each knob's range


Settings = dict[str, float]


class Effort(NamedTuple):
    """Generations for each knob, and the episodes on which a generation is compared."""

    generations: int
    episodes: int


EFFORT_WITH_BUDGETS = Effort(2, 12)  # the best settings lie on an edge that few episodes blur


def stand_in(name: str, scenario: Scenario) -> str:
    """Who plays for a rule while it is tuned. Screening makes nearly the same swaps for less."""
    return "screened-greedy" if name == "greedy" and scenario.radio.can("solve S1") else name


def tune_entry(
    play: Play, plan: Plan, env: str, place: int, known: dict[Job, Settings]
) -> Settings:
    """The settings that an entry lacks. Those that its name gives stay, and `known` spares work."""
    case, (name, given) = plan.cases[env], split_options(plan.entries[place].source)
    owner = built_ins(case.scenario)[name].borrows or name
    knobs = knobs_of(owner, case.scenario)
    fixed = tuple((key, value) for key, value in given.items() if owner == name or key in knobs)
    job = Job(env, 0, 0, fixed, stand_in(owner, case.scenario))
    if job not in known:
        free = {key: knob for key, knob in knobs.items() if given.get(key) is None}
        effort = Effort(3, 8) if len(free) == 1 else Effort(1, 6)
        if (aim := plan.aims.get(env)) and aim.budgets:
            effort = EFFORT_WITH_BUDGETS
        known[job] = tune(play, job, free, shipped_settings(owner, case.origin), effort, aim)
    return known[job]


def tune(
    play: Play,
    job: Job,
    knobs: Mapping[str, Knob],
    start: Settings,
    effort: Effort,
    aim: Aim | None = None,
) -> Settings:
    """The best values of `knobs` for the job's env and policy, whose own settings stay fixed.

    Each generation meets new episodes, so none is overfitted. At the end the start, the search's
    last mean, and the average of its later means meet on fresh ones, and the best is kept, or
    a neighbour of it.
    """
    from cmaes import CMA

    def settings_at(shares: np.ndarray) -> Settings:
        return {
            key: knob.at(share) for (key, knob), share in zip(knobs.items(), shares, strict=True)
        }

    first = np.clip(
        [knob.share_of(start.get(key, knob.default)) for key, knob in knobs.items()], 0, 1
    )
    search = CMA(first, FIRST_SPREAD, bounds=np.tile([0.0, 1.0], (len(knobs), 1)), seed=0)
    seeds, means = TUNING_SEEDS, []
    for _ in range(effort.generations * (1 + len(knobs))):
        asked = [search.ask() for _ in range(search.population_size)]
        losses = _losses(play, job, aim, seeds[: effort.episodes], list(map(settings_at, asked)))
        ranks = [sorted(losses).index(loss) for loss in losses]  # CMA-ES goes by the order alone
        search.tell(list(zip(asked, ranks, strict=True)))
        seeds = seeds[effort.episodes :]
        means.append(search.mean.clip(0, 1))

    def judge(trials: list[Settings]) -> Settings:
        losses = _losses(play, job, aim, seeds[: 4 * effort.episodes], trials)
        return trials[losses.index(min(losses))]

    finalists = map(settings_at, (first, means[-1], np.mean(means[len(means) // 2 :], axis=0)))
    best = judge(list(finalists))
    for key, knob in knobs.items():
        if isinstance(knob.default, int):  # CMA-ES stalls on the steps of a whole number
            values = [best[key] + change for change in (0, -1, 1)]
            best = judge([best | {key: v} for v in values if knob.low <= v <= knob.high])
    return best


def _losses(
    play: Play, job: Job, aim: Aim | None, seeds: Sequence[int], trials: list[Settings]
) -> list[tuple[float, float]]:
    keys = [(*job.settings, *trial.items()) for trial in trials]
    jobs = [job._replace(seed=seed, settings=key) for seed in seeds for key in dict.fromkeys(keys)]
    episodes = {}
    for played, outcome in play(jobs):
        if isinstance(outcome, Failure):
            raise InputError(f"Tuning failed on {job.env}, seed {outcome.seed}: {outcome.message}")
        episodes[played.settings, played.seed] = outcome.episode
    return [_loss([episodes[key, seed] for seed in seeds], aim) for key in keys]


def _loss(episodes: list[Episode], aim: Aim | None) -> tuple[float, float]:
    """How far it is over the budgets, and then how poorly it ranks.

    A budget must be kept with a standard error to spare, so that it holds on other episodes too.
    """
    if aim is None:
        return 0.0, -float(np.mean([episode.mean_reward for episode in episodes]))
    over = 0.0
    for budget in aim.budgets:
        values = values_of([episodes], budget.measure)
        excess = budget.excess(values.mean()) + values.std(ddof=1) / np.sqrt(values.size)
        over += max(excess, 0) / (abs(budget.limit) or 1)
    return over, -aim.ranked.sign * values_of([episodes], aim.ranked).mean()
