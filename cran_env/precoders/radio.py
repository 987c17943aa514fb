"""The one place where envs, rules, references and teachers ask for rates."""

from typing import Any, Literal, NamedTuple

import numpy as np

from cran_env.errors import InputError
from cran_env.precoders.built_in import CentralRzf, MaximumRatio
from cran_env.precoders.own import CheckedPrecoder, Precoder
from cran_env.radio.batch import Batch
from cran_env.radio.pilots import PERFECT

BuiltInPrecoder = CentralRzf | MaximumRatio
THE_PAPERS = CentralRzf.model_construct()  # building its checks would slow every import

Ability = Literal[
    "solve S1", "simulate", "form clusters", "share pilots", "mix sizes of site", "take links"
]
ABLE: dict[Ability, tuple[str, ...]] = {
    "solve S1": ("rzf",),  # which is slow, and gives α, the users' powers and the sites' prices
    "simulate": ("rzf",),  # only its rates are a deterministic equivalent
    "form clusters": ("local", "mr", "own"),  # or else every site serves every user
    "share pilots": ("local", "mr", "own"),
    "mix sizes of site": ("local", "mr", "own"),
    "take links": ("local", "mr"),
}


class Radio(NamedTuple):
    """A scenario's sites, pilots and precoder, for any number of users and of active sites.

    Under "tdd" the users share `pilots` uplink pilots, or have one each, at `pilot_power` in the
    unit of the limits. Under "fdd" each active antenna sends one at its share of its site's limit.
    """

    antennas_per_site: int = 1
    csi: Literal["perfect", "tdd", "fdd"] = "perfect"
    pilot_power: float = 0.0
    coherence_samples: int = 1
    pilots: int | None = None
    precoder: BuiltInPrecoder | CheckedPrecoder = THE_PAPERS

    def can(self, ability: Ability) -> bool:
        return self.precoder.kind.partition(" ")[0] in ABLE[ability]

    def require(self, ability: Ability, what: str, instead: str = "") -> None:
        if not self.can(ability):
            able = " or ".join("your own" if k == "own" else f'"{k}"' for k in ABLE[ability])
            raise InputError(
                f'{what} works only with the precoder {able}, not with "{self.precoder.kind}".'
                + (f" Use {instead}." if instead else "")
            )

    def as_the_papers(self) -> "Radio":
        return self._replace(pilots=None, precoder=THE_PAPERS)

    def rows(
        self, batch: Batch, antennas: np.ndarray | None = None, serves: np.ndarray | None = None
    ) -> np.ndarray:
        """The solver's rows, before the pilots' overhead. What S1 alone gives is otherwise NaN.

        Args:
            antennas: B × M, if the sites run fewer than all theirs. The limits scale with them.
            serves: B × K × S booleans, into which a precoder with clusters writes those of the
                users and sites that take part.
        """
        return self.precoder.rows(batch, self.pilots, antennas, serves)

    def pilot_energy(self, num_users: Any, num_active: Any, limits: np.ndarray) -> np.ndarray:
        """ρ for each site whose limit is given. The counts may be columns, for many problems."""
        if self.csi == "fdd":
            return num_active * limits
        length = self.pilot_length(num_users, num_active)
        return np.zeros(limits.shape) + (
            length * self.pilot_power if self.csi == "tdd" else PERFECT
        )

    def pilot_length(self, num_users: Any, num_active: Any) -> Any:
        if self.csi == "fdd":
            return num_active * self.antennas_per_site
        sent = num_users if self.pilots is None else np.minimum(num_users, self.pilots)
        return sent * (self.csi == "tdd")

    def data_share(self, num_users: Any, num_active: Any) -> Any:
        """The share of a coherence block that the pilots leave for data."""
        return 1 - self.pilot_length(num_users, num_active) / self.coherence_samples


def ready(precoder: BuiltInPrecoder | Precoder) -> BuiltInPrecoder | CheckedPrecoder:
    return precoder if isinstance(precoder, BuiltInPrecoder) else CheckedPrecoder(precoder)
