"""Simulated scans of volumes. ASTRA and RTK project them, so that they favour no iterative method's own projector."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from lowdose import Array

PHOTONS, VIEWS = 2000, 120
LONGEST = 3  # line integral
MAGNIFICATION = 2  # of every cone beam. Lengths are in voxels, and a detector pixel is one voxel wide at the axis


@dataclass(frozen=True)
class Scan:
    counts: Array  # views, rows, bins
    truth: Array  # the middle slices, per voxel

    def measured(self) -> Array:
        return np.asarray(np.log(PHOTONS / np.maximum(self.counts, 0.5)), np.float32)

    def psnr(self, volume: Array) -> float:
        return psnr(volume, self.truth)


def middle(array: Array, *shape: int) -> Array:
    return array[
        tuple(slice((have - want) // 2, (have + want) // 2) for have, want in zip(array.shape, shape, strict=False))
    ]


def psnr(volume: Array, truth: Array) -> float:
    """Of the part that the truth covers, with its 99.9th percentile as the peak."""
    return float(10 * np.log10(np.percentile(truth, 99.9) ** 2 / np.mean((middle(volume, *truth.shape) - truth) ** 2)))


def load_volumes(data: Path, names: str, shrink: int) -> list[Array]:
    files = sorted((data / "volumes").glob(f"{names}.npy"))
    if not files:
        raise SystemExit(f"{data / 'volumes'} holds no {names}.npy; check --data")
    return [np.load(file)[::shrink, ::shrink, ::shrink] for file in files]


def fine_cylinder(volume: Array, slices: int) -> Array:
    """The middle slices on pixels of half the width, cut to a cylinder that leaves two voxels of air."""
    side = 2 * volume.shape[1]
    fine = ndimage.zoom(middle(volume, slices).astype(np.float32), (1, 2, 2), mode="nearest", grid_mode=True)
    across = np.arange(side) - (side - 1) / 2
    inside = np.clip(side / 2 - 4 - np.hypot(across, across[:, None]), 0, 1)
    return np.asarray(np.maximum(fine, 0) * inside, np.float32)


def halve(array: Array, axis: int) -> Array:
    return np.asarray(np.add.reduceat(array, range(0, array.shape[axis], 2), axis) / 2)


def expose(fine_lines: Array, fine_truth: Array) -> Scan:
    lines = halve(fine_lines, 2)
    factor = LONGEST / lines.max()
    counts = np.random.default_rng(0).poisson(PHOTONS * np.exp(-factor * lines.astype(float)))
    return Scan(counts.astype(np.uint16), factor * halve(halve(fine_truth, 1), 2))


def parallel(volume: Array) -> Scan:
    """A half turn of the middle third of the slices."""
    from peers import astra_peer

    fine = fine_cylinder(volume, len(volume) // 3)
    return expose(astra_peer.project(fine, VIEWS) / 2, fine)


def cone(volume: Array, sod: float) -> Scan:
    """A full turn of a sample that is longer than the field, scored on the middle third of its slices."""
    from peers import rtk_peer

    slices, side = volume.shape[:2]
    fine = fine_cylinder(volume, 2 * slices // 3)
    lines = rtk_peer.project_fine(fine, (VIEWS, slices // 2, 2 * (side + 12)), sod)
    return expose(lines, middle(fine, slices // 3))


def cone_flags(sod: float) -> tuple[object, ...]:
    distances = ("--sod", sod, "--sdd", MAGNIFICATION * sod, "--detector-pixel", MAGNIFICATION)
    return ("--geometry", "cone", *distances, "--angles", "0:360")


# Centre (x, y, z) and radius, in sides of the volume, and attenuation across it. The first ball holds the others.
BALLS = [(0, 0, 0, 0.42, 2), (0.2, 0.08, 0.15, 0.08, 1.5), (-0.1, -0.2, -0.17, 0.1, -1), (-0.2, 0.15, 0.02, 0.04, 3)]


def balls(side: int, views: int, sod: float) -> tuple[Array, Array]:
    """Exact line integrals of a few balls over a full turn, and the true volume."""
    t = np.arange(side, dtype=np.float32) - (side - 1) / 2
    lines, truth = np.zeros((views, side, side), np.float32), np.zeros((side, side, side), np.float32)
    length = np.sqrt(t**2 + t[:, None] ** 2 + sod**2, dtype=float)
    for *place, attenuation in BALLS:
        x, y, z, radius = (side * p for p in place)
        distance = np.sqrt((t - x) ** 2 + (t[:, None] + y) ** 2 + (t[:, None, None] - z) ** 2)
        truth += attenuation / side * np.clip(radius + 0.5 - distance, 0, 1)
        for view, angle in zip(lines, 2 * np.pi * np.arange(views) / views, strict=True):
            across, depth = x * np.cos(angle) + y * np.sin(angle), sod - x * np.sin(angle) + y * np.cos(angle)
            along = (across * t + depth * sod + z * t[:, None]) / length
            view += 2 * attenuation / side * np.sqrt(np.maximum(radius**2 + along**2 - across**2 - depth**2 - z**2, 0))
    return lines, truth
