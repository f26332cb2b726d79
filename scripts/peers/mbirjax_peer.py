"""mbirjax's cone-beam reconstruction, at the best of the sharpnesses that were tried against the true volumes."""

from collections.abc import Iterator

import mbirjax
import numpy as np

from lowdose import Array
from peers.scans import MAGNIFICATION, Scan
from peers.timing import Time, timed

SHARPNESS = -1.0


def reconstruct(scans: list[Scan], sod: float) -> Iterator[tuple[Array, Time]]:
    """Yields the volumes of scans of one shape. It compiles anew for each, so each runs twice."""
    shape, (slices, side, _) = scans[0].counts.shape, scans[0].truth.shape
    angles = 2 * np.pi * np.arange(shape[0]) / shape[0]
    model = mbirjax.ConeBeamModel(shape, angles, source_detector_dist=MAGNIFICATION * sod, source_iso_dist=sod)
    model.set_params(delta_det_channel=MAGNIFICATION, delta_det_row=MAGNIFICATION, delta_voxel=1.0)
    model.set_params(recon_shape=(side, side, 2 * slices), sharpness=SHARPNESS, verbose=0)  # as tall as the rays reach

    def run(scan: Scan) -> tuple[Array, Time]:
        np.random.seed(0)
        lines = scan.measured()
        weights = np.exp(-lines)
        volume, time = timed(lambda: model.recon(lines, weights=weights, logfile_path=None, print_logs=False)[0])
        return np.asarray(volume).transpose(2, 0, 1), time

    for scan in scans:
        run(scan)
        yield run(scan)
