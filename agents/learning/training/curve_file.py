"""A table of learning curves, in our own layout or as a training library logs it."""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveInt

from cran_env.errors import InputError, listed
from cran_env.io.formats.opening import open_table
from cran_env.io.formats.options import Column, Columns, DataFile, Reading
from cran_env.io.formats.tables.cells import could_be_labels, is_text
from cran_env.io.formats.tables.names import are_one_family, match_names, words
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.labels import label_codes

Runs = list[np.ndarray]  # for each seed, rows of the steps and the mean reward

# Names as `_metric` spells them, the surest first.
_STEPS = (
    *("steps", "env steps", "time total timesteps", "total timesteps", "num timesteps"),
    *("timesteps", "global step", "step"),
)
_SEEDS = ("seed", "seeds", "run", "run id", "trial")
_OWN_REWARD = "mean reward"
# stable-baselines3 logs the sum over an episode, and beside it the episode's length.
_LENGTH_OF = {
    "eval mean reward": "eval mean ep length",
    "rollout ep rew mean": "rollout ep len mean",
}
_REWARDS = (_OWN_REWARD, *_LENGTH_OF, "reward", "return", "charts episodic return", "value")
_AFTER_RUN = " - "  # W&B names a chart's columns "run - metric"
_LARGEST = 1e15


class CurveFile(DataFile):
    """Columns of env steps and rewards, and of seeds if it holds several runs.

    Several columns of `reward` are a run each. A reward is the mean for one step, unless
    `summed_over` says how many steps it sums.
    """

    steps: Column | None = None
    reward: Columns = ()
    seed: Column | None = None
    summed_over: PositiveInt | None = None

    def _read(self, reading: Reading) -> Runs:
        table = open_table(self, reading, "a curve")
        step_column = self._step_column(table)
        seed_column = _one(table, "seed", self.seed, _SEEDS)
        columns = self._reward_columns(table)
        lengths = self._length_columns(table, columns)
        # One block, so that the steps and the rewards have one decimal mark.
        block = table.numbers([step_column, *columns, *lengths])
        block.refuse(np.abs(block.values) > _LARGEST, "is too large for steps or a reward.")
        steps = block.values[:, 0]
        rewards = block.values[:, 1 : len(columns) + 1]
        is_point = ~np.isnan(rewards).all(axis=1)
        if not is_point.any():
            raise InputError("it holds no point of a curve.")
        counts = block.view(lambda values: np.delete(values, np.s_[1 : len(columns) + 1], axis=1))
        least = [0] + [1] * len(lengths)
        counts.refuse(is_point[:, None] & ~(counts.values >= least), "is not a number of steps.")
        rewards = rewards / (counts.values[:, 1:] if lengths else self.summed_over or 1)
        seeds = self._seeds(table, seed_column, is_point)
        _doubt_lost_rewards(table, columns, rewards)
        _doubt_other_labels(table, steps, seeds)
        return [
            _run(table, rows, steps, each)
            for seed in dict.fromkeys(seeds)
            for each in rewards.T
            if (rows := np.flatnonzero((seeds == seed) & ~np.isnan(each))).size
        ]

    def _step_column(self, table: Table) -> int:
        if (column := _one(table, "steps", self.steps, _STEPS)) is None:
            raise table.lacks("which column holds the env steps", "Name it with `steps`.")
        is_wandb = any(name == "_step" or _AFTER_RUN in name for name in table.names)
        if self.steps is None and is_wandb and _metric(table.names[column]) == "step":
            table.reading.doubts.append(
                f"W&B's {table.names[column]!r} may count the calls to log, not env steps. Export "
                "the chart against global_step, or confirm the column with `steps`."
            )
        return column

    def _seeds(self, table: Table, column: int | None, is_point: np.ndarray) -> np.ndarray:
        if column is None:
            return np.zeros(len(is_point), int)
        names, codes = label_codes(table, column, is_point)
        is_sure = self.seed or "seed" in _metric(table.names[column])
        if len(names) > 1 and not (is_sure or are_one_family(names)):
            table.reading.doubts.append(
                f"the runs {listed(names)} were taken as seeds of one method. Keep one method with "
                "`where`, or confirm the column with `seed`."
            )
        return codes

    def _reward_columns(self, table: Table) -> list[int]:
        columns = match_names(table.names, self.reward) or _usual(table, _REWARDS)
        if not columns:
            raise table.lacks("which column holds the mean reward", "Name it with `reward`.")
        table.take("reward", *columns)
        if self.reward:
            return columns
        if len(columns) > 1:
            table.reading.doubts.append(
                f"columns {table.listed(columns)} were taken as seeds of one method. Choose one "
                "with `reward`, or confirm them there."
            )
        if _metric(table.names[columns[0]]) == "rollout ep rew mean":
            table.reading.doubts.append(
                f"column {table.listed(columns)} was earned in training, not on the validation "
                "episodes of the other curves. Confirm it with `reward`."
            )
        return columns

    def _length_columns(self, table: Table, columns: list[int]) -> list[int]:
        """The column of episode lengths, if the file has one and its rewards are sums."""
        metrics = {_metric(table.names[column]) for column in columns}
        if self.summed_over or metrics == {_OWN_REWARD}:
            return []
        lengths = _usual(table, [_LENGTH_OF[name] for name in metrics & _LENGTH_OF.keys()])
        if len(lengths) == len(columns) == 1:
            table.take("episode length", *lengths)
            return lengths
        table.reading.doubts.append(
            f"column {table.listed(columns)} was taken as the mean reward for one step, but most "
            "libraries log an episode's sum. Set `summed_over` to the episode's steps, or to 1."
        )
        return []


def _metric(name: str) -> str:
    return " ".join(words(name.rpartition(_AFTER_RUN)[2]))


def _usual(table: Table, names: Sequence[str]) -> list[int]:
    """The spare columns with the first of the names that any has."""
    found = ([c for c in table.spare if _metric(table.names[c]) == name] for name in names)
    return next(filter(None, found), [])


def _one(table: Table, key: str, given: Column | None, names: Sequence[str]) -> int | None:
    """W&B may repeat the steps for each run, beside a plain column that serves them all."""
    plain = [c for name in names for c in _usual(table, [name]) if _AFTER_RUN not in table.names[c]]
    chosen = table.names[plain[0]] if given is None and plain else given
    table.take(key, column := table.one(key, chosen))
    return column


def _run(table: Table, rows: np.ndarray, steps: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    rows = rows[np.argsort(steps[rows], kind="stable")]
    if (repeats := np.flatnonzero(np.diff(steps[rows]) == 0)).size:
        first, second = table.rows.lines[rows[repeats[0] :][:2]]
        raise InputError(
            f"{table.sheet.row_word}s {first} and {second} have the same steps. Name the column "
            "that tells the runs apart with `seed`, or keep one method with `where`."
        )
    return np.column_stack([steps[rows], rewards[rows]])


def _doubt_lost_rewards(table: Table, columns: list[int], rewards: np.ndarray) -> None:
    """Logs leave a cell empty between evaluations. A NaN may be a run that broke down."""
    for column, each in zip(columns, rewards.T, strict=True):
        if (is_lost := np.isnan(each) & np.array(table.texts(column), object).astype(bool)).any():
            place = table.place(int(is_lost.argmax()), column)
            table.reading.doubts.append(f"{place}: {is_lost.sum()} point(s) have no reward.")


def _doubt_other_labels(table: Table, steps: np.ndarray, seeds: np.ndarray) -> None:
    """Two runs under a name that is not known would be drawn as one zigzag."""
    order = np.lexsort((steps, seeds))
    for column in table.spare:
        is_metric = "/" in table.names[column] or _AFTER_RUN in table.names[column]
        if is_metric or (table.rows.lengths <= column).any():
            continue
        cells, codes = table.distinct(column)
        is_label = could_be_labels(cells, codes) and 2 * len(cells) <= len(codes)
        # A counter, such as the epoch, never comes back to a value within a run.
        keys = (seeds * len(cells) + codes)[order]
        takes_turns = np.count_nonzero(np.diff(keys)) >= len(np.unique(keys))
        if is_label and (takes_turns or any(map(is_text, cells))):
            table.reading.doubts.append(
                f"column {table.numbered(column)} was left out. If it tells runs apart, name it "
                "with `seed`. If it tells methods apart, keep one with `where`."
            )
