"""A parallel-beam projector as sparse matrices, which serve a whole batch of images at once."""

import warnings

import numpy as np
import torch
from scipy import sparse
from torch import Tensor


def joseph(side: int, angle: float) -> sparse.csr_matrix:
    """One view: each ray interpolates between two pixels in every row, or every column, that it crosses."""
    half, cos, sin = (side - 1) / 2, np.cos(angle), np.sin(angle)
    ray, line = np.indices((side, side))
    steep = abs(cos) >= abs(sin)
    position = (
        half + (ray - half - (half - line) * sin) / cos if steep else half - (ray - half - (line - half) * cos) / sin
    )
    pixel = np.floor(position).astype(int) + np.arange(2)[:, None, None]
    weight = (1 - abs(position - pixel)) / max(abs(cos), abs(sin))
    index, inside = line * side + pixel if steep else pixel * side + line, (pixel >= 0) & (pixel < side)
    rays = np.broadcast_to(ray, pixel.shape)[inside]
    return sparse.csr_matrix((weight[inside].astype("f4"), (rays, index[inside])), (side, side * side))


def to_torch(matrix: sparse.csr_matrix) -> Tensor:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that sparse tensors are in beta
        parts = [torch.from_numpy(part) for part in (matrix.indptr, matrix.indices, matrix.data)]
        return torch.sparse_csr_tensor(parts[0], parts[1], parts[2], matrix.shape)


class Subset:
    """Every `subsets`-th of `views` views over half a turn. Images and sinograms are columns."""

    def __init__(self, side: int, views: int, subsets: int, first: int) -> None:
        matrix = sparse.vstack([joseph(side, np.pi * view / views) for view in range(first, views, subsets)], "csr")
        self.forward, self.adjoint = to_torch(matrix), to_torch(matrix.T.tocsr())
        self.lengths = (self.forward @ torch.ones(side * side, 1)).clamp(min=1)
