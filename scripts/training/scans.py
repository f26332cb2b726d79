"""Whole simulated scans, reconstructed as redrecon does it, with the network as it stands.

They cost more than the miniature ones of chains.py, and have what those lack: counts that vary from ray to ray, the
bound at zero, and a solver that has not converged between two calls. The network learns from patches of their iterates.
"""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from training.images import Patches
from training.phantoms import Random, log_uniform
from training.projector import Subset
from training.rules import MODEL_ERROR, final_sigma, sharpen, sigma_fall

SIDE, VIEWS, SUBSETS = 256, 180, 20
SCANS = 8  # in one round
KEPT = 1200  # iterates, of which the oldest make way

Denoise = Callable[[Tensor, Tensor], Tensor]


def columns(images: Tensor) -> Tensor:
    return images.flatten(1).T.contiguous()


def images(vectors: Tensor) -> Tensor:
    return vectors.T.reshape(-1, 1, SIDE, SIDE)


class Batch:
    """Scans of several images, with one set of views and a dose each."""

    def __init__(self, truth: Tensor, subsets: list[Subset], rng: Random) -> None:
        self.subsets, self.rng, self.views = subsets, rng, len(subsets) * VIEWS // SUBSETS
        sharp = columns(sharpen(truth, rng))
        clean = torch.stack([subset.forward @ sharp for subset in subsets]).clamp(min=0)
        unit = self.each(lambda: rng.uniform(4, 7) if rng.uniform() < 0.75 else rng.uniform(1, 4))
        unit = unit / clean.amax((0, 1)).clamp(min=20)
        photons = self.each(
            lambda: 1e4 * np.exp(rng.normal(0.3, 1.2)) if rng.uniform() < 0.8 else log_uniform(rng, 1e3, 1e7)
        )
        counts = torch.from_numpy(rng.poisson((photons * torch.exp(-unit * clean)).numpy())).float()
        self.data = (torch.log(photons / counts.clamp(min=0.5)) + 0.5 / counts.clamp(min=1)) / unit
        self.weights = 1 / (1 / (counts * unit**2) + MODEL_ERROR**2)
        typical = ((clean * self.weights.clamp(min=1e-3).log()).sum((0, 1)) / clean.sum((0, 1)).clamp(min=1)).exp()
        self.sigma = final_sigma(typical * self.views / np.pi, self.views / SIDE) * self.each(
            lambda: log_uniform(rng, 0.8, 1.25)
        )
        self.c = self.each(lambda: log_uniform(rng, 0.32, 0.58))

    def each(self, draw: Callable[[], float]) -> Tensor:
        return torch.tensor([draw() for _ in range(SCANS)], dtype=torch.float32)

    def fbp(self) -> Tensor:
        offset = np.fft.fftfreq(2 * SIDE, 1 / (2 * SIDE))
        ramp = np.fft.rfft(np.where(offset == 0, 0.25, -(offset % 2) / (np.pi * offset + 1e-30) ** 2)).real
        hann = torch.from_numpy(ramp * np.cos(np.pi * np.fft.rfftfreq(2 * SIDE)) ** 2).float()[:, None]
        image = torch.zeros(SIDE * SIDE, SCANS)
        for subset, data in zip(self.subsets, self.data, strict=True):
            spectrum = torch.fft.rfft(data.reshape(-1, SIDE, SCANS), 2 * SIDE, 1)
            image += subset.adjoint @ torch.fft.irfft(spectrum * hann, dim=1)[:, :SIDE].reshape(-1, SCANS)
        return image * (np.pi / self.views)

    def iterates(self, denoise: Denoise, inside: Tensor, settle: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Runs TOS-SPDHG-eRED for `settle` calls after sigma's fall, and yields each input of the denoiser."""
        n, root = len(self.subsets), self.weights.sqrt()
        bound = n * torch.stack([subset.adjoint @ u for subset, u in zip(self.subsets, root, strict=True)]).amax(0)
        x = self.fbp().clamp(min=0) * inside
        v, y, z, z_bar = x.clone(), torch.zeros_like(self.data), torch.zeros_like(x), torch.zeros_like(x)
        for sigma in sigma_fall(self.sigma, self.views / SIDE, settle):
            weight = self.c / sigma**2
            gamma = (0.3 * weight * SIDE * SUBSETS / VIEWS).sqrt()
            step = 1 / (gamma * bound + weight)
            keep, pull = 1 - step * weight, step * weight * v
            for j in np.concatenate([self.rng.permutation(n) for _ in range(max(1, SUBSETS // 2 // n))]):
                x = torch.addcmul(pull, keep, x).addcmul_(step, z_bar, value=-1).clamp_(min=0)
                subset, w = self.subsets[j], self.weights[j]
                s = 0.99 * gamma * root[j] / subset.lengths
                change = (y[j] + s * (subset.forward @ x - self.data[j])) * w / (w + s + 1e-20) - y[j]
                y[j] += change
                d = subset.adjoint @ change
                z_bar = z.add_(d).add(d, alpha=n)
            yield images(x), sigma
            v = columns(denoise(images(x), sigma.reshape(-1, 1, 1, 1)))


class Scans:
    """A store of recent iterates."""

    def __init__(self, patches: Patches, rng: Random) -> None:
        self.patches, self.rng = patches, rng
        self.subsets = [Subset(SIDE, VIEWS, SUBSETS, first) for first in range(SUBSETS)]
        self.inside = torch.from_numpy(np.hypot(*(np.indices((SIDE, SIDE)) - (SIDE - 1) / 2)) < SIDE / 2 - 1)
        self.kept: list[tuple[Tensor, float, Tensor]] = []

    def collect(self, denoise: Denoise) -> None:
        rng = self.rng
        truth = torch.from_numpy(np.stack([self.patches.whole(rng, SIDE) for _ in range(SCANS)]))[:, None] * self.inside
        batch = Batch(truth, self.subsets[:: rng.choice([1, 1, 1, 1, 1, 2, 4, 4, 5])], rng)
        settle = 7 if rng.uniform() < 0.8 else 40
        for call, (x, sigma) in enumerate(batch.iterates(denoise, self.inside.reshape(-1, 1), settle)):
            for i in range(SCANS):
                if rng.uniform() < (0.5 if call < 4 or call > 14 else 1) and x[i].max() < 20:
                    self.kept.append((x[i].clone(), float(sigma[i]), truth[i]))
        del self.kept[:-KEPT]

    def draw(self, count: int) -> tuple[Tensor, Tensor, Tensor]:
        """Patches of iterates, their sigmas, and the true patches."""
        side, inputs, sigmas = self.patches.side, [], []
        truths: list[Tensor] = []
        while len(truths) < count:
            x, sigma, truth = self.kept[self.rng.integers(len(self.kept))]
            top, left = self.rng.integers(-8, SIDE - side + 9, 2).clip(0, SIDE - side)
            window = np.s_[:, top : top + side, left : left + side]
            if truth[window].std() > 0.04 or self.rng.uniform() < 0.15:
                inputs.append(x[window])
                sigmas.append(sigma)
                truths.append(truth[window])
        return torch.stack(inputs), torch.tensor(sigmas).reshape(-1, 1, 1, 1), torch.stack(truths)
