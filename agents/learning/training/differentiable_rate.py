"""S1's weighted sum-rate as a torch function with exact gradients.

At S1's solution, the derivative of the best rate is that of the Lagrangian

    L = Σ_k w_k log2(1 + SINR_k) + Σ_m λ_m (P_m − the power of site m)

with the user powers, α / α0 and the prices λ held still. So the solver is never unrolled. The DE's
fixed point is differentiated by one Newton step from its solution, which is exact to first order.
"""

import math
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from cran_env.errors import InputError
from cran_env.radio.batch import Batch
from cran_env.solver.batch import precoders_in, site_arrays_in, solve_checked
from cran_env.solver.batch_checks import check_batch
from cran_env.solver.fast.fixed_points import fixed_points
from cran_env.solver.fast.kernel import CONVERGED, RATE


def weighted_sum_rate(
    gains: Tensor,
    weights: Any = 1.0,
    power_limit: Any = 1.0,
    *,
    antennas_per_site: int = 1,
    pilot_energy: Any = None,
) -> Tensor:
    """`cran_env.solve`'s weighted sum-rate for a batch, in bit/s/Hz, as a loss to train on.

    First derivatives flow to every argument that is a tensor. The gains of a user with no link at
    all get none. The work is done on the CPU in float64, whatever the tensors' device and type.

    Args:
        gains: B × K × S, linear, over the noise power. All S sites are on.
        weights: one number, K, or B × K.
        power_limit: one number, or S.
        antennas_per_site, pilot_energy: as for `cran_env.solve_sets`.

    Returns:
        B rates, with the type and the device of `gains`.

    >>> gains = torch.tensor([[[9.0, 1.0], [1.0, 9.0]]], requires_grad=True)
    >>> agents.weighted_sum_rate(gains).sum().backward()
    >>> gains.grad.shape
    torch.Size([1, 2, 2])
    """
    if not isinstance(gains, Tensor) or gains.ndim != 3 or not gains.is_floating_point():
        found = f"{gains.dtype} of shape {tuple(gains.shape)}" if isinstance(gains, Tensor) else ""
        raise InputError(
            "gains must be a floating-point tensor of problems × users × sites, "
            f"not {found or type(gains).__name__}."
        )
    inputs = [_on_the_cpu(value) for value in (gains, weights, power_limit, pilot_energy)]
    matrices, user_weights, limits, energy = (
        value.detach().numpy() if isinstance(value, Tensor) else value for value in inputs
    )
    sets = np.tile(np.arange(gains.shape[2]), (len(gains), 1))
    batch = check_batch(matrices, sets, user_weights, limits, antennas_per_site, energy)
    return _SolvedRate.apply(batch, *inputs).to(gains)


def _on_the_cpu(value: Any) -> Any:
    is_real = isinstance(value, Tensor) and not value.is_complex()
    return value.to("cpu", torch.float64) if is_real else value


class _SolvedRate(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, batch: Batch, *inputs: Any) -> Tensor:
        rows = solve_checked(batch)
        if missed := int((rows[:, CONVERGED] == 0).sum()):
            message = f"S1 did not converge in {missed} problem(s), whose gradients are inexact."
            warnings.warn(message, stacklevel=4)
        context.solved = batch, rows, [getattr(value, "shape", None) for value in inputs]
        context.has_pilots = inputs[-1] is not None
        return torch.from_numpy(rows[:, RATE].copy())

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        batch, rows, shapes = context.solved
        leaves = [torch.tensor(array, requires_grad=True) for array in batch[:4]]
        with torch.enable_grad():
            _lagrangian(batch, rows, *leaves[: 3 + context.has_pilots]).backward(upstream)
        return None, *(
            leaf.grad.sum_to_size(shape) if is_wanted and leaf.grad is not None else None
            for leaf, shape, is_wanted in zip(
                leaves, shapes, context.needs_input_grad[1:], strict=True
            )
        )


def _lagrangian(
    batch: Batch,
    rows: np.ndarray,
    gains: Tensor,
    weights: Tensor,
    limits: Tensor,
    energy: Tensor | None = None,
) -> Tensor:
    """In the symbols of `cran_env.radio.equivalent`, with each vector of users as a column."""
    n, (_, K, S) = batch.antennas_per_site, gains.shape
    alphas, powers = precoders_in(rows, K)
    u_solved, B_solved = map(torch.from_numpy, fixed_points(batch, alphas, 1e-12))
    p, prices = torch.from_numpy(powers)[..., None], torch.from_numpy(site_arrays_in(rows, K)[1])
    alpha = torch.from_numpy(alphas)[:, None, None] * (limits.sum().detach() / limits.sum())
    E = torch.zeros_like(gains) if energy is None else gains / (1 + energy[:, None] * gains)
    G = gains if energy is None else energy[:, None] * gains * E

    def shares(u: Tensor) -> tuple[Tensor, Tensor]:
        f = alpha + (G * u).sum(1, keepdim=True) / (n * S)
        return G * u / (n * S * f), f

    u = u_solved[..., None]
    residual = n * shares(u)[0].sum(2, keepdim=True) - (1 - u)
    u = u * (1 - B_solved @ (residual - residual.detach()))
    N, f = shares(u)
    identity = torch.eye(K, dtype=torch.float64)
    B = torch.linalg.inv(identity - n * N @ N.mT)
    radiated = ((B @ N) * u * p).sum(1, keepdim=True) / (S * f)
    interference = u * ((B * (1 - identity)) @ (u * p)) + E @ radiated.mT
    sinr = (n * N.sum(2, keepdim=True)) ** 2 * p / (1 + interference)
    rate = (weights * sinr[..., 0].log1p()).sum(1) / math.log(2)
    return rate + (prices * (limits - radiated[:, 0])).sum(1)
