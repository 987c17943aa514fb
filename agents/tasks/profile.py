"""The form in which a task declares its measures, default policies, reference and training."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cran_env.envs.env import AntennaSelectionEnv
from cran_env.precoders.local import NULLED_SHARE


class Measure(NamedTuple):
    """A figure of an episode. `name` is its key in the results, and `style` a format spec.

    Episodes count equally in its mean, or by the figure named `weight`. That makes the mean of a
    ratio the ratio of the totals. Its `sign` is 1 if more is better, −1 if less is, and 0 if it
    can be no goal.
    """

    name: str
    heading: str
    unit: str
    meaning: str
    style: str = "z.2f"
    weight: str | None = None
    sign: int = -1

    @property
    def label(self) -> str:
        return f"{self.heading} ({self.unit})" if self.unit else self.heading

    @property
    def is_share(self) -> bool:
        return self.style.endswith("%")

    def write(self, value: float) -> str:
        return format(value, self.style)


FAIRNESS = (
    Measure(
        "worst_user_rate", "Worst user", "bit/s/Hz", "the lowest of the users' mean rates", sign=1
    ),
    Measure(
        "jain_index", "Jain", "", "Jain's index of the users' mean rates: 1 if equal", ".3f", sign=1
    ),
)
SUM_RATE = Measure("mean_rate", "Sum-rate", "bit/s/Hz", "the plain sum of the users' rates", sign=1)
_EFFORT = (
    Measure("solver_calls", "Solves", "", "solver calls for each decision"),
    Measure("decision_s", "Time", "s", "the mean for each decision", ".2g"),
)


class Step(NamedTuple):
    """What one step returned, and the users' simulated rates if the step was audited."""

    reward: float
    info: dict[str, Any]
    simulated_rates: np.ndarray | None


class Wording(NamedTuple):
    """A name for the reference in a heading, what it is, and a note with a slot for its value."""

    name: str
    meaning: str
    note: str


class Training(NamedTuple):
    """What a learner is paid: the env's `reward`, shaped by the info's `potential` if named.

    One that `is_large` is scaled to about 1, or the critic's gradient would drown the actor's.
    """

    reward: str
    potential: str | None = None
    is_large: bool = False


class Profile(ABC):
    """One task, given a scenario's fields.

    The fields may come from a results file, so they are only ever compared or quoted.

    Attributes:
        reward: the score. Its meaning has a slot for `rates_source`.
        reward_in_short: the same in a few words.
        measures: the columns beside it. `measure` may record more than these.
        further_measures: those that have no column, but can be drawn, ranked by or exported.
        with_intervals: the names of the measures whose columns give their intervals.
        headline: the names of those that the terminal shows unasked.
        trade_off: two measures that the report draws against each other, if any.
        against_load: the offered load and a measure, drawn in a sweep that changes the load.
        over_the_day: the measures that are drawn in a sweep of `start_s`.
        levels: the measures that count the sites in each level, if there are several.
        curve: what the report draws against time: a key of `timeline`, with its label.
        curve_in_info: the info's key for it, if that is another.
        reference_player: who earns the shipped reference values, unless they are optima.
        audit_meaning: what the audit compares.
        baseline: the policy from which leads are measured, unless told otherwise.
        default_policies: the names that a benchmark plays unless told otherwise.
        surveyors: the built-in policies that study other episodes of their world before they play.
        untuned_advice: a warning with a slot for the rivals whose settings are not tuned.
        cheaper_but_slower: a note with slots for who leads with a lower rate, and whom.
        default_action_mode: results in another mode say so in their name.
        milestones: the level lines of a learning curve, the plain rule first.
        default_discount: the γ of PPO and DQN.
    """

    reward: Measure
    reward_in_short: str
    measures: tuple[Measure, ...]
    further_measures: tuple[Measure, ...] = ()
    with_intervals: tuple[str, ...] = ()
    headline: tuple[str, ...] = ()
    trade_off: tuple[Measure, Measure] | None = None
    against_load: tuple[Measure, Measure] | None = None
    over_the_day: tuple[Measure, ...] = ()
    levels: tuple[Measure, ...] = ()
    curve: tuple[str, str]
    curve_in_info = ""
    reference_player = ""
    audit_meaning = "the reward on the audited steps"
    baseline = "s2"
    default_policies: tuple[str, ...]
    surveyors: tuple[str, ...]
    untuned_advice = (
        "No settings are tuned on this scenario for {}, which may make weak rivals. Add --tune."
    )
    cheaper_but_slower = ""
    default_action_mode: str
    milestones: tuple[str, ...] = ("s2", "greedy")
    default_discount: float

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.fields = fields

    @property
    def recorded(self) -> tuple[Measure, ...]:
        """The measures of an episode, besides its reward and its policy's effort."""
        return (*self.measures, *FAIRNESS, *self.levels, *self.further_measures)

    @property
    def figures(self) -> tuple[Measure, ...]:
        """All that an episode has a number for."""
        return (self.reward._replace(sign=1), *self.recorded, *_EFFORT)

    @property
    def precoder(self) -> str:
        """Its name, with whatever sets it apart from another of its kind."""
        given = self.fields.get("precoder")
        model = given if isinstance(given, Mapping) else {"kind": "rzf"}
        if model.get("kind") == "plug-in":
            return f"own {str(model.get('name')).rpartition('.')[2]}"
        share = model.get("nulled_share", NULLED_SHARE)
        return f"{model.get('kind')}{f' (nulled_share {share})' * (share != NULLED_SHARE)}"

    @property
    def rates_source(self) -> str:
        """Where the rates come from, in words that follow "by"."""
        if self.precoder == "rzf":
            return "the deterministic equivalent (DE)"
        return "your precoder" if self.precoder.startswith("own ") else "the closed form"

    def network(self) -> str:
        """The sites and the users in a few words."""
        get = self.fields.get
        sites = (
            f"sites with {count} antennas" if (count := get("antennas_per_site")) else "antennas"
        )
        pilots = f", {kind} pilots" if (kind := kind_of(get("csi"))) else ""
        if kind and (shared := self.fields["csi"].get("pilots")):
            pilots = f", {shared} shared pilots"
        if self.precoder != "rzf":
            pilots += f", precoder {self.precoder}"
        hidden = ", idle sites unmeasured" * (kind_of(get("measurement")) == "active")
        return f"{get('num_antennas')} {sites}, {get('num_users')} users{pilots}{hidden}"

    @abstractmethod
    def summary(self) -> str:
        """The sizes and prices in a few words."""

    def reference(self, exact: bool) -> Wording:
        """How to speak of the shipped reference values."""
        who = self.reference_player
        note = f"The reference, {who}, earns {{:{self.reward.style}}}. It is not an optimum."
        return Wording("reference", f"the reference, {who}", note)

    def snapshot(self, env: AntennaSelectionEnv) -> Any:
        """What `notice` needs of the env as it is before an audited step."""
        return None

    def notice(
        self, env: AntennaSelectionEnv, before: Any, simulated_rates: np.ndarray | None
    ) -> dict[str, Any]:
        """Entries that `measure` needs beside those of the last step's info."""
        return {}

    @abstractmethod
    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        """A finished episode's figures. With an audit they include `audited_reward`, by the DE,
        and `simulated_reward`."""

    def user_rates(self, steps: Sequence[Step]) -> np.ndarray:
        """Steps × K rates, with NaN where a user wanted none."""
        return series(steps, "rates")

    def timeline(self, steps: Sequence[Step]) -> dict[str, np.ndarray]:
        """The curve at each step, and `swaps`, the sites brought in."""
        key, _ = self.curve
        return {key: series(steps, self.curve_in_info or key), "swaps": series(steps, "swaps")}

    @abstractmethod
    def training(self, discount: float) -> Training:
        """A reward that leads to the same best policy as the scenario's, with less noise."""


def series(steps: Sequence[Step], key: str) -> np.ndarray:
    """One entry of the info, with a row for each step."""
    return np.array([step.info[key] for step in steps])


def fairness(user_rates: np.ndarray) -> dict[str, float]:
    """Among the users who ever wanted a rate. With no rate for anyone, they are all equal."""
    wanting = user_rates[:, ~np.isnan(user_rates).all(axis=0)]
    means = np.nanmean(wanting, axis=0) if wanting.size else np.zeros(1)
    shares = means / means.max() if means.any() else np.ones(1)
    return {"worst_user_rate": means.min(), "jain_index": shares.mean() ** 2 / (shares**2).mean()}


def kind_of(model: Any) -> Any:
    """The kind of one of a scenario's models, as its fields describe it."""
    return model.get("kind") if isinstance(model, Mapping) else None


def audited(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if step.simulated_rates is not None]
