"""What the simulations share with redrecon's automatic rules (docs/automatic.md). Training varies them widely."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.phantoms import Random

SIGMAS = (0.002, 0.25)  # the noise levels that training covers
MODEL_ERROR = 0.3
USUAL_SIGMA = 0.032  # near the automatic one where the fit's curvature is 25 / frequency
FALL = 0.75  # sigma's factor from one call to the next, until it reaches its final value


def sparsity(views_per_bin: float) -> float:
    return 1 / (1 + (views_per_bin / 0.2) ** 2)


def final_sigma(gain: Tensor, views_per_bin: float) -> Tensor:
    return (
        ((USUAL_SIGMA * (gain / 25) ** -0.33).square() + (0.015 * sparsity(views_per_bin)) ** 2).sqrt().clamp(max=0.15)
    )


def sigma_fall(final: Tensor, views_per_bin: float, settle: int) -> list[Tensor]:
    first = ((3.2 * final).square() + (0.15 * sparsity(views_per_bin)) ** 2).sqrt().clamp(max=SIGMAS[1])
    calls = 6 + round(10 * sparsity(views_per_bin))
    return [final * (first / final) ** float(power) for power in np.linspace(1, 0, calls)] + [final] * settle


def sharpen(images: Tensor, rng: Random) -> Tensor:
    """The image that data ask for: interpolation in the projector blurs more than a detector's bins do."""
    edge = functional.pad(images, (1, 1, 1, 1), mode="replicate")
    around = edge[..., :-2, 1:-1] + edge[..., 2:, 1:-1] + edge[..., 1:-1, :-2] + edge[..., 1:-1, 2:]
    return torch.add(images, 4 * images - around, alpha=rng.uniform(0.04, 0.1))
