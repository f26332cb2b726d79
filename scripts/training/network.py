"""The denoiser: a small U-Net without biases, so that scaling image and sigma together scales its output."""

import torch
from torch import Tensor, nn
from torch.nn import functional

HEAD = 6  # side of the first filters, which have a stride of 2
AIR = 2.0  # the network sees a pixel's own level only up to this many sigmas above zero
LEVEL_GAIN = 0.3  # of the first filters on sigma and on that level, which unlike the image have a large mean


def conv(inputs: int, outputs: int, side: int, stride: int = 1, gain: float = 1.0) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, side, stride, 1 if side == 3 else 0, bias=False)
    nn.init.normal_(layer.weight, std=gain / (inputs * side * side) ** 0.5)
    return layer


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = conv(width, width, 3, gain=1.4), conv(width, width, 3, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + torch.as_tensor(self.second(functional.relu(self.first(x))))


class Level(nn.Module):
    """Blocks at one resolution, around the levels below it."""

    def __init__(self, widths: list[int], blocks: list[int]) -> None:
        super().__init__()
        self.before = nn.Sequential(*(Block(widths[0]) for _ in range(blocks[0] // 2)))
        self.after = nn.Sequential(*(Block(widths[0]) for _ in range(blocks[0] - blocks[0] // 2)))
        self.below = Level(widths[1:], blocks[1:]) if len(widths) > 1 else None
        if self.below is not None:
            self.down, self.up = conv(widths[0], widths[1], 2, 2), conv(widths[1], widths[0], 1, gain=0.5)

    def forward(self, x: Tensor) -> Tensor:
        x = self.before(x)
        if self.below is not None:
            x = x + functional.interpolate(self.up(self.below(self.down(x))), scale_factor=2.0)
        return torch.as_tensor(self.after(x))


class Network(nn.Module):
    """Level k has widths[k] channels and blocks[k] residual blocks, at 1 / 2^(k+1) of the image's resolution."""

    def __init__(self, widths: list[int], blocks: list[int]) -> None:
        super().__init__()
        self.multiple = 2 ** len(widths)
        self.head, self.body = conv(3, widths[0], HEAD, 2), Level(widths, blocks)
        self.tail = conv(widths[0], 4, 3, gain=0.02)

    def head_weight(self) -> Tensor:
        """The first filters, with those on the image blind to its local mean."""
        image, rest = self.head.weight[:, :1], self.head.weight[:, 1:]
        return torch.cat([image - image.mean((2, 3), keepdim=True), LEVEL_GAIN * rest], 1)

    def forward(self, image: Tensor, sigma: Tensor, bfloat16: bool = False) -> Tensor:
        x = functional.pad(image / sigma, (HEAD // 2 - 1,) * 4, mode="replicate")
        x = torch.cat([x, torch.ones_like(x), x.clamp(max=AIR)], 1).contiguous(memory_format=torch.channels_last)
        x = functional.conv2d(x, self.head_weight(), stride=2)
        with torch.autocast("cpu", torch.bfloat16, bfloat16):
            x = self.tail(self.body(x.bfloat16() if bfloat16 else x))
        return image + sigma * functional.pixel_shuffle(x.float(), 2)
