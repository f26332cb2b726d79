"""Whole simulated scans, reconstructed by redrecon's own solver with the network as it stands.

They cost more than the miniature ones of chains.py, and have what those lack: counts that vary from ray to ray, a
detector's faults, planes across slices, and a solver that has not converged between two calls.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from training.camera import detect
from training.chains import sharpen
from training.images import Patches, worth_learning
from training.phantoms import Random, Volume, log_uniform, phantom
from training.solver import Call, Scan, Solver
from training.volumes import mosaic, slab

SLICE_SIDE = 256
SLAB_SHAPES = [(8, 96, 96), (16, 64, 64), (16, 80, 80), (24, 64, 64), (32, 64, 64)]
PATCHES_PER_SCAN = 160  # that are drawn from a store before it gets another scan
FIRST_SCANS = 12  # that fill an empty store
# A network that is best for the early calls sharpens, which builds up into false detail over the late ones. Only its
# own late iterates teach it not to. So a store is short, and keeps a call with probability
# (final sigma / sigma)^LATE_BIAS.
KEPT, LATE_BIAS = 500, 1.7


def within_view(truth: Volume, rng: Random, least: float) -> Volume:
    """Cuts a cylinder, of at least that share of the detector's width, out of a block."""
    side = truth.shape[-1]
    radius = rng.uniform(least, 1) * (side / 2 - 1.5)
    offset = rng.uniform(-0.7, 0.7, (2, 1, 1)) * (side / 2 - 1.5 - radius)
    depth = radius - np.hypot(*(np.indices((side, side)) - (side - 1) / 2 - offset))
    return np.asarray(truth * (0.5 + depth / rng.choice([1, 1, rng.uniform(1, 3)])).clip(0, 1), np.float32)


def angles_for(side: int, sparse: float, rng: Random) -> Volume:
    """Half a turn or a whole one; with probability `sparse`, few views or a missing wedge."""
    views, span = side * log_uniform(rng, 0.5, 1.4), np.pi
    if rng.uniform() < sparse:
        if rng.uniform() < 0.12:
            span *= rng.uniform(0.5, 0.9)
        else:
            views = max(side * log_uniform(rng, 0.06, 0.5), 16)
    count = int(views) | 1  # odd, so that no two views of a whole turn oppose each other
    span *= 2 if span == np.pi and rng.uniform() < 0.25 else 1
    return np.asarray(rng.choice([0, rng.uniform(0, 7)]) + span * np.arange(count) / count)


@dataclass
class Simulator:
    """Makes scans of three kinds: of one given slice, of one slice of a material, and of a slab."""

    patches: Patches
    volumes: list[Volume]
    solver: Solver

    def scan(self, truth: Volume, angles: Volume, longest: float, photons: float, faulty: bool, rng: Random) -> Scan:
        lines = self.solver.project(sharpen(torch.from_numpy(truth), rng).numpy(), angles).clip(0)
        unit = longest / max(float(lines.max()), 10)
        photons = max(photons, 8 * np.exp(longest))
        return Scan(unit * truth, angles, detect(unit * lines, photons, faulty, rng), photons)

    def given_slice(self, rng: Random, faulty: float = 0.25) -> Scan:
        if not self.patches.slices:
            return self.material_slice(rng)
        truth = within_view(self.patches.from_slice(rng, SLICE_SIDE, 0.04)[None], rng, 1)
        longest = rng.uniform(4, 7) if rng.uniform() < 0.8 else rng.uniform(1, 4)
        photons = 1e4 * np.exp(rng.normal(0.2, 1)) if rng.uniform() < 0.85 else log_uniform(rng, 1e3, 1e7)
        return self.scan(truth, angles_for(SLICE_SIDE, 0.2, rng), longest, photons, rng.uniform() < faulty, rng)

    def material(self, block: Volume, sparse: float, faulty: float, rng: Random) -> Scan:
        photons = 2500 * np.exp(rng.normal(0, 1.2)) if rng.uniform() < 0.85 else log_uniform(rng, 100, 1e6)
        angles = angles_for(block.shape[-1], sparse, rng)
        return self.scan(block, angles, rng.uniform(0.7, 4), photons, rng.uniform() < faulty, rng)

    def material_slice(self, rng: Random, faulty: float = 0.65) -> Scan:
        kind = rng.uniform()
        block = phantom(rng)[None] if kind < 0.45 else slab(self.volumes if kind > 0.8 else [], (1, 192, 192), rng)
        if rng.uniform() < 0.2 or block.mean() < 0.05:  # a large uniform body around it
            body = log_uniform(rng, 0.1, 1)
            block = body + within_view(block - body, rng, 0.1)
        return self.material(within_view(block, rng, 0.7), 0.3, faulty, rng)

    def slab(self, rng: Random, faulty: float = 0.35) -> Scan:
        block = mosaic(self.volumes, SLAB_SHAPES[rng.integers(len(SLAB_SHAPES))], rng)
        return self.material(within_view(block, rng, 0.9), 0.15, faulty, rng)

    def kinds(self) -> dict[str, Callable[[Random], Scan]]:
        return {"slices": self.given_slice, "materials": self.material_slice, "slabs": self.slab}


class Store:
    """Recent inputs of the denoiser, each a stack of planes with its sigma and the true stack."""

    def __init__(self) -> None:
        self.kept: list[Call] = []

    def collect(self, scan: Scan, solver: Solver, rng: Random) -> None:
        calls = solver.iterates(scan, rng)
        for x, sigma, truth in calls:
            if rng.uniform() < (calls[-1][1] / sigma) ** LATE_BIAS and x.abs().max() < 20:
                self.kept.append((x, sigma, truth))
        del self.kept[:-KEPT]

    def draw(self, pixels: int, side: int, rng: Random) -> tuple[Tensor, Tensor, Tensor]:
        """Patches of about so many pixels in all, their sigmas, and the true patches. Thin slabs give low patches."""
        shapes = [(min(x.shape[1], side), min(x.shape[2], side)) for x, _, _ in self.kept]
        height, width = shape = shapes[rng.integers(len(shapes))]
        alike = [call for call, its in zip(self.kept, shapes, strict=True) if its == shape]
        inputs, truths = [], []
        sigmas: list[float] = []
        while len(sigmas) < max(1, round(pixels / height / width)):
            x, sigma, truth = alike[rng.integers(len(alike))]
            room = np.array(x.shape[1:]) - shape
            top, left = rng.integers(-8, room + 9).clip(0, room)
            plane = rng.integers(len(x))
            window = np.s_[plane : plane + 1, top : top + height, left : left + width]
            if worth_learning(truth[window].numpy(), rng):
                inputs.append(x[window])
                sigmas.append(sigma)
                truths.append(truth[window])
        return torch.stack(inputs), torch.tensor(sigmas).reshape(-1, 1, 1, 1), torch.stack(truths)


class Scans:
    """A store for each kind of scan, kept fresh, from which each step takes `count` patches in the ratio `mix`."""

    def __init__(self, simulator: Simulator, count: int, mix: list[int], rng: Random) -> None:
        self.simulator, self.rng = simulator, rng
        self.stores = {kind: Store() for kind in simulator.kinds()}
        ends = np.round(count * np.cumsum([0, *mix]) / sum(mix)).astype(int)
        self.counts = {kind: int(n) for kind, n in zip(self.stores, np.diff(ends), strict=True) if n}

    def draw(self, step: int, steps: int) -> list[tuple[Tensor, Tensor, Tensor]]:
        side, batches = self.simulator.patches.side, []
        for kind, count in self.counts.items():
            store, due = self.stores[kind], step * count % PATCHES_PER_SCAN < count
            for _ in range(due if store.kept else min(FIRST_SCANS, 1 + steps * count // PATCHES_PER_SCAN)):
                store.collect(self.simulator.kinds()[kind](self.rng), self.simulator.solver, self.rng)
            if store.kept:
                batches.append(store.draw(count * side**2, side, self.rng))
        return batches
