"""Checkpoints: weights plus JSON in one `.npz` file, written atomically and read without pickle."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agents.learning.networks.layers import Frozen, Shapes
from cran_env.atomic import write_atomically
from cran_env.errors import InputError

FORMAT_VERSION = 4
DEFAULT_WIDTH, DEFAULT_DEPTH = 32, 2
MAX_BYTES = 2**31
NETWORK_PREFIX = "network."  # of the weights of this project's own networks
WEIGHTS = Path(__file__).with_name("weights")
_HEADER = "checkpoint.json"

Algorithm = Literal["fit", "ppo", "mlp-ppo", "dqn"]


class Header(BaseModel):
    """What the weights are for. A recipe notes what they have `met`.

    Version 1 had no `task`, `forecasts` or `memory`, version 2 no `levels` or `recollects`, and
    version 3 no `chooses`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: int = FORMAT_VERSION
    algorithm: Algorithm = "ppo"
    task: str = "selection"
    levels: Annotated[int, Field(ge=0, le=32)] = 0
    recollects: Annotated[int, Field(ge=0, le=4096)] = 0  # the gains of so many sites
    chooses: Literal["links", "power"] | None = None  # in the links task
    forecasts: bool = False
    memory: bool = True
    width: Annotated[int, Field(ge=8, le=512, multiple_of=8)] = DEFAULT_WIDTH
    depth: Annotated[int, Field(ge=1, le=16)] = DEFAULT_DEPTH
    steps: int = 0
    notes: dict[str, Any] = {}

    @property
    def precoder(self) -> str:
        """The one that it was last trained for. Earlier releases had only the paper's."""
        return str(self.notes.get("precoder", "rzf"))

    @property
    def given(self) -> str:
        """What it learned from. Weights that started from fitted ones have had what those had."""
        if self.notes.get("given") in ("labels", "gradient"):
            return self.notes["given"]
        is_the_first = self.format_version == 1 and "recipe" in self.notes  # it names no algorithm
        if self.algorithm == "fit" or is_the_first:
            return "gradient" if self.chooses == "power" else "labels"
        return "rewards only"

    @property
    def family(self) -> str:
        """The family "stock" is stable-baselines3's own MLP. The others are in `families.py`."""
        if self.algorithm in ("mlp-ppo", "dqn"):
            return "stock"
        return "sites" if self.levels else self.task


class Checkpoint(NamedTuple):
    path: Path
    header: Header
    arrays: Mapping[str, np.ndarray]

    @property
    def label(self) -> str:
        """The file's name, and a digest of its numbers alone, as in "sleep 0123456789ab"."""
        numbers = b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))
        return f"{self.path.stem} {hashlib.sha256(numbers).hexdigest()[:12]}"

    def freeze(self, shapes: Shapes) -> Frozen:
        wanted: dict[str, tuple[int, ...]] = {}
        for name, (inputs, outputs) in shapes.items():
            wanted[f"layers.{name}.weight"] = outputs, inputs
            wanted[f"layers.{name}.bias"] = (outputs,)
        return Frozen(self.take(wanted, NETWORK_PREFIX), shapes, self.header.depth)

    def take(self, shapes: Mapping[str, tuple[int, ...]], prefix: str) -> dict[str, np.ndarray]:
        """The arrays of these names after `prefix`, which must have these shapes."""
        for name, shape in shapes.items():
            stored = self.arrays.get(prefix + name)
            if stored is None or stored.shape != shape:
                found = "missing" if stored is None else f"of shape {stored.shape}"
                advice = " An MLP only fits the sizes and action mode that it was trained on."
                raise InputError(
                    f"{self.path} does not fit this task: {prefix + name} is {found}, not "
                    f"{shape}.{advice * (self.header.family == 'stock')}"
                )
        return {name: self.arrays[prefix + name] for name in shapes}

    def write(self) -> None:
        header = self.header.model_copy(update={"format_version": FORMAT_VERSION})
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **self.arrays)
        with zipfile.ZipFile(content, "a") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), header.model_dump_json(indent=1))
        write_atomically(self.path, content.getvalue())


def load_checkpoint(path: Path) -> Checkpoint:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
            stated = json.loads(archive.read(_HEADER))
        if stated["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"its format version is {stated['format_version']}, and this cran-env reads up "
                f"to {FORMAT_VERSION}. Upgrade cran-env"
            )
        header = Header.model_validate(stated)
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files if name != _HEADER}
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{name} holds NaN or infinity")
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path} has a bad {fault['loc'][0]}: {fault['msg']}.") from None
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error}.") from None
    return Checkpoint(path, header, arrays)


def find_checkpoint(path: Path) -> Checkpoint:
    """A checkpoint file, or the best one of a run."""
    if path.is_dir() and not (path / "best.npz").exists():
        raise InputError(f"{path} is not a training run with a checkpoint: it has no best.npz.")
    return load_checkpoint(path / "best.npz" if path.is_dir() else path)


@cache
def shipped(name: str) -> Checkpoint:
    return load_checkpoint(WEIGHTS / f"{name}.npz")
