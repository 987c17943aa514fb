"""One frozen, checked description of a task."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from cran_env.checks import check_radio
from cran_env.errors import InputError
from cran_env.limits import (
    MAX_ANTENNAS,
    MAX_ANTENNAS_PER_SITE,
    MAX_DRAWS,
    MAX_EPISODE_STEPS,
    MAX_USERS,
)
from cran_env.precoders import Precoder
from cran_env.precoders.radio import THE_PAPERS, BuiltInPrecoder, Radio, ready
from cran_env.scenario.knowledge import AllMeasure, Csi, Measurement, PerfectCsi, TddPilots
from cran_env.scenario.layers import (
    CHANNELS,
    USUAL_POWER_DBM,
    overlay,
    own_extents,
    settle_sizes,
)
from cran_env.scenario.models import SLOTS
from cran_env.scenario.objectives import FairWeights, OwnPower, PowerModel, ThreeGppPower
from cran_env.scenario.tasks import TASKS, UNUSED, TaskFields, fields_of, task_in
from cran_env.settings import (
    Amount,
    Decibels,
    Duration,
    Flag,
    Integer,
    Length,
    Number,
    Settings,
    lower_case,
    refuse,
    require,
    to_builtin,
)
from cran_env.world.mobility import GaussMarkov, Hotspots, Mobility, RandomWaypoint
from cran_env.world.path_loss import NgoPathLoss, PaperPathLoss, PathLoss, UmiPathLoss
from cran_env.world.recorded import GainMaps, GainSeries, MunichMap
from cran_env.world.recorded_traffic import RecordedTraffic
from cran_env.world.replay import TraceMobility
from cran_env.world.shadowing import Shadowing, UmiShadowing
from cran_env.world.sites import GridSites, KnownSites, PlacedSites
from cran_env.world.streets import MapWalk
from cran_env.world.traffic import Traffic
from cran_env.world.world import MAX_START_S

MAX_LINKS = 2**18  # num_users × num_antennas
MAX_USER_STEPS = 4_000_000  # num_users × episode_steps

Height = Annotated[Number, Field(ge=0, le=1e5)]
Pair = Annotated[tuple[Length, ...], Field(min_length=2, max_length=2)]
_ANY_CASE = BeforeValidator(lower_case)
_FROM_NUMPY = BeforeValidator(to_builtin)
_ONE_OR_MANY = Discriminator(lambda value: "many" if isinstance(value, list | tuple) else "one")
Size = Annotated[
    Annotated[Length, Tag("one")] | Annotated[Pair, Tag("many")], _ONE_OR_MANY, _FROM_NUMPY
]
Powers = Annotated[
    Annotated[Decibels, Tag("one")] | Annotated[tuple[Decibels, ...], Tag("many")],
    _ONE_OR_MANY,
    _FROM_NUMPY,
]
Weights = Annotated[
    Annotated[tuple[Amount, ...], Tag("fixed")] | Annotated[FairWeights, Tag("fair")],
    Discriminator(lambda value: "fair" if isinstance(value, FairWeights) else "fixed"),
    _FROM_NUMPY,
]

# The nearest spelling of these names is often a field that means something else.
_IN_THE_LITERATURE = {
    "'num_antennas', which counts the sites": (
        "l m num_sites n_sites num_ap num_aps n_aps num_access_points num_rrhs num_rus "
        "num_bs num_base_stations num_cells"
    ),
    "'antennas_per_site'": "n antennas_per_ap antennas_per_rrh antennas_per_bs",
    "'num_users'": "k num_ue num_ues n_ues",
    "'num_active'": "s num_active_sites num_active_aps",
    "'pilots', inside csi": "tau_p num_pilots pilot_length",
    "'coherence_samples', inside csi": "tau_c coherence_block",
}

# Fields that stored scenarios may lack. Their defaults are fixed for good.
_OPTIONAL = (
    "antennas_per_site",
    "csi",
    "measurement",
    "observation",
    "precoder",
    "start_s",
    "holdout",
    "info",
    *UNUSED.keys() - fields_of("selection"),
)
# Those of a model that are left out while they are None.
_OPTIONAL_SETTINGS = ("pilots", "day", "waking_w", "sleep_w")
_HEIGHTS = ("antenna_height_m", "user_height_m")
_PHYSICAL_POWER = ("antenna_power_dbm", "bandwidth_mhz", "noise_figure_db")
_GEOMETRY = ("sites", "area_m", "wrap_around", "shadowing", *_HEIGHTS)


class Scenario(TaskFields):
    """A network, its channel, its users and the rules of the task; by default `CRAN/Grid-v0`.

    Each field is a keyword of `gym.make` and a key of a TOML file. `docs/scenarios.md` lists
    them, with the short forms that the models accept.
    """

    task: str = "selection"
    num_users: Annotated[Integer, Field(ge=1, le=MAX_USERS)] = 8
    num_antennas: Annotated[Integer, Field(ge=2, le=MAX_ANTENNAS)] = 25
    weights: Weights | None = None
    antennas_per_site: Annotated[Integer, Field(ge=1, le=MAX_ANTENNAS_PER_SITE)] = 1
    csi: Csi = PerfectCsi()
    precoder: BuiltInPrecoder | Precoder = THE_PAPERS
    measurement: Measurement = AllMeasure()

    episode_steps: Annotated[Integer, Field(ge=1, le=MAX_EPISODE_STEPS)] = 100
    step_s: Duration = 2.0
    start_s: Annotated[Number, Field(ge=0, le=MAX_START_S)] | None = None
    holdout: Annotated[Number, Field(ge=0, lt=0.5)] = 0.0
    swap_cost: Amount = 0.0
    power_model: PowerModel | ThreeGppPower | OwnPower | None = None
    action_mode: Annotated[str, _ANY_CASE] = "swap"
    observation: Annotated[Literal["dict", "boxes", "flat"], _ANY_CASE] = "dict"
    info: Annotated[Literal["ids", "arrays"], _ANY_CASE] = "ids"
    reward: Annotated[Literal["rate", "gain", "ergodic"], _ANY_CASE] = "rate"
    ergodic_draws: Annotated[Integer, Field(ge=1, le=MAX_DRAWS)] = 200

    total_power_db: Annotated[Number, Field(ge=-100, le=100)] | None = 10.0
    antenna_power_dbm: Powers | None = None
    bandwidth_mhz: Annotated[Number, Field(ge=1e-6, le=1e5)] | None = None
    noise_figure_db: Decibels | None = None

    area_m: Size | None = 2000.0
    wrap_around: Flag = False
    antenna_height_m: Height | None = None
    user_height_m: Height | None = None

    sites: PlacedSites | KnownSites | None = GridSites()
    mobility: Mobility | MapWalk | TraceMobility | None = RandomWaypoint()
    path_loss: PathLoss | None = PaperPathLoss()
    shadowing: Shadowing | None = None
    gain_map: GainMaps | None = None
    gain_series: GainSeries | None = None
    traffic: Traffic | RecordedTraffic | None = None

    def __init__(self, /, **settings: Any) -> None:
        self.check_keys(settings)
        defaults = {key: field.default for key, field in type(self).model_fields.items()}
        super().__init__(**settle_sizes(overlay(defaults, settings, Path())))

    @property
    def task_name(self) -> str:
        """The same as `task`."""
        return self.task

    @property
    def most_active(self) -> int:
        """The sites that can be on at once."""
        return self.num_active or self.num_antennas

    @property
    def most_antennas(self) -> int:
        """The antennas that a site runs at its highest level."""
        return self.antenna_levels[-1] if self.antenna_levels else self.antennas_per_site

    @property
    def site_power_dbm(self) -> np.ndarray:
        """The limit of a site at its highest level: one number, or one for each site."""
        share = self.most_antennas / self.antennas_per_site
        return np.array(self.antenna_power_dbm) + 10 * np.log10(share)

    @property
    def mean_site_power_w(self) -> float:
        """The mean over the sites of `site_power_dbm`, in watts."""
        return float(np.mean(10 ** (self.site_power_dbm / 10))) / 1000

    @property
    def deadline_steps(self) -> int:
        """In how many steps data can still be served after it arrives. 0 is no deadline."""
        return int((self.deadline_s or 0) / self.step_s + 1e-9)

    @property
    def radio(self) -> Radio:
        """The sites, pilots and precoder, in the solver's units."""
        csi, radio = self.csi, Radio(self.most_antennas, precoder=ready(self.precoder))
        if isinstance(csi, TddPilots):
            radio = radio._replace(
                pilot_power=self._as_limit(csi.pilot_power_dbm), pilots=csi.pilots
            )
        return radio._replace(csi=csi.kind, coherence_samples=getattr(csi, "coherence_samples", 1))

    @property
    def own_rules(self) -> list[Any]:
        """The user's own precoder and power model, where it has them."""
        models = self.precoder, self.power_model
        return [model for model in models if not isinstance(model, Settings | None)]

    @property
    def has_own_models(self) -> bool:
        models = self.path_loss, self.mobility, self.traffic, self.precoder, self.power_model
        return not all(isinstance(model, Settings | None) for model in models)

    def _as_limit(self, power_dbm: float) -> float:
        """The paper's units have no watts, so there a site's limit counts as the usual 200 mW."""
        if self.total_power_db is None:
            return float(1 / np.mean(10 ** ((self.site_power_dbm - power_dbm) / 10)))
        return 10 ** ((self.total_power_db + power_dbm - USUAL_POWER_DBM) / 10) / self.most_active

    def describe(self) -> dict[str, Any]:
        """Return the fields as JSON-safe data, from which `load_scenario` rebuilds the scenario.

        A user's own model appears by name and an array in memory by digest: those two identify
        a scenario, but cannot rebuild it. A field that format version 1 may lack is left out at
        its default, so that a scenario reads the same whichever release described it.
        """
        implied = {key: type(self).model_fields[key].default for key in _OPTIONAL}
        implied["task"] = task_in({"traffic": self.traffic})
        return {k: _describe(v) for k, v in self if k not in implied or v != implied[k]}

    @classmethod
    def check_keys(cls, settings: dict[str, Any]) -> None:
        for key in settings.keys() - cls.model_fields.keys():
            for ours, theirs in _IN_THE_LITERATURE.items():
                if str(key).lower() in theirs.split():
                    raise InputError(f"Unknown key {key!r}. Did you mean {ours}?")
            for slot in SLOTS.values():
                slot.explain_misplaced(key)
        super().check_keys(settings)

    @model_validator(mode="after")
    def _check_task(self) -> Self:
        task = TASKS[self.task]
        for key, unused in UNUSED.items():
            if key not in fields_of(self.task) and getattr(self, key) != unused:
                owners = " or ".join(name for name in TASKS if key in fields_of(name))
                raise InputError(
                    f"{key} cannot be used in the {self.task} task. It is for the {owners} task."
                )
        task.check(self)
        if self.action_mode not in task.ACTION_MODES:
            raise InputError(
                f"action_mode {self.action_mode!r} is not one of the {self.task} task's: "
                f"{', '.join(task.ACTION_MODES)}."
            )
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.holdout:
            refuse(self, ("start_s",), "beside holdout, where the seed picks the part")
        users = self.num_users
        for key, limit in (("num_antennas", MAX_LINKS), ("episode_steps", MAX_USER_STEPS)):
            if (product := users * getattr(self, key)) > limit:
                raise InputError(f"num_users × {key} may be {limit:,} at most (got {product:,}).")
        for key, size in (("weights", "num_users"), ("antenna_power_dbm", "num_antennas")):
            values, wanted = getattr(self, key), getattr(self, size)
            if isinstance(values, tuple) and len(values) != wanted:
                raise InputError(f"{key} has {len(values)} values, but {size} is {wanted}.")
        return self

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        if self.gain_series is not None:
            refuse(self, (*_GEOMETRY, "mobility"), "with a gain_series")
        elif self.gain_map is not None:
            self._check_map()
        elif self.path_loss is not None:
            self._check_path_loss()
        else:
            raise InputError(f"A scenario needs one of {', '.join(CHANNELS)}.")
        if self.total_power_db is not None:
            refuse(self, _PHYSICAL_POWER, "beside total_power_db")
        else:
            require(self, _PHYSICAL_POWER, "without total_power_db")
        return self

    @model_validator(mode="after")
    def _check_pilots(self) -> Self:
        radio = self.radio
        if radio.can("solve S1"):
            check_radio(self.antennas_per_site, None, self.num_antennas, self.most_active)
        if radio.pilots is not None:
            radio.require("share pilots", "csi.pilots")
        if self.reward == "ergodic":
            radio.require("simulate", 'reward "ergodic"', 'reward "rate"')
        length = radio.pilot_length(self.num_users, self.most_active)
        if length >= radio.coherence_samples:
            each = "user" if radio.csi == "tdd" else "active antenna"
            whose = "that the users share" if radio.pilots else f"one for each {each}"
            raise InputError(
                f"The {length} pilots of {radio.csi}, {whose}, fill the coherence "
                f"block of {radio.coherence_samples} samples, and leave none for data. "
                f"Raise csi.coherence_samples above {length}."
            )
        return self

    def _check_map(self) -> None:
        refuse(self, _GEOMETRY, "with a gain_map")
        require(self, ("mobility",), "with a gain_map")
        if isinstance(self.gain_map, MunichMap):
            refuse(self, ("total_power_db",), "with the munich map, which takes antenna_power_dbm")
        if isinstance(self.mobility, RandomWaypoint | GaussMarkov | Hotspots):
            raise InputError(
                f"mobility {self.mobility.kind!r} would leave the cells of the gain_map. "
                "Choose from: map-walk, still, trace."
            )

    def _check_path_loss(self) -> None:
        model = self.path_loss
        where = f"with the {getattr(model, 'kind', 'plug-in')} path loss"
        require(self, ("sites", "mobility"), where)
        if not own_extents(dict(self)):
            require(self, ("area_m",), "without given sites or a trace")
        if isinstance(model, PaperPathLoss):
            refuse(self, _PHYSICAL_POWER, f"{where}, which takes total_power_db")
        elif isinstance(model, Settings):  # only a user's own takes either kind of power
            refuse(self, ("total_power_db",), f"{where}, which takes antenna_power_dbm")
        if isinstance(model, PaperPathLoss | NgoPathLoss):
            refuse(self, _HEIGHTS, where)
        if isinstance(self.shadowing, UmiShadowing) and not isinstance(model, UmiPathLoss):
            raise InputError("The umi shadowing needs the umi path loss, for its line of sight.")
        if isinstance(self.mobility, MapWalk):
            raise InputError("mobility 'map-walk' needs a gain_map.")


def _describe(value: Any) -> Any:
    if isinstance(value, Settings):
        # A file's reader tells a stated option from a default one, so the defaults stay out.
        is_file = "path" in type(value).model_fields
        unset = {key for key in _OPTIONAL_SETTINGS if getattr(value, key, None) is None}
        return value.model_dump(include={"kind"}) | value.model_dump(
            mode="json", exclude=unset, exclude_unset=is_file
        )
    if isinstance(value, PathLoss | Mobility | Traffic | Precoder | OwnPower):
        return {"kind": "plug-in", "name": f"{type(value).__module__}.{type(value).__qualname__}"}
    return list(map(_describe, value)) if isinstance(value, tuple) else value
