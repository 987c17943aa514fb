"""The models that a scenario can name, and the short ways of naming them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np

from cran_env.errors import InputError, unknown_name
from cran_env.io import GainSeriesFile
from cran_env.precoders.built_in import CentralRzf, LocalNulling, MaximumRatio
from cran_env.scenario.knowledge import Csi, Measurement
from cran_env.scenario.objectives import FairWeights, NgoPower, OranPower, PowerModel, ThreeGppPower
from cran_env.settings import Settings
from cran_env.world import mobility, path_loss, recorded, shadowing, sites, traffic
from cran_env.world.recorded_traffic import RecordedTraffic
from cran_env.world.replay import TraceMobility
from cran_env.world.streets import MapWalk

NO_MODEL = "none"


@dataclass(frozen=True)
class Slot:
    """A key of a scenario that holds a model."""

    key: str
    models: tuple[type[Settings], ...]
    """The built-in choices. The first is the one meant when there is no other clue."""
    array_field: str | None = None
    """The field that a bare array fills."""
    plug_in_method: str | None = None
    """The method that makes a user's object a model."""
    is_rule: bool = False
    """Whether it belongs to the task's rules, not to its world."""
    takes_numbers: bool = False
    """Whether plain numbers may stand in place of a model."""
    path_needs_kind: bool = False
    """Whether a file could be of several kinds, of which none is the usual one."""

    def choose(self, value: Any, current: Any, folder: Path) -> Any:
        """Turn a kind, path, table, array or object into a model, or None for no model.

        A table without `kind` adjusts the `current` model. Paths are relative to `folder`.
        """
        if value is None or isinstance(value, self.models):
            return value
        if self.takes_numbers and not isinstance(value, str | Mapping):
            return value
        if self.plug_in_method and callable(getattr(value, self.plug_in_method, None)):
            if isinstance(value, type):
                raise InputError(f"{self.key} needs an object, not a class: {value.__name__}().")
            return value
        table = self._table(value)
        for key in ("path", "positions_path"):
            if isinstance(table.get(key), str | PathLike):
                table[key] = _locate(table[key], folder)
        try:
            return self._build(table, current)
        except InputError as error:
            raise InputError(f"{self.key}: {error}") from None

    def explain_misplaced(self, key: str) -> None:
        """Refuse a setting of one of the rules' models that was given as a scenario's own key."""
        is_shared = key == "kind" or key in GainSeriesFile.model_fields  # by other slots' files
        if self.is_rule and (model := self._model_with(key)) and not is_shared:
            example = f'{self.key} = {{ kind = "{_kind(model)}", {key} = ... }}'
            raise InputError(f"{key} belongs inside {self.key}, as in {example}.")

    def _table(self, value: Any) -> dict[str, Any]:
        is_path = isinstance(value, PathLike) or (isinstance(value, str) and "." in value)
        if is_path and self._model_with("path"):
            return {"path": value}
        if isinstance(value, str):
            return {"kind": value}
        if isinstance(value, Mapping):
            return {str(key): item for key, item in value.items()}
        if self.array_field and isinstance(value, np.ndarray | list | tuple):
            return {self.array_field: value}
        method = self.plug_in_method
        plug_in = f", or an object with a {method} method" if method else ""
        raise InputError(
            f"{self.key} should be one of {', '.join(map(_kind, self.models))}, a table of "
            f"settings{plug_in} (got {type(value).__name__})."
        )

    def _build(self, table: dict[str, Any], current: Any) -> Settings | None:
        if "kind" in table:
            kinds = {_kind(model): model for model in self.models}
            kind = str(table.pop("kind")).strip().lower().replace("_", "-")
            if kind == NO_MODEL:
                Settings.check_keys(table)
                return None
            if kind not in kinds:
                optional = [NO_MODEL] if self.key == "shadowing" else []
                raise unknown_name("kind", kind, [*kinds, *optional])
            return kinds[kind](**table)
        if self.path_needs_kind and "path" in table and not hasattr(current, "path"):
            files = [_kind(model) for model in self.models if "path" in model.model_fields]
            choices = " or ".join(f'{{ kind = "{kind}", path = ... }}' for kind in files)
            raise InputError(f"say what the file holds, with {choices}.")
        for key in ("path", self.array_field):
            if key and key in table and not hasattr(current, key) and self._model_with(key):
                return self._model_with(key)(**table)
        if current is None or (self.takes_numbers and not isinstance(current, Settings)):
            return self.models[0](**table)
        if not isinstance(current, Settings):
            raise InputError("a table cannot adjust your own model. Pass a new one, or add a kind.")
        kept = {key: getattr(current, key) for key in current.model_fields_set}
        return type(current)(**kept | table)

    def _model_with(self, field: str) -> Any:
        return next((model for model in self.models if field in model.model_fields), None)


def _kind(model: type[Settings]) -> str:
    return model.model_fields["kind"].default


def _locate(path: str | PathLike, folder: Path) -> Path:
    """Make a path absolute, so that it outlives a change of the working folder."""
    # A scenario file written on Windows should work elsewhere too.
    located = Path(str(path).replace("\\", "/"))
    with suppress(RuntimeError):  # no such user, so the ~ is part of a name
        located = located.expanduser()
    return (folder / located).absolute()


_SLOTS = (
    Slot("sites", get_args(sites.PlacedSites | sites.KnownSites), array_field="positions_m"),
    Slot(
        "path_loss",
        (
            path_loss.PaperPathLoss,
            path_loss.CellFreePathLoss,
            path_loss.NgoPathLoss,
            path_loss.UmiPathLoss,
        ),
        plug_in_method="gain_db",
    ),
    Slot("shadowing", get_args(shadowing.Shadowing)),
    Slot(
        "mobility",
        (
            mobility.RandomWaypoint,
            mobility.Still,
            mobility.GaussMarkov,
            mobility.Hotspots,
            MapWalk,
            TraceMobility,
        ),
        plug_in_method="positions_m",
    ),
    Slot("csi", get_args(Csi), is_rule=True),
    Slot("precoder", (CentralRzf, LocalNulling, MaximumRatio), None, "serve", is_rule=True),
    Slot("measurement", get_args(Measurement), is_rule=True),
    Slot("weights", (FairWeights,), is_rule=True, takes_numbers=True),
    Slot(
        "power_model", (OranPower, NgoPower, ThreeGppPower, PowerModel), None, "watts", is_rule=True
    ),
    Slot(
        "traffic",
        (traffic.Bursts, traffic.Ftp3, traffic.Stream, *get_args(RecordedTraffic)),
        array_field="mbit",
        plug_in_method="arrivals_mbit",
        is_rule=True,
        path_needs_kind=True,
    ),
    Slot("gain_map", get_args(recorded.GainMaps)),
    Slot("gain_series", get_args(recorded.GainSeries), array_field="gains"),
)
SLOTS = {slot.key: slot for slot in _SLOTS}
