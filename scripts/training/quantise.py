"""The network's inner layers in int8, with the channel as the fastest index, as ONNX Runtime's kernels want them.

Each layer is also run in PyTorch on typical inputs, which gives the range of its output.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from training.graph import Graph
from training.network import Level, Network

DOMAIN = "com.microsoft"  # of ONNX Runtime's own operators
GREATEST_WEIGHT = 63  # seven bits cannot overflow the 16-bit sums of CPUs without VNNI
CLIPPED = 1e-6  # the share of a layer's outputs that may lie beyond each end of its range
BALANCE = 0.5  # the power of a channel's size that is moved from it to the weights (Xiao et al. 2023)


@dataclass(frozen=True)
class Codes:
    """A tensor of uint8, [N, H, W, C]. Channel c stands for sizes[c] step (code - zero)."""

    name: str
    typical: Tensor  # the exact values, [N, C, H, W]
    sizes: Tensor
    step: float
    zero: int


def sizes_of(values: Tensor) -> Tensor:
    sizes = values.pow(4).mean((0, 2, 3)).pow(1 / 4)
    return torch.pow((sizes / sizes.max().clamp(min=1e-20)).clamp(min=0.01), BALANCE)


def ranged(typical: Tensor, sizes: Tensor) -> tuple[float, int]:
    """The step and the zero that cover the values."""
    least, most = np.quantile((typical / sizes[:, None, None]).numpy(), [CLIPPED, 1 - CLIPPED])
    step = max(max(most, 0) - min(least, 0), 1e-9) / 255
    return float(step), round(-min(least, 0) / step)


class Int8:
    def __init__(self, graph: Graph) -> None:
        self.g = graph

    def scale(self, step: float, zero: int) -> tuple[str, str]:
        return self.g.constant(step), self.g.constant(zero, "u1")

    def operands(self, x: Codes) -> tuple[str, str, str]:
        return x.name, *self.scale(x.step, x.zero)

    def reshape(self, x: str, *shape: int) -> str:
        return self.g.add("Reshape", x, self.g.constant(shape, "i8"))

    def conv(
        self, x: Codes, weight: Tensor, stride: int, pad: int, sizes: Tensor | None = None, relu: bool = False
    ) -> Codes:
        """The range of a ReLU starts at zero, so that saturation does its work."""
        exact = functional.conv2d(x.typical, weight, stride=stride, padding=pad)
        typical = exact.relu() if relu else exact
        sizes = sizes_of(typical) if sizes is None else sizes
        step, zero = ranged(typical, sizes)
        filters = weight * x.sizes[:, None, None] / sizes[:, None, None, None]
        steps = filters.abs().amax((1, 2, 3)).clamp(min=1e-12) / GREATEST_WEIGHT
        filters = filters / steps[:, None, None, None]
        # The bias takes back what the rounding of the weights adds on average.
        means = x.typical.mean((0, 2, 3)) / x.sizes / x.step
        bias = ((filters - filters.round()).sum((2, 3)) @ means).round()
        g = self.g
        weights = g.constant(filters.round(), "i1"), g.constant(steps), g.constant(0 * steps, "i1")
        inputs = *self.operands(x), *weights, *self.scale(step, zero), g.constant(bias, "i4")
        name = g.add("QLinearConv", *inputs, domain=DOMAIN, channels_last=1, strides=[stride] * 2, pads=[pad] * 4)
        return Codes(name, typical, sizes, step, zero)

    def layer(self, x: Codes, layer: nn.Conv2d, sizes: Tensor | None = None, relu: bool = False) -> Codes:
        return self.conv(x, layer.weight, layer.stride[0], int(layer.padding[0]), sizes, relu)

    def sum(self, a: Codes, b: Codes, typical: Tensor) -> Codes:
        step, zero = ranged(typical, a.sizes)
        name = self.g.add("QLinearAdd", *self.operands(a), *self.operands(b), *self.scale(step, zero), domain=DOMAIN)
        return Codes(name, typical, a.sizes, step, zero)

    def blocks(self, x: Codes, blocks: nn.Sequential) -> Codes:
        for block in blocks:
            change = self.layer(self.layer(x, block.first, relu=True), block.second, x.sizes)
            x = self.sum(x, change, x.typical + change.typical)
        return x

    def add_coarse(self, x: Codes, below: Codes, up: nn.Conv2d) -> Codes:
        """Resize is slow in int8. Each filter twice doubles the columns, and broadcasting the rows."""
        g, width = self.g, len(x.sizes)
        coarse = self.conv(below, up.weight.repeat(2, 1, 1, 1), 1, 0, x.sizes.repeat(2))
        single = self.reshape(coarse.name, 0, 0, 1, -1)
        shape = g.add("Mul", g.add("Shape", single), g.constant([1, 1, 2, 1], "i8"))
        pairs = replace(x, name=g.add("Reshape", x.name, shape))
        typical = x.typical + functional.interpolate(coarse.typical[:, :width], scale_factor=2.0)
        total = self.sum(pairs, replace(coarse, name=single), typical)
        return replace(total, name=g.add("Reshape", total.name, g.add("Shape", x.name)))

    def level(self, x: Codes, level: Level) -> Codes:
        x = self.blocks(x, level.before)
        if level.below is not None:
            x = self.add_coarse(x, self.level(self.layer(x, level.down), level.below), level.up)
        return self.blocks(x, level.after)

    def tail(self, x: Codes, layer: nn.Conv2d) -> Codes:
        """The kernels want 16 filters. So each step of 2 gives the 4 x 4 pixels of the image under it, row by row."""
        filters = torch.zeros(2, 2, 2, 2, layer.in_channels, 4, 4)
        for row in range(2):
            for column in range(2):
                filters[row, :, column, :, :, row : row + 3, column : column + 3] = layer.weight.unflatten(0, (2, 2))
        return self.conv(x, filters.flatten(0, 3), 2, 1, torch.ones(16))

    def residual(self, network: Network, features: str, typical: Tensor, sizes: Tensor) -> str:
        """From the first layer's features, in float and over their sizes, to the values that are added to the image."""
        g, (step, zero) = self.g, ranged(typical, sizes)
        codes = g.add("Transpose", g.add("QuantizeLinear", features, *self.scale(step, zero)), perm=[0, 2, 3, 1])
        x = self.tail(self.level(Codes(codes, typical, sizes, step, zero), network.body), network.tail)
        rows = g.add("Transpose", self.reshape(x.name, 0, 0, 0, 4, 4), perm=[0, 1, 3, 2, 4])
        return g.add("DequantizeLinear", rows, *self.scale(x.step, x.zero))
