"""Writes the network as an ONNX graph of the operators that ONNX Runtime keeps in its blocked layout."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn

from training.network import AIR, HEAD, Level, Network
from training.phantoms import Plane
from training.quantise import with_int8


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: Any, dtype: str = "f4") -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype), f"c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def add(self, operator: str, *inputs: str, **attributes: Any) -> str:
        self.nodes.append(
            helper.make_node(operator, inputs, [f"t{len(self.nodes)}"], f"n{len(self.nodes)}", **attributes)
        )
        return str(self.nodes[-1].output[0])

    def conv(self, x: str, layer: nn.Conv2d, weight: Tensor | None = None) -> str:
        filters = self.constant((layer.weight if weight is None else weight).detach().numpy())
        return self.add("Conv", x, filters, strides=layer.stride, pads=[*layer.padding, *layer.padding])

    def blocks(self, x: str, blocks: Any) -> str:
        for block in blocks:
            x = self.add("Add", self.conv(self.add("Relu", self.conv(x, block.first)), block.second), x)
        return x

    def level(self, x: str, level: Level) -> str:
        x = self.blocks(x, level.before)
        if level.below is not None:
            coarse = self.conv(self.level(self.conv(x, level.down), level.below), level.up)
            nearest = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
            x = self.add("Add", x, self.add("Resize", coarse, "", self.constant([1, 1, 2, 2]), **nearest))
        return self.blocks(x, level.after)


def export(network: Network, path: Path, sigmas: tuple[float, float], typical: Plane | None = None) -> None:
    """With typical inputs, the graph also gets an int8-quantised network."""
    g = Graph()
    g.nodes.append(helper.make_node("Split", ["input"], ["image", "sigma"], axis=1))
    planes = g.add("Concat", "input", g.add("Min", "image", g.add("Mul", "sigma", g.constant(AIR))), axis=1)
    padded = g.add("Pad", planes, g.constant([0, 0, HEAD // 2 - 1, HEAD // 2 - 1] * 2, "i8"), mode="edge")
    x = g.conv(g.level(g.conv(padded, network.head, network.head_weight()), network.body), network.tail)
    g.nodes.append(helper.make_node("Add", ["image", g.add("DepthToSpace", x, blocksize=2)], ["output"]))

    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", channels, "height", "width"])]
        for name, channels in (("input", 2), ("output", 1))
    ]
    graph = helper.make_graph(g.nodes, "denoiser", ends[0], ends[1], g.constants)
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8, producer_name="redrecon"
    )
    metadata = {
        "version": 1,
        "sigma_input": "plane",
        "output": "image",
        "range": 1,
        "trained_on": "iterates",
        "sigma_min": sigmas[0],
        "sigma_max": sigmas[1],
        "multiple": network.multiple,
        "halo": 6 * network.multiple,
        "bytes_per_pixel": 300,
    }
    helper.set_model_props(model, {f"redrecon.{key}": str(value) for key, value in metadata.items()})
    if typical is not None:
        model = with_int8(model, typical)
    onnx.checker.check_model(model)
    partial = path.with_name(f".{path.name}.part")
    partial.write_bytes(model.SerializeToString())
    os.replace(partial, path)
