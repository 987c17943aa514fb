"""The rates of local precoding as a torch function, in the symbols of `LinkTerms`.

Which pilot a user takes and which ones a site nulls are steps in the gains, with no slope. So the
compiled kernel decides them, and torch does the rest.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from cran_env.checks import check_amounts
from cran_env.errors import InputError
from cran_env.precoders.local import NULLED_SHARE, LocalRadio, check_local_radio, link_terms
from cran_env.radio.batch import Batch
from cran_env.solver.batch_checks import check_batch


def local_rates(
    gains: Tensor,
    power: Tensor,
    antennas_per_site: Any = 1,
    *,
    pilot_energy: Any = None,
    pilots: int | None = None,
    nulled_share: float = NULLED_SHARE,
) -> Tensor:
    """The rates of `cran_env.serve_locally(..., power=power)` for a batch, as a loss to train on.

    Gradients flow to the gains and the powers. Where a power is 0 the true slope is infinite, and
    this one counts only the interference that the link would cause. So let a network give powers
    that stay above 0, as a softmax does. It knows no limits: the network must keep to them.

    Args:
        gains: B × K × S or K × S, linear, over the noise power, in float32 or float64.
        power: of the same shape, what each site gives each user.
        antennas_per_site, pilot_energy, pilots, nulled_share: as for `cran_env.serve_locally`.

    Returns:
        B × K or K rates in bit/s/Hz, before the pilots' overhead.

    >>> gains = torch.tensor([[[9.0, 1.0], [1.0, 9.0]]])
    >>> power = torch.tensor([[[1.0, 0.0], [0.0, 0.5]]], requires_grad=True)
    >>> agents.local_rates(gains, power, antennas_per_site=4, pilot_energy=10).min().backward()
    >>> power.grad.isfinite().all()
    tensor(True)
    """
    for name, value in (("gains", gains), ("power", power)):
        if not isinstance(value, Tensor) or value.dtype not in (torch.float32, torch.float64):
            found = value.dtype if isinstance(value, Tensor) else type(value).__name__
            raise InputError(f"{name} must be a tensor of float32 or float64, not {found}.")
    if gains.ndim not in (2, 3) or power.shape != gains.shape:
        raise InputError(
            "gains and power must share one shape, problems × users × sites or users × sites, "
            f"not {tuple(gains.shape)} and {tuple(power.shape)}."
        )
    check_amounts("power", power.numpy(force=True))
    dtype = torch.promote_types(gains.dtype, power.dtype)
    matrices = (gains if gains.ndim == 3 else gains[None]).to(dtype)
    power = power.reshape(matrices.shape).to(dtype)
    sets = np.tile(np.arange(gains.shape[-1]), (len(matrices), 1))
    batch = check_batch(matrices.numpy(force=True), sets, 1, 1, 1, pilot_energy)
    radio = check_local_radio(batch, antennas_per_site, pilots, nulled_share)
    return _rates(matrices, power, batch, radio).reshape(gains.shape[:-1])


def _rates(gains: Tensor, power: Tensor, batch: Batch, radio: LocalRadio) -> Tensor:
    """B × K, from B × K × S gains and powers. `batch` has the same gains, in NumPy."""
    K = gains.shape[1]
    decided = link_terms(batch, radio)
    sent = min(radio.pilots or K, K)
    nulls = decided.is_nulled[:, :sent].sum(axis=1)  # the first users have a pilot each
    free = gains.new_tensor(radio.antennas - nulls)[:, None]
    blur = gains.new_tensor(1 / batch.pilot_energy)[:, None]  # all on k's pilot but k itself
    if sent < K:
        mates = gains.new_tensor(decided.mates)  # B × K × K: 1 for two users on one pilot
        blur = blur + mates @ gains
    heard = blur + gains
    heard = heard.where(heard > 0, 1.0)
    is_nulled = torch.from_numpy(decided.is_nulled).to(gains.device)
    a = free.sqrt() * gains / heard.sqrt()
    d = gains * (blur / heard).where(is_nulled, 1.0)

    is_on = power > 0
    q = power.where(is_on, 1.0).sqrt() * is_on
    disturbance = 1 + (d * power.sum(dim=1, keepdim=True)).sum(dim=2)
    if sent < K:
        disturbance = disturbance + (mates * (a @ q.mT).square()).sum(dim=2)
    return ((a * q).sum(dim=2).square() / disturbance).log1p() / math.log(2)
