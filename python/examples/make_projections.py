"""Writes a small scan as a beamline would: a folder of 16-bit TIFFs, with flats and darks. It needs tifffile.

    python make_projections.py FOLDER

The sample is a rod with pores and dense grains, seen in 90 views over half a turn, at 2000 photons a pixel.
"""

import sys
from pathlib import Path

import numpy as np
import tifffile

VIEWS, ROWS, BINS, AXIS = 90, 16, 128, 66.0
PHOTONS, DARK = 2000, 100
ROD_RADIUS, ROD_ATTENUATION = 50, 0.012  # in pixels, and per pixel
BALLS = 12


def main(folder: Path) -> None:
    random = np.random.default_rng(0)
    angle, row, offset = np.ix_(np.arange(VIEWS) * np.pi / VIEWS, np.arange(ROWS), np.arange(BINS) - AXIS)
    line = np.zeros((VIEWS, ROWS, BINS)) + 2 * ROD_ATTENUATION * np.sqrt(np.maximum(ROD_RADIUS**2 - offset**2, 0))
    for k in range(BALLS):  # on a spiral, so that none touches another
        distance, bearing = 12 * np.sqrt(k + 0.5), k * np.pi * (3 - np.sqrt(5))
        radius, height = random.uniform(4, 7), random.uniform(4, ROWS - 4)
        inside = radius**2 - (offset - distance * np.cos(angle - bearing)) ** 2 - (row - height) ** 2
        line += (-1) ** k * 2 * ROD_ATTENUATION * np.sqrt(np.maximum(inside, 0))
    blank = np.ones((10, ROWS, BINS))
    folder.mkdir()
    for name, transmission in ("tomo", np.exp(-line)), ("flat", blank), ("dark", 0 * blank):
        for i, frame in enumerate(DARK + random.poisson(PHOTONS * transmission)):
            tifffile.imwrite(folder / f"{name}_{i:04d}.tif", frame.astype(np.uint16))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
