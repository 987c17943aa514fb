"""Fingerprints of policies, models and data, by which a resumed run notices one that was edited."""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import cloudpickle  # type: ignore[import-untyped]

from agents.common.plugins import import_named
from cran_env import Scenario
from cran_env.settings import Settings

PATH_KEYS = ("path", "positions_path")  # the settings by which a model names its files


def digest_path(path: Path) -> str:
    """Of a file, or of all that a folder holds but for what Python and Numba have cached."""
    files = path, *sorted(path.rglob("*"))
    return _digest(file for file in files if file.parent.name != "__pycache__")


def digest_import(name: str) -> str:
    """Of the module in "module:attribute", and those that define the attribute's parts."""
    pickler = _Pickler(import_named(name))
    module = name.rpartition(":")[0]
    pickler.note_module(Path(module).stem if module.endswith(".py") else module)
    return _digest(sorted(pickler.files))


def digest_object(policy: Any) -> str:
    """Of its pickle, and the modules that this names. Without a pickle, no two digests match."""
    pickler = _Pickler(policy)
    return _digest(sorted(pickler.files), pickler.content or uuid4().bytes)


def digest_rules(scenario: Scenario) -> str | None:
    """Of its own precoder and power model, if it has any."""
    return digest_object(scenario.own_rules) if scenario.own_rules else None


def data_files(scenario: Scenario) -> dict[str, Path]:
    """By settings such as "gain_series.path"."""
    return {
        f"{field}.{key}": path
        for field, model in scenario
        for key in PATH_KEYS
        if isinstance(model, Settings) and (path := getattr(model, key, None))
    }


def digest_files(scenario: Scenario) -> dict[str, str]:
    return {key: _digest([path]) for key, path in data_files(scenario).items()}


def by_content(described: Mapping[str, Any], digests: Mapping[str, str]) -> dict[str, Any]:
    """A scenario's fields, with each file's digest in place of its path."""
    return {
        field: {key: digests.get(f"{field}.{key}", value) for key, value in model.items()}
        if isinstance(model, dict)
        else model
        for field, model in described.items()
    }


class _Pickler(cloudpickle.Pickler):
    """Notes source files, since a pickle holds an importable function by its name alone."""

    def __init__(self, policy: Any) -> None:
        stream = BytesIO()
        super().__init__(stream)
        self.files: set[Path] = set()
        self.content: bytes | None
        try:
            self.dump(policy)
            self.content = stream.getvalue()
        except Exception:  # pickling runs the object's own code
            self.content = None

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, ModuleType):
            self.note_module(part.__name__)
        elif isinstance(part, type | FunctionType):
            self.note_module(part.__module__)
        return super().reducer_override(part)

    def note_module(self, name: str) -> None:
        # The main script's code is in the pickle, and the script changes when resume is added.
        if name != "__main__" and (file := getattr(sys.modules.get(name), "__file__", None)):
            self.files.add(Path(file))


def _digest(paths: Iterable[Path], content: bytes = b"") -> str:
    digest = hashlib.sha256(content)
    for path in filter(Path.is_file, paths):
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:12]
