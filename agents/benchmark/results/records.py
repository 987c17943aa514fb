"""What `results.json` holds."""

import json
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from agents.benchmark.planning.cases import spell_value
from agents.benchmark.planning.goal import OWN, Aim, Goal
from agents.benchmark.planning.options import Audit
from agents.benchmark.running.outcomes import (
    Amount,
    Episode,
    Failure,
    Number,
    Record,
    Text,
    Timeline,
)
from agents.common.digests import Identity
from agents.tasks import Profile, profile_of

FORMAT_VERSION = 1
UNSERVED_RATE = 0.01


def _to_json(settings: Any) -> str:
    if not isinstance(settings, dict):
        raise ValueError("should be an object")
    return json.dumps(settings)


# An object in the file, and text in memory, where a dict could be changed.
FrozenObject = Annotated[str, BeforeValidator(_to_json), PlainSerializer(json.loads)]


class Run(Record):
    """One policy on one env. Runs that share a `policy` label are training runs of one method.

    `user_rate_percentiles` are the 0th to the 100th, over all users, steps and episodes, and
    `unserved` is the share of those rates below `UNSERVED_RATE`.
    `timeline` is the first episode's. `untuned` marks a rule with no tuned settings, and
    `tuned` gives those found for this run, for the goal `tuned_for` or else for the reward.
    `repeats` is False if a replayed episode differed.
    `made_for` names the precoder that it plans with or was trained for, if not the scenario's.
    `given` is what a learner learned from, and `strangeness` what its weights have never met.
    `weights` has their name and their digest. `met_the_steps` marks a training run that held out
    less of the scored recording than the scenario does.
    """

    policy: Text
    source: Text
    untuned: bool = False
    tuned: Text = ""
    tuned_for: Text = ""
    repeats: bool = True
    made_for: Text = ""
    given: Text = ""
    weights: Text = ""
    strangeness: Text = ""
    met_the_steps: bool = False
    episodes: tuple[Episode, ...]
    failures: tuple[Failure, ...] = ()
    user_rate_percentiles: Annotated[tuple[Number, ...], Field(min_length=101, max_length=101)]
    unserved: Amount
    timeline: Timeline | None = None


class References(Record):
    """The best mean reward for each seed: the optimum if `exact`, or else the best known.

    `is_bound` marks the best set's rate in swap mode, which takes several steps to reach.
    """

    mean_rewards: tuple[Number, ...]
    exact: bool
    is_bound: bool = False


class EnvResults(Record):
    """Every policy's episodes on one scenario. `suite` is set if they are that suite's episodes.

    `num_windows` counts the stretches of a recording that the seeds pick from. A point of a sweep
    has its `swept` values, and the name of its `family`. `left_out` are default policies that
    would have taken too long, each with those seconds. `readings` say what was assumed of each of
    the user's files, and `files` give the digests of the scenario's `Identity`, if any were stored.
    Without a `goal`, the policies are ranked by their reward.
    """

    name: Text
    suite: Text | None = None
    scenario_json: FrozenObject = Field(alias="scenario")
    files: tuple[tuple[Text, Text], ...] | None = None
    wrappers: tuple[Text, ...] = ()
    family: Text = ""
    swept_json: FrozenObject = Field("{}", alias="swept")
    baseline: Text = "s2"  # as in all results that name none
    goal: Goal | None = None
    seeds: Annotated[tuple[int, ...], Field(min_length=1)]
    audit: Audit | None = None
    num_windows: Annotated[int, Field(ge=1)] | None = None
    readings: tuple[Text, ...] = ()
    references: References | None = None
    left_out: tuple[tuple[Text, Amount], ...] = ()
    runs: Annotated[tuple[Run, ...], Field(min_length=1)]

    @property
    def scenario(self) -> dict[str, Any]:
        return json.loads(self.scenario_json)

    @property
    def swept(self) -> dict[str, Any]:
        return json.loads(self.swept_json)

    @property
    def swept_columns(self) -> dict[str, Any]:
        """A list or a table of settings becomes text."""
        return {
            key: spell_value(value) if isinstance(value, list | dict) else value
            for key, value in self.swept.items()
        }

    @property
    def identity(self) -> Identity:
        return Identity(self.scenario, dict(self.files or ()))

    @property
    def profile(self) -> Profile:
        return profile_of(self.scenario)

    @property
    def id(self) -> str:
        """The name without its changes and action mode."""
        return self.name.partition(" ")[0]

    @property
    def own_measures(self) -> list[str]:
        stored = (name for run in self.runs for each in run.episodes[:1] for name in each.measures)
        names = (re.fullmatch(rf"{OWN}(\w+)", name, re.ASCII) for name in dict.fromkeys(stored))
        return [found[1] for found in names if found]  # which are safe in the name of a file

    @property
    def aim(self) -> Aim:
        if not any(run.episodes for run in self.runs):  # which would say what the own measures are
            return Goal().aim(self.name, self.profile)
        return (self.goal or Goal()).aim(self.name, self.profile, self.own_measures)

    def by_policy(self) -> dict[str, list[Run]]:
        groups: dict[str, list[Run]] = {}
        for run in self.runs:
            groups.setdefault(run.policy, []).append(run)
        return groups

    @model_validator(mode="after")
    def _check_pairing(self) -> Self:
        if self.references and len(self.references.mean_rewards) != len(self.seeds):
            raise ValueError("needs one reference for each seed")
        for run in self.runs:
            failed = {failure.seed for failure in run.failures}
            if [e.seed for e in run.episodes] != [s for s in self.seeds if s not in failed]:
                raise ValueError(f"the episodes of {run.policy!r} do not match the seeds")
            audited = [(e.audited_reward, e.simulated_reward) for e in run.episodes]
            if self.audit and any(None in rewards for rewards in audited):
                raise ValueError(f"an episode of {run.policy!r} lacks its audit")
        return self


class Provenance(Record):
    """The libraries that made some results, and what their decision times were measured on."""

    versions: tuple[Text, ...]
    machine: Text


class ResultsFile(Record):
    format_version: int = FORMAT_VERSION
    provenance: tuple[Provenance, ...]
    envs: Annotated[tuple[EnvResults, ...], Field(min_length=1)]
