"""RTK's CPU filters. Its axis is y and its z is the image's row, so its arrays are rows by slices by columns."""

from typing import Any

import itk
import numpy as np
from itk import RTK as rtk

from lowdose import Array
from peers.scans import MAGNIFICATION
from peers.timing import THREADS, Time, timed

Image = itk.Image[itk.F, 3]


def centred(array: Array, spacing: tuple[float, float, float]) -> Any:
    image = itk.image_from_array(np.ascontiguousarray(array, np.float32))
    image.SetSpacing(spacing)
    image.SetOrigin([-(n - 1) / 2 * step for n, step in zip(array.shape[::-1], spacing, strict=True)])
    return image


def run(algorithm: Any, first: Any, second: Any, views: int, sod: float) -> tuple[Array, Time]:
    orbit = rtk.ThreeDCircularProjectionGeometry.New()
    for view in range(views):
        orbit.AddProjection(sod, MAGNIFICATION * sod, 360 * view / views)
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(THREADS)
    step = algorithm.New()
    step.SetInput(0, first)
    step.SetInput(1, second)
    step.SetGeometry(orbit)
    time = timed(step.Update)[1]
    return itk.array_from_image(step.GetOutput()), time


def fdk(lines: Array, sod: float) -> tuple[Array, Time]:
    """FDK of a full turn with the plain ramp, timed on data that RTK already holds."""
    views, rows, bins = lines.shape
    empty, projections = (
        centred(np.zeros((bins, rows, bins)), (1, 1, 1)),
        centred(lines, (MAGNIFICATION, MAGNIFICATION, 1)),
    )
    volume, time = run(rtk.FDKConeBeamReconstructionFilter[Image], empty, projections, views, sod)
    return volume.transpose(1, 0, 2), time


def project_fine(volume: Array, shape: tuple[int, int, int], sod: float) -> Array:
    """Joseph's projections of that shape. Pixels and bins have half the usual width; heights are as usual."""
    empty = centred(np.zeros(shape), (MAGNIFICATION / 2, MAGNIFICATION, 1))
    voxels = centred(volume.transpose(1, 0, 2), (0.5, 1, 0.5))
    return run(rtk.JosephForwardProjectionImageFilter[Image, Image], empty, voxels, shape[0], sod)[0]
