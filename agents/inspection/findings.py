"""Reading a file, or each file of a scenario, and keeping what was taken from it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from agents.common.fields import nest
from cran_env import Scenario, load_scenario
from cran_env.errors import InputError, unknown_name
from cran_env.io.formats.options import DataFile, Reading, read_noting
from cran_env.io.inspection import KINDS, likely_kind
from cran_env.world import World
from cran_env.world.recorded import MunichMap, SeriesInMemory
from cran_env.world.sites import GivenSites

_MAYBE_A_MAP = (
    " If each row is a position, add --as map, and name its coordinates with `x` and `y`."
)


class Finding(NamedTuple):
    """`data` is what the reader of this `kind` returns. Its gains include `offset_db`."""

    name: str
    kind: str
    data: Any
    reading: Reading
    offset_db: Any = 0.0


def examine(
    source: str, kind: str | None, options: dict[str, Any]
) -> tuple[list[str], list[Finding]]:
    """Paragraphs about a scenario as a whole, and a finding for each file."""
    path = Path(source)
    is_id = not path.exists() and re.fullmatch(r"(CRAN/)?\w+-v\d+", source)
    if path.suffix.lower() != ".toml" and not is_id:
        return [], [_of_file(kind, {**options, "path": path})]
    if kind is not None:
        raise InputError("--as is for a data file. A scenario says what each of its files is.")
    return _of_scenario(source, load_scenario(source, **nest(options)))


def _of_file(kind: str | None, options: dict[str, Any]) -> Finding:
    if kind is not None and kind not in KINDS:
        raise unknown_name("kind", kind, KINDS)
    hint = ""
    try:
        if kind is None:
            kind = likely_kind(options)
            hint = f" It was read as {kind}; --as chooses another kind."
            hint += _MAYBE_A_MAP * (kind == "matrix")
        return finding_of(KINDS[kind](**options))
    except InputError as error:
        how = " Options are given as --set KEY=VALUE." if "`" in f"{error}{hint}" else ""
        raise InputError(f"{error}{hint}{how}") from None


def finding_of(file: DataFile) -> Finding:
    kind = next(name for name, model in KINDS.items() if isinstance(file, model))
    return Finding(str(file.path), kind, *read_noting(file), getattr(file, "offset_db", 0.0))


def _of_scenario(name: str, scenario: Scenario) -> tuple[list[str], list[Finding]]:
    world, found = World(scenario), []
    for key, model in scenario:
        if isinstance(model, DataFile):
            found.append(finding_of(model))
        elif isinstance(model, MunichMap | GivenSites | SeriesInMemory):
            kind = key.removeprefix("gain_")
            found.append(Finding(key, kind, model.read(), Reading(format=model.kind)))
    snr_db = world.episode(0).snr_db(0, 1)[0]
    found.append(Finding("Seed 0, step 0", "snr", snr_db, Reading(format="the scenario")))
    active = "any number" if scenario.num_active is None else scenario.num_active
    windows = f", in one of {world.num_windows:,} windows" if world.num_windows else ""
    heading = (
        f"{name}: {scenario.num_users} users, {active} of {scenario.num_antennas} sites on, "
        f"{scenario.episode_steps} steps of {scenario.step_s:g} s{windows}"
    )
    return [heading], found
