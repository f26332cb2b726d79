"""ASTRA's CPU projectors and FBP at 512 x 512 pixels and 720 views. They use one core: ASTRA has no threads there."""

import astra
import numpy as np

from lowdose import Array
from peers.timing import Time, median, timed

SIDE, VIEWS = 512, 720


def time(kind: str, algorithms: list[str], repeats: int) -> Time:
    """The median time of the algorithms in a row, on data that ASTRA already holds."""
    volume = astra.create_vol_geom(SIDE, SIDE)
    if kind == "linear":
        rays = astra.create_proj_geom("parallel", 1.0, SIDE, np.arange(VIEWS) * np.pi / VIEWS)
    else:
        rays = astra.create_proj_geom("fanflat", 2.0, SIDE, np.arange(VIEWS) * 2 * np.pi / VIEWS, 1024.0, 1024.0)
    image = astra.data2d.create("-vol", volume, np.random.default_rng(0).random((SIDE, SIDE), np.float32))
    result, sinogram = astra.data2d.create("-vol", volume), astra.data2d.create("-sino", rays, 1.0)
    common = {"ProjectorId": astra.create_projector(kind, rays, volume), "ProjectionDataId": sinogram}
    ends = {
        "FP": {"VolumeDataId": image},
        "BP": {"ReconstructionDataId": result},
        "FBP": {"ReconstructionDataId": result},
    }
    steps = [astra.algorithm.create({"type": name, **common, **ends[name]}) for name in algorithms]
    times = [timed(lambda: [astra.algorithm.run(step) for step in steps])[1] for _ in range(repeats + 1)]
    astra.clear()
    return median(times[1:])


def project(volume: Array, views: int) -> Array:
    """Joseph's projections of each slice over half a turn, as views by rows by bins."""
    side = volume.shape[1]
    rays = astra.create_proj_geom("parallel", 1.0, side, np.arange(views) * np.pi / views)
    projector = astra.create_projector("linear", rays, astra.create_vol_geom(side, side))
    lines = np.stack([astra.create_sino(image, projector)[1] for image in volume], 1)
    astra.clear()
    return lines
