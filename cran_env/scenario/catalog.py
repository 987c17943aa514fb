"""The registered scenarios, and the loading of any scenario by id or from a TOML file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

from cran_env.errors import InputError, unknown_name
from cran_env.io import GainMapFile
from cran_env.io.formats.text import read_toml
from cran_env.scenario.description import Scenario
from cran_env.scenario.layers import overlay, settle_sizes

FORMAT_VERSION = 1

# A released id keeps its episodes. A change that alters them, here or in a model, takes a new -vN.
SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "CRAN/Grid-v0": Scenario(),
        "CRAN/Dense-v0": Scenario(num_antennas=49, num_active=16),
        "CRAN/Edge-v0": Scenario(
            mobility={"kind": "still", "min_distance_m": 200}, episode_steps=16
        ),
        "CRAN/Tiny-v0": Scenario(
            num_antennas=16,
            num_users=4,
            num_active=5,
            shadowing={"kind": "exponential", "sigma_db": 6, "decorrelation_m": 100},
            swap_cost=3,
            episode_steps=60,
        ),
        "CRAN/Urban-v0": Scenario(
            num_antennas=64,
            num_users=12,
            num_active=20,
            path_loss="cell-free",
            sites="random",
            area_m=1000,
            wrap_around=True,
            mobility="gauss-markov",
            step_s=1,
            swap_cost=1,
        ),
        "CRAN/Munich-v0": Scenario(num_antennas=25, num_active=12, gain_map="munich", swap_cost=1),
    }
)

_CELL_FREE_RADIO = {
    "antennas_per_site": 4,
    "csi": "tdd",
    "path_loss": "cell-free",
    "observation": "boxes",
    "step_s": 1,
}
_DRIVERS_ON_A_GRID = {"num_antennas": 25, "area_m": 800, "mobility": "random-waypoint"}
_LINKS = {
    **_CELL_FREE_RADIO,
    "task": "links",
    "num_antennas": 36,
    "num_users": 16,
    "sites": "random",
    "area_m": 500,
    "wrap_around": True,
    "mobility": {"kind": "random-waypoint", "min_speed_m_s": 2, "max_speed_m_s": 10},
    "shadowing": {"sigma_db": 4, "decorrelation_m": 50},
}
_LATER_SCENARIOS = {
    "CRAN/CellFree-v0": Scenario(
        **_CELL_FREE_RADIO,
        num_antennas=36,
        num_users=16,
        num_active=10,
        sites="random",
        area_m=600,
        wrap_around=True,
        mobility="gauss-markov",
        swap_cost=1,
    ),
    "CRAN/Fair-v0": Scenario(
        **_CELL_FREE_RADIO,
        **_DRIVERS_ON_A_GRID,
        num_users=12,
        num_active=4,
        weights="fair",
        swap_cost=0.1,
    ),
    "CRAN/Hidden-v0": Scenario(
        **_CELL_FREE_RADIO,
        **_DRIVERS_ON_A_GRID,
        num_active=5,
        shadowing={"sigma_db": 6, "decorrelation_m": 50},
        measurement="active",
        swap_cost=0.5,
    ),
    "CRAN/Sleep-v0": Scenario(
        **_CELL_FREE_RADIO,
        **_DRIVERS_ON_A_GRID | {"area_m": 400},
        num_users=12,
        antenna_power_dbm=33,
        shadowing={"sigma_db": 4, "decorrelation_m": 50},
        traffic={"kind": "bursts", "files_per_s": 0.7},
        episode_steps=120,
    ),
    "CRAN/Energy-v0": Scenario(
        **_CELL_FREE_RADIO | {"antennas_per_site": 8, "csi": {"kind": "tdd", "pilots": 10}},
        num_antennas=64,
        num_users=40,
        area_m=700,
        mobility={"kind": "random-waypoint", "min_speed_m_s": 1, "max_speed_m_s": 10},
        shadowing={"sigma_db": 4, "decorrelation_m": 50},
        precoder="local",
        antenna_power_dbm=30,
        antenna_levels=(2, 4, 8),
        power_model="3gpp",
        airtime=True,
        traffic={
            "kind": "bursts",
            "file_mbit": 40,
            "files_per_s": 1.5,
            "mean_quiet_s": 25,
            "day": (0.15, 1),
        },
        deadline_s=5,
        delay_price=0.1,
        drop_price=2,
        episode_steps=150,
        info="arrays",
    ),
    "CRAN/Power-v0": Scenario(**_LINKS, action_mode="power", objective="max-min", episode_steps=20),
    "CRAN/Handover-v0": Scenario(**_LINKS, objective="geometric", link_price=0.006, swap_cost=0.12),
}

REGISTERED: Mapping[str, Scenario] = MappingProxyType({**SCENARIOS, **_LATER_SCENARIOS})


def load_scenario(
    source: str | PathLike | Scenario = "CRAN/Grid-v0",
    /,
    *,
    base: str = "CRAN/Grid-v0",
    **overrides: Any,
) -> Scenario:
    """Return a scenario from an id (with or without "CRAN/"), a TOML file or another scenario.

    A file's keys override the scenario that its own `base` key names, or else `base`. Keywords
    override all. Whatever is wrong raises `InputError`.

    >>> scenario = cran_env.load_scenario("Grid-v0", num_active=10)
    >>> scenario.num_users, scenario.num_antennas, scenario.num_active
    (8, 25, 10)
    """
    Scenario.check_keys(overrides)
    if isinstance(source, Scenario):
        scenario = source
    elif isinstance(source, PathLike) or (isinstance(source, str) and _names_file(source)):
        return _load_file(Path(source), base, overrides)
    elif isinstance(source, str):
        scenario = _registered(source)
    else:
        raise InputError(
            f"A scenario is an id, a TOML file or a Scenario (got {type(source).__name__})."
        )
    return _finish(dict(scenario), overrides) if overrides else scenario


def registered_id(scenario: Scenario) -> str | None:
    """Return the id that has this scenario's episodes and costs, or None.

    The two may differ in `action_mode`, `observation`, `info`, `reward` and `ergodic_draws`,
    which change neither.
    """
    free = dict.fromkeys(("action_mode", "observation", "info", "reward", "ergodic_draws"))
    settings = dict(scenario) | free
    return next(
        (name for name, known in REGISTERED.items() if dict(known) | free == settings), None
    )


def _names_file(source: str) -> bool:
    name = source.removeprefix("CRAN/")
    return any(mark in name for mark in "./\\") and f"CRAN/{name}" not in REGISTERED


def _registered(name: object) -> Scenario:
    full_name = "CRAN/" + str(name).removeprefix("CRAN/")
    if full_name not in REGISTERED:
        raise unknown_name("scenario", full_name, REGISTERED)
    return REGISTERED[full_name]


def _finish(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    return Scenario(**settle_sizes(overlay(settings, overrides, Path())))


def _load_file(path: Path, base: str, overrides: Mapping[str, Any]) -> Scenario:
    table = read_toml(path)
    try:
        if not table:
            raise InputError("the file holds no settings.")
        _check_version(table.pop("format_version", FORMAT_VERSION))
        settings = dict(_registered(table.pop("base", base)))
        _check_reading_options(table)
        Scenario.check_keys(table)
        _check_key_order(table)
        return _finish(overlay(settings, table, path.parent), overrides)
    except InputError as error:
        with_keywords = f" with {', '.join(overrides)} overridden" if overrides else ""
        raise InputError(f"{path}{with_keywords}: {error}") from None


def _check_version(version: object) -> None:
    number = int(str(version)) if str(version).isdecimal() else 0
    if number < 1:
        raise InputError(f"format_version should be {FORMAT_VERSION} (got {version!r}).")
    if number > FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, but this cran-env reads up to {FORMAT_VERSION}. "
            "Upgrade cran-env."
        )


def _check_key_order(table: Mapping[str, Any]) -> None:
    """Explain a common slip: in TOML, every key below a [header] belongs to that header."""
    for name, value in table.items():
        for key in value if isinstance(value, dict) else ():
            if key in (*Scenario.model_fields, "base", "format_version"):
                raise InputError(f"{key} stands inside [{name}]. Move it above the first table.")


def _check_reading_options(table: Mapping[str, Any]) -> None:
    """Explain the opposite slip: a file's option at the top of the scenario."""
    for key in sorted(table.keys() & GainMapFile.model_fields.keys()):
        raise InputError(
            f'{key} belongs beside its file, as in gain_series = {{ path = "a.csv", unit = "db" }}.'
        )
