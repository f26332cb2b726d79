"""deepinv's equivariant RED: gradient descent on weighted least squares, with the published DnCNN."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import deepinv
import numpy as np
import torch

from exporter.checkpoint import read
from lowdose import PEAK, Array, Case
from peers.timing import THREADS, Time, cpu_seconds

# The best of a search against the true image: see docs/performance.md.
LAMBDA, STRETCH, CAP = 350.0, 1.3, 1500.0


def published_dncnn(checkpoint: Path) -> Any:
    """KAIR's weights in deepinv's class, which adds its output where KAIR subtracts it."""
    model = deepinv.models.DnCNN(1, 1, depth=17, pretrained=None)
    weights = [torch.tensor(array) for array in read(checkpoint)[0].values()]
    names = list(model.state_dict())
    model.load_state_dict(dict(zip(names, weights[:-2] + [-w for w in weights[-2:]], strict=True)))
    return model.eval().to(memory_format=torch.channels_last)


def iterates(
    case: Case, checkpoint: Path, weight: float = LAMBDA, stretch: float = STRETCH, cap: float = CAP
) -> Iterator[tuple[Array, Time]]:
    """Yields each iterate from FBP on, with the time so far. Set-up, and the search for a step, are not timed.

    Counts above `cap` weigh no more than it, which lets the steps be longer.
    """
    torch.set_num_threads(THREADS)
    torch.manual_seed(0)
    scale, (views, side) = PEAK / stretch, case.counts.shape
    physics = deepinv.physics.Tomography(views, side, circle=True, normalize=False)
    y = torch.from_numpy(case.measured().T / scale)[None, None].float()
    w = torch.from_numpy(np.minimum(case.counts.T, cap) * scale**2)[None, None].float()
    prior = deepinv.optim.RED(deepinv.models.EquivariantDenoiser(published_dncnn(checkpoint), random=True))
    with torch.no_grad():
        v = torch.ones(1, 1, side, side)
        for _ in range(10):
            v = physics.A_adjoint(w * physics.A(v / v.norm()))
        step = 1.9 / (float(v.norm()) + weight)
        start, cpu = time.perf_counter(), cpu_seconds()
        x = physics.fbp((2 * y + y.roll(1, 2) + y.roll(-1, 2)) / 4).clamp(min=0)  # the Hann window
        while True:
            seconds = time.perf_counter() - start
            yield x[0, 0].numpy() * scale, Time(seconds, (cpu_seconds() - cpu) / seconds)
            gradient = physics.A_adjoint(w * (physics.A(x) - y)) + weight * prior.grad(x, 25 / 255)
            x = (x - step * gradient).clamp(min=0)
