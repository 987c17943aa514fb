"""The Muon optimiser (Jordan et al. 2024), with all the matrices in one batch.

For the same work it leaves half of Adam's error in the choice of swap. Torch's own takes the
matrices one by one in bfloat16, which for these small ones costs as much as the gradient does.
"""

from collections.abc import Sequence

import torch

MOMENTUM, WEIGHT_DECAY = 0.95, 0.01
NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
ITERATIONS = 5


class Muon:
    def __init__(self, matrices: Sequence[torch.Tensor]) -> None:
        self._matrices = matrices
        rows, columns = (
            max(sizes) for sizes in zip(*(sorted(m.shape) for m in matrices), strict=True)
        )
        # Padding with zeros changes no singular vector.
        self._gradients, self._momentum = torch.zeros(2, len(matrices), rows, columns)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Each matrix moves along its orthogonalised momentum, about as far as Adam would."""
        for matrix, padded in zip(self._matrices, self._gradients, strict=True):
            assert matrix.grad is not None
            _part_for(matrix, padded).copy_(matrix.grad)
        steps = self._gradients.lerp(self._momentum.lerp_(self._gradients, 1 - MOMENTUM), MOMENTUM)
        steps /= steps.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)
        a, b, c = NEWTON_SCHULZ
        for _ in range(ITERATIONS):
            gram = steps @ steps.mT
            steps = steps.baddbmm(gram.baddbmm(gram, gram, beta=b, alpha=c), steps, beta=a)
        for matrix, step in zip(self._matrices, steps, strict=True):
            matrix.mul_(1 - rate * WEIGHT_DECAY)
            matrix.sub_(_part_for(matrix, step), alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def _part_for(matrix: torch.Tensor, padded: torch.Tensor) -> torch.Tensor:
    rows, columns = matrix.shape
    return (padded if rows <= columns else padded.T)[:rows, :columns]
