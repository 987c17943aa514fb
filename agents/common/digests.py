"""Fingerprints of policies and scenarios, by which a stored run notices one that was edited."""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, Self
from uuid import uuid4

import cloudpickle  # type: ignore[import-untyped]

from agents.common.plugins import import_named
from cran_env import Scenario
from cran_env.settings import Settings

PATH_KEYS = ("path", "positions_path")  # the settings by which a model names its files


class Identity(NamedTuple):
    """What makes two scenarios the same, wherever their files lie.

    Attributes:
        fields: as `Scenario.describe` gives them.
        digests: of data files and own models, by the setting that only names each, such as
            "gain_series.path" or "precoder.name". Earlier releases stored some of them, or none.
    """

    fields: Mapping[str, Any]
    digests: Mapping[str, str]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Take it before the models are first called, since one may fill a cache."""
        digests = {key: _digest([path]) for key, path in data_files(scenario).items()}
        identity = cls(scenario.describe(), digests)
        for field in identity.own_models:
            digests[f"{field}.name"] = digest_object(getattr(scenario, field))
        return identity

    @classmethod
    def of_run(cls, config: Mapping[str, Any]) -> Self:
        return cls(dict(config["scenario"]), dict(config.get("files") or {}))

    @property
    def own_models(self) -> list[str]:
        """The fields that hold one."""
        tables = {key: value for key, value in self.fields.items() if isinstance(value, dict)}
        return [key for key, table in tables.items() if table.get("kind") == "plug-in"]

    def differences(self, other: "Identity") -> list[str]:
        """The fields that differ. Names stand in for the digests that either side lacks."""
        shared = self.digests.keys() & other.digests.keys()
        ours, theirs = self._with_digests(shared), other._with_digests(shared)
        return [field for field in ours | theirs if ours.get(field) != theirs.get(field)]

    def _with_digests(self, settings: Iterable[str]) -> dict[str, Any]:
        fields = dict(self.fields)
        for setting in settings:
            field, _, key = setting.partition(".")
            if isinstance(table := fields.get(field), dict):
                fields[field] = table | {key: self.digests[setting]}
        return fields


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
    """Of its own precoder and power model together, as version 0.1.0 stored it."""
    return digest_object(scenario.own_rules) if scenario.own_rules else None


def data_files(scenario: Scenario) -> dict[str, Path]:
    """By settings such as "gain_series.path"."""
    return {
        f"{field}.{key}": path
        for field, model in scenario
        for key in PATH_KEYS
        if isinstance(model, Settings) and (path := getattr(model, key, None))
    }


def name_of_content(scenario: Scenario, field: str) -> str:
    """What a field's digests are of, for a message."""
    files = [path.name for key, path in data_files(scenario).items() if key.startswith(f"{field}.")]
    return " or ".join(files) or f"your own {field}"


def changes_since(config: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """The fields in which a scenario differs from that of a training run's `config.json`."""
    stored = Identity.of_run(config)
    changed = stored.differences(Identity.of(scenario))
    has_other_rules = config.get("own_rules") and config["own_rules"] != digest_rules(scenario)
    return changed + stored.own_models if has_other_rules else changed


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
        reduced = super().reducer_override(part)
        if isinstance(part, type) and part.__module__ == "__main__":
            # cloudpickle would give a script's class a random id. This pickle is never loaded.
            return reduced[0], (part.__qualname__, part.__bases__), *reduced[2:]
        return reduced

    def persistent_id(self, part: Any) -> Any:
        """The order of a set of strings differs from one process to the next."""
        is_unordered = type(part) in (set, frozenset) and str in map(type, part)
        return sorted(map(repr, part)) if is_unordered else None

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
