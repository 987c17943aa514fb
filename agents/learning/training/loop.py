"""The loop of a training run: its learner is validated and saved as it goes."""

from importlib.util import find_spec
from typing import Any

import torch
from rich.progress import Progress

from agents.learning.networks.checkpoint import Header
from agents.learning.torch_weights import save_checkpoint
from agents.learning.training.fit import Fitted
from agents.learning.training.learner import Learner, Start, start_of
from agents.learning.training.run_folder import Run
from agents.learning.training.validation import Make, Score, Validator, write_progress
from agents.tasks import precoder_name


def train_run(run: Run, make: Make) -> None:
    """Train to the run's total, from its latest checkpoint if it has one."""
    torch.set_num_threads(1)  # the arrays are small, and OpenMP would fight the solver for cores
    start = start_of(run)
    learner, header = _learner_for(start), start.header
    with run.claim(start.weights):
        if header.steps >= run.settings.steps:
            print(f"{run.folder} has finished its {run.settings.steps:,} steps.")
            return
        validator = Validator(run.scenario, run.settings.eval_episodes, make)
        with Progress(transient=True) as progress:
            keeper = _Keeper(run, header, learner, validator, progress)
            keeper.save(learner.learn(keeper.pause))


def _learner_for(start: Start) -> Learner:
    if start.run.settings.algorithm == "fit":
        return Fitted(start)
    from agents.learning.training.reinforce import Reinforced  # slow: loads stable-baselines3

    return Reinforced(start)


class _Keeper:
    def __init__(
        self, run: Run, header: Header, learner: Learner, validator: Validator, progress: Progress
    ) -> None:
        self._run, self._header, self._learner = run, header, learner
        self._validator, self._progress = validator, progress
        self._scores = [Score(*row) for row in header.notes.get("validation", [])]
        self._bar = progress.add_task("Training", total=run.settings.steps, completed=header.steps)

    def pause(self, steps: int) -> None:
        self._progress.update(self._bar, completed=steps)
        every = self._run.settings.eval_every
        if not self._scores or steps // every > self._scores[-1].steps // every:
            self.save(steps)

    def save(self, steps: int) -> None:
        folder, learner, validator = self._run.folder, self._learner, self._validator
        score = validator.score(learner.policy(validator.task), steps)
        is_best = all(score.mean_reward > earlier.mean_reward for earlier in self._scores)
        self._scores.append(score)
        notes: dict[str, Any] = {
            "validation": self._scores,
            "precoder": precoder_name(self._run.scenario),
        }
        notes["given"] = self._header.given
        header = self._header.model_copy(update={"steps": steps, "notes": notes})
        # `latest` goes last: a kill before it only repeats work.
        if is_best:
            save_checkpoint(folder / "best.npz", header, learner.weights())
        write_progress(folder, self._scores, {validator.rule: validator.rule_reward})
        save_checkpoint(folder / "latest.npz", header, learner.weights(), learner.optimizer)

        if find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            with SummaryWriter(str(folder / "tensorboard")) as board:
                board.add_scalar("validation/mean_reward", score.mean_reward, steps)
                board.add_scalar("validation/over_s2", score.over_s2, steps)
        lead = (score.mean_reward - validator.rule_reward) / max(abs(validator.rule_reward), 1e-12)
        over_rule = f"   over {validator.rule} {lead:+.1%}" * (validator.rule != "s2")
        self._progress.console.print(
            f"{steps:>9,} steps   reward {score.mean_reward:7.2f}   "
            f"over S2 {score.over_s2:+6.2f} ± {2 * score.standard_error:.2f}{over_rule}"
            f"{'   best so far' if is_best else ''}",
            highlight=False,
        )
