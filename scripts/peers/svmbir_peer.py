"""svmbir at the best of the settings that were tried against the true images, timed inside the process."""

from typing import Any

import numpy as np
import svmbir

from lowdose import Array
from peers.timing import THREADS, Time, timed

UNRELATED_SLICES = {"sharpness": 0.5, "b_interslice": 0.0}
VOLUME = {"sharpness": -1.0}


def reconstruct(lines: Array, start: Array | None = None, **settings: Any) -> tuple[Array, Time]:
    """Reconstructs views by rows by bins over half a turn. The first call for a shape builds svmbir's matrix."""
    angles = np.arange(len(lines)) * np.pi / len(lines)
    settings |= {"weight_type": "transmission", "T": 0.1, "num_threads": THREADS, "verbose": 0}
    if start is not None:  # it replaces the coarser levels
        settings |= {"init_image": np.ascontiguousarray(start.clip(0).transpose(0, 2, 1)), "max_resolutions": 0}
    volume, time = timed(lambda: svmbir.recon(lines, angles, **settings))
    return np.asarray(volume).transpose(0, 2, 1), time
