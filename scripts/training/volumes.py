"""The volumes to learn from, and random slabs of them."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from training.images import normalise
from training.phantoms import Random, Volume
from training.solids import solid

SUFFIXES = {".tif", ".tiff", ".npy"}
SMALLEST = 48
OVERLAP = 4  # voxels that two blocks of a mosaic share
MEASURED_SHARE = 0.3  # of the slabs, where volumes are given; the others are generated


def read_volume(path: Path) -> Volume:
    try:
        if path.suffix.lower() == ".npy":
            volume = np.asarray(np.load(path), np.float32)
        else:
            volume = np.stack([np.asarray(page, np.float32) for page in ImageSequence.Iterator(Image.open(path))])
    except (OSError, ValueError, EOFError) as error:
        raise SystemExit(f"cannot read {path}: {error}; remove it from the folder") from error
    if volume.ndim != 3 or min(volume.shape) < SMALLEST:
        raise SystemExit(f"{path} has shape {volume.shape}; give grey volumes of at least {SMALLEST} voxels a side")
    return normalise(volume, path)


def read_volumes(folders: list[Path]) -> list[Volume]:
    volumes = []
    for folder in folders:
        files = sorted(file for file in folder.glob("*") if file.suffix.lower() in SUFFIXES)
        if not files:
            raise SystemExit(f"{folder} holds no .tif or .npy file; give a folder of volumes")
        volumes += [read_volume(file) for file in files]
    return volumes


def cut(volume: Volume, shape: tuple[int, ...], rng: Random) -> Volume:
    """A random block, along any axis and binned by up to 3. The volume is mirrored where it is too small."""
    volume, binning = volume.transpose(rng.permutation(3)), rng.choice([1, 2, 3], p=[0.45, 0.4, 0.15])
    for axis, side in enumerate(shape):
        have, need = volume.shape[axis], side * binning
        first = rng.integers(max(have - need, 0) + 1)
        volume = volume[(slice(None),) * axis + (slice(first, first + need),)]
    volume = np.pad(volume, [(0, s * binning - have) for s, have in zip(shape, volume.shape, strict=True)], "reflect")
    return np.asarray(volume.reshape([n for side in shape for n in (side, binning)]).mean((1, 3, 5)), np.float32)


def slab(volumes: list[Volume], shape: tuple[int, ...], rng: Random) -> Volume:
    """A block of matter, from the volumes or generated."""
    while True:
        if not volumes or rng.uniform() >= MEASURED_SHARE:
            block = solid(rng, shape)
        else:
            block = cut(volumes[rng.integers(len(volumes))], shape, rng)
            if rng.uniform() < 0.2:  # pores for matter, and matter for pores
                block = (np.percentile(block, 99.5) * rng.uniform(1, 1.4) - block).clip(0)
            elif rng.uniform() < 0.3:  # embedded in a lighter material
                block = block + rng.uniform(0, 0.5)
            if block.std() < 0.05:
                continue
        if block.mean() > 0.05:
            return np.asarray(block, np.float32)


def mosaic(volumes: list[Volume], shape: tuple[int, ...], rng: Random) -> Volume:
    """Four blocks side by side, which fade into each other: a scan of them teaches more than that of one."""
    depth, side, _ = shape
    reach, whole = side // 2 + OVERLAP // 2, np.zeros(shape, np.float32)
    fade = ((reach - 0.5 - np.arange(reach)) / OVERLAP).clip(max=1).astype(np.float32)
    for _ in range(4):
        whole[:, :reach, :reach] += slab(volumes, (depth, reach, reach), rng) * fade * fade[:, None]
        whole = np.rot90(whole, axes=(1, 2))
    return whole
