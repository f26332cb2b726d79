"""svmbir at the best of the settings that were tried against the true images, timed inside the process."""

import time
from typing import Any

import numpy as np
import svmbir

from lowdose import Array, Case

BEST = {"weight_type": "transmission", "sharpness": 0.5, "T": 0.1}


def reconstruct(cases: list[Case], threads: int, **settings: Any) -> tuple[Array, float]:
    """The cases as one volume of unrelated slices, and the seconds it took. The first call builds svmbir's matrix."""
    sinogram = np.stack([case.measured() for case in cases], 1)
    angles = np.arange(len(sinogram)) * np.pi / len(sinogram)
    start = time.perf_counter()
    volume = svmbir.recon(sinogram, angles, num_threads=threads, verbose=0, b_interslice=0.0, **(BEST | settings))
    return np.asarray(volume).transpose(0, 2, 1), time.perf_counter() - start
