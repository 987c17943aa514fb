"""How a benchmark is run, besides which policies meet which episodes."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from agents.benchmark.planning.goal import REWARD, Goal
from cran_env.errors import InputError
from cran_env.radio.simulation import MAX_DRAWS
from cran_env.settings import Duration, Flag, Integer, Number, Settings, to_builtin

MAX_WORKERS = 256
Values = Annotated[tuple[Any, ...], BeforeValidator(to_builtin)]


class Audit(BaseModel):
    """One step in `every` is simulated, with this many fading `draws`."""

    model_config = ConfigDict(frozen=True)

    every: Annotated[int, Field(ge=1)]
    draws: Annotated[int, Field(ge=1)]

    def steps(self, seed: int, episode_steps: int) -> range:
        """The first moves with the seed, so that every step has its turn."""
        every = min(self.every, episode_steps)
        return range(seed % every, episode_steps, every)


class Options(Settings):
    """The keywords of `evaluate`, which describes them."""

    baseline: Annotated[str, Field(min_length=1)] | None = None
    action_mode: str | None = None
    audit_every: Annotated[Integer, Field(ge=0)] = 5
    audit_draws: Annotated[Integer, Field(ge=1, le=MAX_DRAWS)] = 200
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Values] = Field(default_factory=dict)
    budgets: dict[str, Number] = Field(default_factory=dict)
    rank_by: str | None = None
    tune: Flag | None = None
    measures: dict[str, Any] = Field(default_factory=dict)
    timeout_s: Duration | None = None
    trust_pickle: Flag = False
    workers: Annotated[Integer, Field(ge=0, le=MAX_WORKERS)] = 0
    cluster: Annotated[str, Field(min_length=1)] | None = None
    out: Path | None = None
    resume: Flag = False
    overwrite: Flag = False

    @property
    def tunes(self) -> bool:
        return bool(self.sweep) if self.tune is None else self.tune

    @property
    def goal(self) -> Goal | None:
        if self.rank_by is None and not self.budgets:
            return None
        name = REWARD if self.rank_by in (None, "reward") else self.rank_by
        return Goal(rank_by=name, budgets=tuple(sorted(self.budgets.items())))

    @property
    def processes(self) -> int:
        """Only a policy in another process can be stopped."""
        return self.workers or int(self.timeout_s is not None and not self.cluster)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.resume and self.overwrite:
            raise InputError("Choose either resume or overwrite.")
        if (self.resume or self.overwrite) and self.out is None:
            raise InputError("To resume or overwrite a run, name its folder with --out.")
        if self.cluster and self.workers:
            raise InputError("Choose either workers or cluster: a cluster has its own workers.")
        return self
