"""How one layer of settings, a file or some keywords, changes those beneath it.

A layer's own keys always win. A choice also resets the keys that belong with it, so that a short
layer means what it seems to: a path loss brings its shadowing, heights and power, and data brings
its sizes.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cran_env.errors import InputError, unknown_name
from cran_env.scenario.models import SLOTS
from cran_env.scenario.tasks import TASKS, UNUSED, fields_of, task_in
from cran_env.settings import lower_case
from cran_env.world.mobility import RandomWaypoint, Still
from cran_env.world.path_loss import CellFreePathLoss, NgoPathLoss, PaperPathLoss, UmiPathLoss
from cran_env.world.recorded import MunichMap
from cran_env.world.replay import TraceMobility
from cran_env.world.shadowing import ExponentialShadowing, NgoShadowing, UmiShadowing
from cran_env.world.sites import GridSites, KnownSites
from cran_env.world.streets import MapWalk

CHANNELS = ("path_loss", "gain_map", "gain_series")

USUAL_POWER_DBM = 10 * math.log10(200)

_AREA_M = 2000.0
_PAPER_POWER = {
    "total_power_db": 10.0,
    "antenna_power_dbm": None,
    "bandwidth_mhz": None,
    "noise_figure_db": None,
}
_PHYSICAL_POWER = {
    "total_power_db": None,
    "antenna_power_dbm": USUAL_POWER_DBM,
    "bandwidth_mhz": 20.0,
    "noise_figure_db": 7.0,
}
_NO_GEOMETRY = {"sites": None, "area_m": None, "wrap_around": False, "shadowing": None}

# The cell-free book's correlation halves every 9 m.
_CELL_FREE_SHADOWING = ExponentialShadowing(sigma_db=4, decorrelation_m=9 / math.log(2))

_COMES_WITH: dict[type, dict[str, Any]] = {
    PaperPathLoss: {**_PAPER_POWER, "shadowing": None},
    CellFreePathLoss: {**_PHYSICAL_POWER, "shadowing": _CELL_FREE_SHADOWING},
    NgoPathLoss: {**_PHYSICAL_POWER, "noise_figure_db": 9.0, "shadowing": NgoShadowing()},
    UmiPathLoss: {**_PHYSICAL_POWER, "noise_figure_db": 9.0, "shadowing": UmiShadowing()},
    MunichMap: _PHYSICAL_POWER,
}


@dataclass(frozen=True)
class Unstated:
    """A size that the data decides. `fallback` is its value if the data leaves it open."""

    fallback: Any


def overlay(base: Mapping[str, Any], layer: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the `base` settings as changed by a `layer` whose paths are relative to `folder`."""
    settings = dict(base)
    chosen = _choose(CHANNELS, layer, settings, folder)
    channels = [key for key in chosen if chosen[key] is not None]
    if len(channels) > 1:
        raise InputError(f"Set only one of {' and '.join(channels)}: each gives all the gains.")
    for key in channels:
        if type(chosen[key]) is not type(base[key]):
            settings |= dict.fromkeys(CHANNELS) | _comes_with(key, chosen[key], base)
    settings |= _power_for(layer, settings)
    chosen |= _choose(["traffic"], layer, settings, folder)
    chosen["task"] = task = _task_after(base, {**layer, **chosen})
    if task != base["task"]:
        settings |= {key: value for key, value in UNUSED.items() if key not in fields_of(task)}
        settings["action_mode"] = TASKS[task].ACTION_MODES[0]
    chosen |= _choose([key for key in SLOTS if key not in chosen], layer, settings, folder)
    settings |= _area_for(settings, {**settings, **chosen})
    if follow := getattr(TASKS[task], "follow", None):
        settings |= follow(base, {**settings, **layer, **chosen})
    for key in _sizes_set_by(chosen):
        if not isinstance(settings[key], Unstated):
            settings[key] = Unstated(settings[key])
    return {**settings, **layer, **chosen}


def settle_sizes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each `Unstated` size by what the data says. Files are read only if one is left."""
    unstated = {key: size.fallback for key, size in settings.items() if isinstance(size, Unstated)}
    found: dict[str, Any] = {}
    if unstated and settings["gain_series"] is not None:
        frames, found["num_users"], found["num_antennas"] = settings["gain_series"].read().shape
        if frames > 1 and "episode_steps" in unstated:
            found["episode_steps"] = min(frames, unstated["episode_steps"])
    elif "num_antennas" in unstated and settings["gain_map"] is not None:
        found["num_antennas"] = settings["gain_map"].read().gains.shape[1]
    elif "num_antennas" in unstated and isinstance(settings["sites"], KnownSites):
        found["num_antennas"] = len(settings["sites"].read().positions_m)
    mobility = settings["mobility"]
    if "num_users" in unstated and isinstance(mobility, TraceMobility):
        found["num_users"] = mobility.num_standing() or unstated["num_users"]
    return {**settings, **{key: found.get(key, size) for key, size in unstated.items()}}


def _choose(
    keys: Iterable[str], layer: Mapping[str, Any], settings: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    return {
        key: SLOTS[key].choose(layer[key], settings[key], folder) for key in keys if key in layer
    }


def _comes_with(key: str, model: object, base: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a change of channel resets."""
    changes = {"antenna_height_m": None, "user_height_m": None, **_COMES_WITH.get(type(model), {})}
    if key == "gain_series":
        return changes | _NO_GEOMETRY | {"mobility": None}
    if key == "gain_map":
        if not isinstance(base["mobility"], MapWalk | Still | TraceMobility):
            changes["mobility"] = MapWalk()
        return changes | _NO_GEOMETRY
    if type(model) not in _COMES_WITH:  # a user's own path loss keeps all that it can use
        changes = {"shadowing": None} if isinstance(base["shadowing"], UmiShadowing) else {}
    if base["path_loss"] is None:
        changes["sites"] = GridSites()
        if isinstance(base["mobility"], MapWalk | None):
            changes["mobility"] = RandomWaypoint()
    return changes


def _task_after(base: Mapping[str, Any], layer: Mapping[str, Any]) -> str:
    """The task that the layer names. Or else the base's, unless traffic has come or gone."""
    if (named := lower_case(layer.get("task"))) is None:
        follows_traffic = base["task"] == task_in({"traffic": base["traffic"]})
        return task_in({**base, **layer, "task": None}) if follows_traffic else base["task"]
    if not isinstance(named, str) or named not in TASKS:
        raise unknown_name("task", named, TASKS)
    return named


def _power_for(layer: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Switch between the paper's units and physical ones, if the layer uses the other kind."""
    for power in (_PAPER_POWER, _PHYSICAL_POWER):
        keys = [key for key, value in power.items() if value is not None]
        if any(layer.get(key) is not None for key in keys):
            return power if settings[keys[0]] is None else {}
    return {}


def own_extents(settings: Mapping[str, Any]) -> set[str]:
    """Return the keys whose given sites or trace can stand in for `area_m`."""
    kinds: dict[str, Any] = {"sites": KnownSites, "mobility": TraceMobility}
    return {key for key, kind in kinds.items() if isinstance(settings[key], kind)}


def _area_for(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """Let new sites or a new trace set the area, and restore a square when none is left."""
    if own_extents(after) - own_extents(before):
        return {"area_m": None, "wrap_around": False}
    if after["path_loss"] is not None and before["area_m"] is None and not own_extents(after):
        return {"area_m": _AREA_M}
    return {}


def _sizes_set_by(chosen: Mapping[str, Any]) -> tuple[str, ...]:
    if chosen.get("gain_series") is not None:
        return ("num_antennas", "num_users", "episode_steps")
    users = ("num_users",) if isinstance(chosen.get("mobility"), TraceMobility) else ()
    if chosen.get("gain_map") is not None or isinstance(chosen.get("sites"), KnownSites):
        return ("num_antennas", *users)
    return users
