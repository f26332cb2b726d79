"""Makes the stored files that cmd/redrecon's tests replay: a run record, and a volume that lacks slices.

Usage: python scripts/freeze_release.py PROGRAM FOLDER, where PROGRAM is the build of the release to freeze.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

VIEWS, ROWS, BINS, PHOTONS = 48, 4, 32, 10000


def counts() -> NDArray[np.uint16]:
    """A cylinder with a rod that moves from row to row."""
    angle = np.pi * np.arange(VIEWS)[:, None, None] / VIEWS
    t = (np.arange(BINS) - (BINS - 1) / 2) / BINS
    rod = 0.2 * np.cos(angle - 0.1 * np.arange(ROWS)[:, None])
    chords = 2 * np.sqrt(np.maximum(0.4**2 - t**2, 0)) + 2 * np.sqrt(np.maximum(0.08**2 - (t - rod) ** 2, 0))
    return np.asarray(np.random.default_rng(1).poisson(PHOTONS * np.exp(-2 * chords)), np.uint16)


def main(program: Path, folder: Path) -> None:
    np.save(folder / "scan.npy", counts())
    command = [str(program), "scan.npy", "--angles", "0:180", "--flat", str(PHOTONS), "--force"]
    for flags in ("--slices 2 --model nlm -o slice.npy", "-o whole.npy", "--shard 0/2 -o partial/"):
        subprocess.run([*command, *flags.split()], cwd=folder, check=True)
    for name in ("slice.npy.png", "whole.npy.png"):
        (folder / name).unlink()
    for file in folder.rglob("*.json"):  # the tests give the paths
        record = json.loads(file.read_text())
        record["scan"]["path"], record["output"] = "/data/scan.npy", "/data/" + Path(record["output"]).name
        file.write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]))
