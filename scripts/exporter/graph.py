"""Builds an ONNX graph layer by layer, and gives it redrecon's metadata."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from . import Array, ExportError

METADATA_VERSION = 1
OPSET = 17
IR_VERSION = 8
# A U-Net sees further than this, but too faintly to show in a tile.
GREATEST_UNET_HALO = 64


@dataclass(frozen=True)
class Layer:
    """A convolution's weight (outputs, inputs, height, width) and bias, under its name in the checkpoint."""

    name: str
    weight: Array
    bias: Array | None


@dataclass(frozen=True)
class Value:
    """A tensor in the graph."""

    name: str
    channels: int
    stride: int = 1  # pixels of the image to one of its own
    reach: int = 0  # how far it sees, in pixels of the image


class Network:
    """A graph from an image, with sigma as a second channel or not at all, to the denoised image."""

    def __init__(self, description: str, takes_sigma: bool) -> None:
        self.description = description
        self.takes_sigma = takes_sigma
        self.doubt = ""  # another network that the same keys could belong to
        self.input = self.output = Value("noisy", 2 if takes_sigma else 1)
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self.multiple = 1
        self.widest = 0.0  # the most numbers that a tensor holds for each pixel of the image

    def constant(self, array: Array) -> str:
        self.constants.append(numpy_helper.from_array(np.ascontiguousarray(array), f"c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def node(self, op: str, inputs: list[str], like: Value, **attributes: Any) -> Value:
        """Adds a node, whose result is the graph's output until another follows."""
        self.output = replace(like, name=f"{op.lower()}{len(self.nodes)}")
        self.nodes.append(helper.make_node(op, inputs, [self.output.name], **attributes))
        self.multiple = max(self.multiple, like.stride)
        self.widest = max(self.widest, like.channels / like.stride**2)
        return self.output

    def conv(self, x: Value, layer: Layer, stride: int = 1) -> Value:
        """Keeps the size, or divides it by a stride as large as the kernel."""
        outputs, inputs, height, width = layer.weight.shape
        kernel_fits = height == width and (width % 2 == 1 if stride == 1 else width == stride)
        if inputs != x.channels or not kernel_fits or (layer.bias is not None and layer.bias.shape != (outputs,)):
            raise ExportError(f"unknown layout: {layer.name} has the shape {layer.weight.shape}, which does not fit")
        pad = width // 2 if stride == 1 else 0
        names = [self.constant(a.astype(np.float32)) for a in (layer.weight, layer.bias) if a is not None]
        result = Value("", outputs, x.stride * stride, x.reach + x.stride * (pad + stride - 1))
        return self.node("Conv", [x.name, *names], result, pads=[pad] * 4, strides=[stride] * 2)

    def conv_transpose(self, x: Value, layer: Layer) -> Value:
        """Doubles the size with a 2 x 2 kernel, as a 1 x 1 convolution and a pixel shuffle."""
        inputs, outputs = layer.weight.shape[:2]
        if layer.weight.shape[2:] != (2, 2):
            raise ExportError(f"unknown layout: {layer.name} has the shape {layer.weight.shape}, not a 2 x 2 kernel")
        weight = layer.weight.reshape(inputs, 4 * outputs).T[:, :, None, None]
        bias = None if layer.bias is None else np.repeat(layer.bias, 4)
        return self.shuffle(self.conv(x, Layer(layer.name, weight, bias)))

    def shuffle(self, x: Value) -> Value:
        result = replace(x, channels=x.channels // 4, stride=x.stride // 2)
        return self.node("DepthToSpace", [x.name], result, blocksize=2, mode="CRD")

    def unshuffle(self, x: Value) -> Value:
        """Returns the channels in the order (row, column, channel)."""
        result = Value("", 4 * x.channels, 2 * x.stride, x.reach + x.stride)
        return self.node("SpaceToDepth", [x.name], result, blocksize=2)

    def select(self, x: Value, channels: list[int]) -> Value:
        indices = self.constant(np.array(channels, np.int64))
        return self.node("Gather", [x.name, indices], replace(x, channels=len(channels)), axis=1)

    def relu(self, x: Value) -> Value:
        return self.node("Relu", [x.name], x)

    def combine(self, op: str, a: Value, b: Value) -> Value:
        if a.channels != b.channels:
            raise ExportError(f"unknown layout: a skip connection joins {a.channels} channels to {b.channels}")
        return self.node(op, [a.name, b.name], replace(a, reach=max(a.reach, b.reach)))

    def model(self, levels: tuple[float, float] | None = None) -> onnx.ModelProto:
        """Returns the file's contents. Without the noise levels, redrecon probes for them."""
        ports = [
            helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", channels, "height", "width"])
            for name, channels in ((self.input.name, self.input.channels), ("denoised", 1))
        ]
        nodes = [*self.nodes, helper.make_node("Identity", [self.output.name], ["denoised"])]
        graph = helper.make_graph(nodes, "denoiser", ports[:1], ports[1:], self.constants)
        model = helper.make_model(
            graph,
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            producer_name="redrecon",
            doc_string=self.description,
        )
        helper.set_model_props(model, {f"redrecon.{key}": str(value) for key, value in self.metadata(levels).items()})
        return model

    def is_in(self, path: Path) -> bool:
        """Whether a file is an earlier export of this network, so that replacing it loses nothing."""
        try:
            return bytes(self.model().graph.SerializeToString()) in path.read_bytes()
        except OSError:
            return False

    def metadata(self, levels: tuple[float, float] | None) -> dict[str, object]:
        unet = self.multiple > 2
        fields: dict[str, object] = {
            "version": METADATA_VERSION,
            "sigma_input": "plane" if self.takes_sigma else "none",
            "output": "image",
            "range": 1,
            "multiple": self.multiple,
            "halo": max(1, min(self.output.reach, GREATEST_UNET_HALO) if unet else self.output.reach),
            # The widest tensors that are alive at once, in float32, and the image's own.
            "bytes_per_pixel": round(4 * (6 if unet else 3) * max(self.widest, 16)) + 32,
        }
        if levels:
            fields |= {"sigma_min": f"{levels[0]:.9g}", "sigma_max": f"{levels[1]:.9g}"}
        return fields
