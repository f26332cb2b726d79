"""The images to learn from, and random patches of them."""

from pathlib import Path

import numpy as np
from PIL import Image

from training.phantoms import Plane, Random

SUFFIXES = {".png", ".tif", ".tiff", ".npy"}
SMALLEST = 128


def read_slice(path: Path) -> Plane:
    try:
        plane = np.asarray(np.load(path) if path.suffix.lower() == ".npy" else Image.open(path), np.float32)
    except (OSError, ValueError, EOFError) as error:
        raise SystemExit(f"cannot read {path}: {error}; remove it from the folder") from error
    if plane.ndim != 2 or min(plane.shape) < SMALLEST:
        raise SystemExit(f"{path} has shape {plane.shape}; give grey slices of at least {SMALLEST} pixels a side")
    return normalise(plane, path)


def normalise(plane: Plane, path: Path) -> Plane:
    """Scales an image so that all but its brightest specks lie in [0, 1]."""
    if not np.isfinite(plane).all():
        raise SystemExit(f"{path} holds NaN or Inf; replace those pixels, or remove it from the folder")
    low, high = np.percentile(plane, [5, 99.8])
    plane = (plane - min(low, 0)).clip(0)  # Hounsfield units put air below zero
    if high <= low:
        raise SystemExit(f"{path} is blank; remove it from the folder")
    return np.asarray(plane / (high - min(low, 0)), np.float32)


def read_folders(folders: list[Path]) -> list[Plane]:
    slices = []
    for folder in folders:
        files = sorted(file for file in folder.glob("*") if file.suffix.lower() in SUFFIXES)
        if not files:
            raise SystemExit(f"{folder} holds no .png, .tif or .npy file; give a folder of slices")
        slices += [read_slice(file) for file in files]
    return slices


def worth_learning(patch: Plane, rng: Random) -> bool:
    """A patch of air alone is kept only now and then."""
    return bool(patch.std() > 0.04 or rng.uniform() < (0.7 if patch.mean() > 0.05 else 0.15))


class Patches:
    """Draws patches from slices, at any angle and from half to full resolution, and from generated phantoms."""

    def __init__(self, slices: list[Plane], phantoms: list[Plane], share: float, side: int) -> None:
        self.slices = [Image.fromarray(plane) for plane in slices]
        self.phantoms = phantoms
        self.share = share if slices else 1.0
        self.side = side

    def draw(self, rng: Random) -> Plane:
        while True:
            patch = self.from_phantom(rng) if rng.uniform() < self.share else self.from_slice(rng, self.side, 0.38)
            if worth_learning(patch, rng):
                return patch

    def from_phantom(self, rng: Random) -> Plane:
        plane = self.phantoms[rng.integers(len(self.phantoms))]
        y, x = rng.integers(len(plane) - self.side + 1, size=2)
        return plane[y : y + self.side, x : x + self.side]

    def from_slice(self, rng: Random, side: int, stray: float) -> Plane:
        """Returns a square whose centre is at most `stray` of the slice's side from the slice's own."""
        image, fine = self.slices[rng.integers(len(self.slices))], 2 * side
        step = rng.uniform(0.8, 1.25) if rng.uniform() < 0.8 else rng.uniform(0.5, 0.8)
        turn = step * np.exp(1j * (rng.uniform(0, 7) if rng.uniform() < 0.4 else rng.normal(0, 0.06)))
        centre = complex(*(rng.uniform(0.5 - stray, 0.5 + stray, 2) * image.size))
        corner = centre - turn * complex(fine, fine) / 2
        matrix = (turn.real, -turn.imag, corner.real, turn.imag, turn.real, corner.imag)
        patch = image.transform((fine, fine), Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC)
        plane = np.asarray(patch.reduce(2)).clip(0)
        if rng.uniform() < 0.3:  # other contrasts between the same structures
            plane = plane ** rng.uniform(0.8, 1.5)
        return np.asarray(plane * rng.uniform(0.7, 1.2), np.float32)
