"""Momentum with orthogonalised updates (Muon) for the inner filters, and Adam for the first and last."""

from typing import Any

import torch
from torch import Tensor

from training.network import Network


def orthogonalise(matrices: Tensor) -> Tensor:
    """Brings the singular values of each matrix in a stack near 1, by Newton-Schulz steps."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    x = matrices / (matrices.square().sum((1, 2), keepdim=True).sqrt() + 1e-12)
    for _ in range(4):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Optimiser:
    def __init__(self, network: Network, bfloat16: bool) -> None:
        self.dtype = torch.bfloat16 if bfloat16 else torch.float32
        self.inner = list(network.body.parameters())
        self.momenta = [torch.zeros_like(weight) for weight in self.inner]
        self.adam = torch.optim.Adam([network.head.weight, network.tail.weight], betas=(0.9, 0.99))

    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = 0.08 * rate
        self.adam.step()
        alike: dict[torch.Size, list[tuple[Tensor, Tensor]]] = {}
        with torch.no_grad():
            for weight, momentum in zip(self.inner, self.momenta, strict=True):
                assert weight.grad is not None
                momentum.lerp_(weight.grad, 0.05)
                direction = weight.grad.lerp(momentum, 0.95).permute(0, 2, 3, 1)  # the order in memory
                alike.setdefault(weight.shape, []).append((weight.permute(0, 2, 3, 1), direction.flatten(1)))
            for group in alike.values():
                updates = orthogonalise(torch.stack([direction for _, direction in group]).to(self.dtype))
                for (filters, _), update in zip(group, updates, strict=True):
                    filters.mul_(1 - 0.02 * rate).sub_(update.reshape(filters.shape), alpha=rate)

    def state_dict(self) -> dict[str, Any]:
        return {"momenta": self.momenta, "adam": self.adam.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.momenta = state["momenta"]
        self.adam.load_state_dict(state["adam"])
