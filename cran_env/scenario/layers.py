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

from cran_env.errors import InputError
from cran_env.scenario.models import SLOTS
from cran_env.scenario.objectives import OranPower, ThreeGppPower
from cran_env.settings import to_builtin
from cran_env.world.mobility import RandomWaypoint, Still
from cran_env.world.path_loss import CellFreePathLoss, NgoPathLoss, PaperPathLoss, UmiPathLoss
from cran_env.world.recorded import MunichMap
from cran_env.world.replay import TraceMobility
from cran_env.world.shadowing import ExponentialShadowing, NgoShadowing, UmiShadowing
from cran_env.world.sites import GridSites, KnownSites
from cran_env.world.streets import MapWalk
from cran_env.world.traffic import Stream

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

# With traffic the task is Sleep, which has its own fields and no use for those of selection.
SLEEP: dict[str, Any] = {
    "power_model": OranPower(),
    "wake_steps": 3,
    "buffer_mbit": 1600.0,
    "delay_price": 0.44,
    "drop_price": 4.4,
}
ENERGY = {"sleep_depths": None, "antenna_levels": None, "deadline_s": None, "airtime": False}
_TO_SLEEP = SLEEP | {"action_mode": "binary", "num_active": None, "weights": None, "swap_cost": 0.0}
_TO_SELECTION = dict.fromkeys(SLEEP) | ENERGY | {"action_mode": "swap"}
_PLAYOUT_S = 10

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
    settings |= _task_for(chosen.get("traffic", base["traffic"]), base)
    chosen |= _choose([key for key in SLOTS if key not in chosen], layer, settings, folder)
    settings |= _area_for(settings, {**settings, **chosen})
    settings |= _levels_for(base, {**settings, **layer, **chosen})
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


def _task_for(traffic: object, base: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a change of traffic resets."""
    before = base["traffic"]
    # A buffer that came with a stream follows its rate. One that the user chose stays.
    follows = isinstance(before, Stream) and base["buffer_mbit"] == _PLAYOUT_S * before.rate_mbit_s
    if type(traffic) is type(before) and not follows:
        return {}
    if traffic is None:
        return _TO_SELECTION
    changes = _TO_SLEEP if before is None else {}
    if isinstance(traffic, Stream):
        return changes | {"buffer_mbit": _PLAYOUT_S * traffic.rate_mbit_s}
    return changes | ({"buffer_mbit": SLEEP["buffer_mbit"]} if isinstance(before, Stream) else {})


def has_own_depths(settings: Mapping[str, Any]) -> bool:
    """Say whether the depths of sleep come from somewhere other than `wake_steps`."""
    is_given = settings["sleep_depths"] is not None
    return is_given or isinstance(settings["power_model"], ThreeGppPower)


def _levels_for(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """Let depths replace `wake_steps`, and give the agent the choice when there is a new one."""
    changes: dict[str, Any] = {}
    if after["traffic"] is not None and has_own_depths(after) != has_own_depths(before):
        changes["wake_steps"] = None if has_own_depths(after) else SLEEP["wake_steps"]
    if _has_a_choice(after) and not _has_a_choice(before):
        changes["action_mode"] = "levels"
    return changes


def _has_a_choice(settings: Mapping[str, Any]) -> bool:
    lists = [to_builtin(settings[key]) for key in ("sleep_depths", "antenna_levels")]
    if lists[0] is None and has_own_depths(settings):
        return True
    return any(isinstance(each, list | tuple) and len(each) > 1 for each in lists)


def _power_for(layer: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Switch between the paper's units and physical ones, if the layer uses the other kind."""
    for power in (_PAPER_POWER, _PHYSICAL_POWER):
        keys = [key for key, value in power.items() if value is not None]
        if any(layer.get(key) is not None for key in keys):
            return power if settings[keys[0]] is None else {}
    return {}


def has_own_extent(settings: Mapping[str, Any]) -> bool:
    """Say whether given sites or a trace can stand in for `area_m`."""
    return any(_extent(settings))


def _extent(settings: Mapping[str, Any]) -> tuple[bool, bool]:
    sites, mobility = settings["sites"], settings["mobility"]
    return isinstance(sites, KnownSites), isinstance(mobility, TraceMobility)


def _area_for(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """Let new sites or a new trace set the area, and restore a square when none is left."""
    if any(new > old for new, old in zip(_extent(after), _extent(before), strict=True)):
        return {"area_m": None, "wrap_around": False}
    if after["path_loss"] is not None and before["area_m"] is None and not has_own_extent(after):
        return {"area_m": _AREA_M}
    return {}


def _sizes_set_by(chosen: Mapping[str, Any]) -> tuple[str, ...]:
    if chosen.get("gain_series") is not None:
        return ("num_antennas", "num_users", "episode_steps")
    users = ("num_users",) if isinstance(chosen.get("mobility"), TraceMobility) else ()
    if chosen.get("gain_map") is not None or isinstance(chosen.get("sites"), KnownSites):
        return ("num_antennas", *users)
    return users
