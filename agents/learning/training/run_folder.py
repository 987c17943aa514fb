"""A training run's settings and its folder.

config.json            settings, scenario, command, versions, and the weights that it began with
latest.npz, best.npz   checkpoints: the last, and the best in validation
progress.csv, learning_curve.png, tensorboard/
"""

import json
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import MappingProxyType
from typing import Annotated, Any, Self

from pydantic import Field

from agents.common.digests import Identity, changes_since, name_of_content
from agents.common.folders import lock_folder, new_folder
from agents.learning.networks.checkpoint import Algorithm, Checkpoint
from agents.learning.networks.families import new_header
from agents.learning.training.teachers import teaching
from cran_env import Scenario, __version__, load_scenario
from cran_env.atomic import write_atomically
from cran_env.errors import InputError
from cran_env.settings import Settings

FORMAT_VERSION = 2  # version 1 had no `memory` among its settings
PPO_STEPS = {"sites": 1_000_000, "links": 200_000}
_LOCK_FILE = ".lock"
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")

Fields = Mapping[str, Any]
_NONE: Fields = MappingProxyType({})


class TrainingSettings(Settings):
    """The options of `cran-env train`. None stands for a default that depends on the others."""

    env: str = "Grid-v0"
    algorithm: Algorithm = "fit"
    steps: Annotated[int, Field(ge=1)] = 100_000
    seed: Annotated[int, Field(ge=0)] = 0
    gamma: Annotated[float, Field(ge=0, lt=1)] | None = None
    learning_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    memory: bool = True
    start_from: str | None = None
    eval_every: Annotated[int, Field(ge=1)] = 10_000
    eval_episodes: Annotated[int, Field(ge=1, le=1000)] = 16


@dataclass(frozen=True)
class Run:
    folder: Path
    settings: TrainingSettings
    scenario: Scenario
    is_new: bool
    identity: Identity

    @classmethod
    def plan(cls, folder: Path | None, options: dict[str, Any], changes: Fields = _NONE) -> Self:
        """A new run, on its env with these changes. No file is written until `claim`."""
        settings = TrainingSettings(**options)
        scenario = load_scenario(settings.env, **changes)
        identity = Identity.of(scenario)
        usual: dict[str, Any] = {}
        header = new_header(scenario, settings.algorithm)
        if settings.algorithm == "fit":  # which learns far more from a step
            steps = teaching(header.family).STEPS
            usual |= {"steps": steps, "eval_every": steps // 10}
        elif header.family in PPO_STEPS:
            steps = PPO_STEPS[header.family] * (3 if header.levels > 2 else 1)
            usual |= {"steps": steps, "eval_every": max(options.get("steps", steps) // 20, 1)}
        settings = TrainingSettings(**usual | options)
        if folder is None:
            name = f"{Path(settings.env).stem}-{settings.algorithm}-{settings.seed}"
            folder = new_folder(Path("runs"), name.lower())
        _check_unused(folder)
        return cls(folder, settings, scenario, is_new=True, identity=identity)

    @classmethod
    def reopen(cls, folder: Path | None, options: dict[str, Any], changes: Fields = _NONE) -> Self:
        """A run to resume. Any `options` and `changes` must agree with its own."""
        if folder is None:
            raise InputError("--resume needs --out, the folder of the run.")
        path = folder / "config.json"
        try:
            config = json.loads(path.read_bytes())
            if config["format_version"] > FORMAT_VERSION:
                raise ValueError("a newer cran-env wrote it")
            settings = TrainingSettings(**config["settings"])
            scenario = _stored_scenario(config, changes)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"Cannot resume from {path}: {error}") from None
        for key, value in options.items():
            if value != (stored := getattr(settings, key)):
                name = "memory" if key == "memory" else f"--{key.replace('_', '-')}"
                raise InputError(
                    f"{folder} was started with {name} {stored}, not {value}. To train on with "
                    f"other options, begin a new run with --start-from {folder}."
                )
        return cls(folder, settings, scenario, is_new=False, identity=Identity.of_run(config))

    @contextmanager
    def claim(self, start: Checkpoint | None = None) -> Iterator[None]:
        """Keep other runs out of the folder, and record a new run's settings in it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / _LOCK_FILE).open("ab") as lock:
            lock_folder(lock, self.folder)
            if self.is_new:
                _check_unused(self.folder)
                self._write_config(start)
            yield

    def _write_config(self, start: Checkpoint | None) -> None:
        config = {
            "format_version": FORMAT_VERSION,
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
            "settings": self.settings.model_dump(),
            "scenario": self.identity.fields,
            "files": self.identity.digests,
            "versions": {"cran-env": __version__} | {name: version(name) for name in _LIBRARIES},
            "start_weights": start and start.label,
        }
        write_atomically(self.folder / "config.json", json.dumps(config, indent=1) + "\n")


def _stored_scenario(config: dict[str, Any], changes: Fields) -> Scenario:
    """A file never names code to run, so a user's own models must be given again."""
    fields, own = config["scenario"], Identity.of_run(config).own_models
    if missing := [key for key in own if key not in changes]:
        raise ValueError(f"it trains with your own {missing[0]}. Repeat --set {missing[0]}=...")
    scenario = load_scenario(**fields | {key: changes[key] for key in own})
    files = config.get("files") or Identity.of(scenario).digests  # the first releases kept none
    config = config | {"scenario": scenario.describe(), "files": files}
    scenario = load_scenario(scenario, **changes)  # which may say where a file has moved
    for field in changes_since(config, scenario):
        content = name_of_content(scenario, field)
        if field in own:
            raise ValueError(f"{content} has changed since it was started.")
        if f"{field}.path" in files and field not in changes:
            raise ValueError(f"{content} is missing, or is not the file that it was started with.")
        raise ValueError(f"--set would change the {field} that it was started with.")
    return scenario


def _check_unused(folder: Path) -> None:
    if folder.is_file() or any(path.name != _LOCK_FILE for path in folder.glob("*")):
        raise InputError(f"{folder} is in use. Choose another --out, or pass --resume.")
