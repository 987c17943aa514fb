"""The policies of a benchmark, with their labels."""

import re
from collections.abc import Collection, Container, Iterator, Mapping
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from agents.common.digests import digest_import, digest_object, digest_path
from agents.common.plugins import is_import_name, split_options
from agents.policies import NAMES
from agents.policies.predictors import portable
from cran_env.errors import InputError

_LABELLED = re.compile(r"(?P<label>[^=\[]+)=(?P<source>.+)")


class Entry(NamedTuple):
    """A label, and whatever `agents.make` takes. Entries that share a label are one method."""

    label: str
    source: Any
    name: str = ""  # of the source as it was given

    @property
    def built_in_name(self) -> str | None:
        if not isinstance(self.source, str) or Path(self.source).is_file():
            return None
        name, _ = split_options(self.source)
        return name if name in NAMES else None

    @property
    def recorded_name(self) -> str:
        """Results know a rival by its name, so a user's own function must not pass for one."""
        name = without_folder(self.name)
        return f"own {name}" if name.partition("[")[0] in NAMES and not self.built_in_name else name

    def digest(self) -> str:
        """Changes when the source's weights, code or state do. A replay judges a built-in one."""
        source = self.source
        if not isinstance(source, str):
            return digest_path(source) if isinstance(source, Path) else digest_object(source)
        if self.built_in_name:
            return ""
        name = source if Path(source).exists() else split_options(source)[0]
        is_import = is_import_name(name) and not Path(name).exists()
        return digest_import(name) if is_import else digest_path(Path(name))


def list_entries(policies: Any, reserved: Collection[str] = ()) -> tuple[Entry, ...]:
    """Label one policy, a list or a dict of them, and drop repeats.

    A `reserved` label is for the built-in policy of that name alone.
    """
    entries: list[Entry] = []
    listed = [_with_a_name(label, source) for label, source in _labelled(policies)]
    taken = {*reserved, *(label for label, _ in listed)}
    for label, source in listed:
        # Two unlabelled objects of one name are two methods, not two runs of one.
        entry = Entry(free_name(name_of(source), taken) if label is None else label, source)
        taken.add(entry.label)
        _check_label(entry, reserved)
        if entry not in entries:
            entries.append(entry)
    if not entries:
        raise InputError("Give at least one policy.")
    return tuple(_ready(entry) for entry in entries)


def _ready(entry: Entry) -> Entry:
    try:
        return Entry(entry.label, portable(entry.source), name_of(entry.source))
    except InputError as error:
        raise InputError(f"Cannot use {entry.label!r}. {error}") from None


def name_of(source: Any) -> str:
    """A source as it was typed, or else its function's or class's name."""
    if isinstance(source, str):
        return source
    if isinstance(source, Path):  # a folder must not share a built-in policy's label
        return f"./{source}" if str(source) in NAMES else str(source)
    return str(getattr(source, "__name__", type(source).__name__)).strip("<>")


def without_folder(name: str) -> str:
    """A full path would give away the user's folders."""
    path, bracket, options = name.partition("[")
    return Path(path).name + bracket + options if Path(path).is_absolute() else name


def as_list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, list | tuple) else [items]


def _labelled(policies: Any) -> Iterator[tuple[str | None, Any]]:
    if isinstance(policies, Mapping):
        for label, runs in policies.items():
            if not as_list(runs):
                raise InputError(f"The group {label!r} has no runs.")
            yield from ((label, run) for run in as_list(runs))
        return
    for source in as_list(policies):
        is_text = isinstance(source, str) and not Path(source).exists()
        match = _LABELLED.fullmatch(source) if is_text else None
        yield (match["label"].strip(), match["source"]) if match else (None, source)


def _with_a_name(label: str | None, source: Any) -> tuple[str | None, Any]:
    """A name or a path is its own label."""
    source = Path(source) if isinstance(source, PathLike) else source
    is_own_label = label is None and isinstance(source, str | Path)
    return name_of(source) if is_own_label else label, source


def free_name(name: str, taken: Container[Any]) -> str:
    numbered = (f"{name} ({number})" for number in count(2))
    return next(each for each in chain([name], numbered) if each not in taken)


def _check_label(entry: Entry, reserved: Collection[str]) -> None:
    label = entry.label
    if not isinstance(label, str) or not label.strip() or not label.isprintable():
        raise InputError(f"A policy's label must be one line of text, not {label!r}.")
    if label in reserved and entry.source != label:
        raise InputError(f"The label {label!r} belongs to the baseline. Choose another.")
