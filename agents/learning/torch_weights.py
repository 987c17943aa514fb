"""Weights in torch, for both ways of training: as layers, and into and out of a checkpoint."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from agents.learning.networks.checkpoint import Checkpoint, Header
from agents.learning.networks.layers import Frozen, Shapes

_OPTIMIZER = "optimizer/"


class Network(nn.Module):
    math: Any = torch
    relu = staticmethod(torch.relu)

    def __init__(self, shapes: Shapes, depth: int) -> None:
        super().__init__()
        self.depth = depth
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})

    def dense(self, name: str, inputs: torch.Tensor) -> torch.Tensor:
        return self.layers[name](inputs)

    def rectified(self, name: str, inputs: torch.Tensor) -> torch.Tensor:
        return self.dense(name, inputs).relu_()

    def pool(self, shares: torch.Tensor, vectors: torch.Tensor) -> torch.Tensor:
        return (shares[..., None] * vectors).sum(-2)  # a matrix product has a slower gradient

    def freeze(self) -> Frozen:
        state = {key: value.numpy() for key, value in self.state_dict().items()}
        return Frozen(state, self.layers, self.depth)


def restore(checkpoint: Checkpoint, module: nn.Module, prefix: str = "") -> None:
    """Load the weights whose names start with `prefix`. If they do not fit, nothing changes."""
    wanted = {name: tuple(value.shape) for name, value in module.state_dict().items()}
    state = checkpoint.take(wanted, prefix)
    module.load_state_dict({name: torch.from_numpy(array) for name, array in state.items()})


def restore_optimizer(checkpoint: Checkpoint, optimizer: torch.optim.Optimizer) -> None:
    state: dict[int, dict[str, torch.Tensor]] = {}
    for name, array in checkpoint.arrays.items():
        if name.startswith(_OPTIMIZER):
            _, index, key = name.split("/")
            state.setdefault(int(index), {})[key] = torch.from_numpy(array)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def save_checkpoint(
    path: Path,
    header: Header,
    weights: Mapping[str, torch.Tensor],
    optimizer: torch.optim.Optimizer | None = None,
) -> None:
    tensors = dict(weights)
    for index, moments in (optimizer.state_dict()["state"] if optimizer else {}).items():
        tensors |= {f"{_OPTIMIZER}{index}/{key}": value for key, value in moments.items()}
    arrays = {name: value.detach().cpu().numpy() for name, value in tensors.items()}
    Checkpoint(path, header, arrays).write()
