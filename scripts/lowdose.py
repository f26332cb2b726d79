"""The low-dose scans that the project's figures are measured on, and how to run redrecon on one."""

import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

PHOTONS = 10000
PEAK = 0.06  # attenuation per pixel at 1500 HU


@dataclass(frozen=True)
class Case:
    """180 views of 256 bins over half a turn: noisy counts, noise-free line integrals, and the true image."""

    counts: Array
    line: Array
    truth: Array

    def measured(self) -> Array:
        return np.asarray(np.log(PHOTONS / np.maximum(self.counts, 0.5)), np.float32)

    def psnr(self, image: Array) -> float:
        return float(10 * np.log10(PEAK**2 / np.mean((image - self.truth) ** 2)))


def load_cases(data: Path) -> list[Case]:
    names = sorted(file.name.split(".")[0] for file in (data / "lowdose").glob("*.truth.npy"))
    if not names:
        raise SystemExit(f"{data / 'lowdose'} holds no NAME.truth.npy with its .counts.npy and .line.npy; check --data")
    return [
        Case(*(np.load(data / "lowdose" / f"{n}.{part}.npy") for part in ("counts", "line", "truth"))) for n in names
    ]


@dataclass(frozen=True)
class Run:
    image: Array
    seconds: float  # of the whole process
    record: dict[str, Any]


def reconstruct(program: Path, scan: Array | Path, *flags: object) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(scan, Path):
            np.save(f"{folder}/scan.npy", scan)
            scan = Path(folder) / "scan.npy"
        command = [str(program.resolve()), str(scan), "-o", f"{folder}/out.npy", "--json", *map(str, flags)]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise SystemExit(done.stderr)
        return Run(np.load(f"{folder}/out.npy"), seconds, json.loads(done.stdout))


def geometry(photons: float = PHOTONS) -> tuple[object, ...]:
    """The flags that describe these scans."""
    return ("--angles", "0:180", "--flat", photons, "--center", 127.5)
