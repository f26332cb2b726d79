"""Writes the network as an ONNX graph of the operators that ONNX Runtime keeps in its blocked layout."""

import os
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper
from torch import Tensor, nn
from torch.nn import functional

from training.graph import Graph
from training.network import AIR, HEAD, Level, Network
from training.phantoms import Plane
from training.quantise import DOMAIN, Int8, sizes_of

# The network scales with its input. In int8 it works in units of sigma, or of the greatest pixel over SPAN if that is
# more, so its rounding grows with the image's contrast. Beyond GREATEST_SPAN sigmas, float takes over.
SPAN, GREATEST_SPAN = 30, 64
# That is for the planes across a slab, of up to THIN slices, whose rounding the other families of planes average out.
# A slice has no such help, so float takes over from SLICE_SPAN on, and with that its last calls.
THIN, SLICE_SPAN = 96, 20
PAD = HEAD // 2 - 1


def conv(g: Graph, x: str, layer: nn.Conv2d, weight: Tensor | None = None) -> str:
    filters = g.constant((layer.weight if weight is None else weight).detach().numpy())
    return g.add("Conv", x, filters, strides=layer.stride, pads=[*layer.padding, *layer.padding])


def add_blocks(g: Graph, x: str, blocks: nn.Sequential) -> str:
    for block in blocks:
        x = g.add("Add", conv(g, g.add("Relu", conv(g, x, block.first)), block.second), x)
    return x


def add_level(g: Graph, x: str, level: Level) -> str:
    x = add_blocks(g, x, level.before)
    if level.below is not None:
        coarse = conv(g, add_level(g, conv(g, x, level.down), level.below), level.up)
        nearest = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        x = g.add("Add", x, g.add("Resize", coarse, "", g.constant([1, 1, 2, 2]), **nearest))
    return add_blocks(g, x, level.after)


def add_float(g: Graph, network: Network, planes: str) -> None:
    x = add_level(g, conv(g, planes, network.head, network.head_weight()), network.body)
    g.add("Add", "image", g.add("DepthToSpace", conv(g, x, network.tail), blocksize=2))


def add_int8(g: Graph, network: Network, planes: str, greatest: str, sigma: str, typical: Tensor) -> None:
    """The first layer stays in float, since it takes small differences of large values."""
    typical = typical / torch.maximum(typical[:, 1:], typical[:, :1].abs().amax((2, 3), keepdim=True) / SPAN)
    typical = torch.cat([typical, torch.minimum(typical[:, :1], AIR * typical[:, 1:])], 1)
    typical = functional.conv2d(functional.pad(typical, (PAD,) * 4, mode="replicate"), network.head_weight(), stride=2)
    sizes, unit = sizes_of(typical), g.add("Max", sigma, g.add("Div", greatest, g.constant(SPAN)))
    features = conv(g, g.add("Div", planes, unit), network.head, network.head_weight() / sizes[:, None, None, None])
    residual = g.add("Reshape", Int8(g).residual(network, features, typical, sizes), g.add("Shape", "image"))
    g.add("Add", "image", g.add("Mul", residual, unit))


def export(network: Network, path: Path, sigmas: tuple[float, float], typical: Plane | None = None) -> None:
    """Typical inputs are [N, 2, H, W]: image and sigma. If some suit int8, the graph gets a branch for such calls."""
    g, opsets = Graph(), [helper.make_opsetid("", 17)]
    g.nodes.append(helper.make_node("Split", ["input"], ["image", "sigma"], axis=1))
    planes = g.add("Concat", "input", g.add("Min", "image", g.add("Mul", "sigma", g.constant(AIR))), axis=1)
    planes = g.add("Pad", planes, g.constant([0, 0, PAD, PAD] * 2, "i8"), mode="edge")
    suited = [x for x in ([] if typical is None else typical) if np.abs(x[0]).max() < GREATEST_SPAN * x[1].min()]
    if suited:
        exact, fast = Graph("float/"), Graph("int8/")
        greatest, sigma = g.add("ReduceMax", g.add("Abs", "image"), keepdims=0), g.add("ReduceMin", "sigma", keepdims=0)
        add_float(exact, network, planes)
        with torch.no_grad():
            add_int8(fast, network, planes, greatest, sigma, torch.from_numpy(np.stack(suited)))
        thin = g.add(
            "LessOrEqual", g.add("ReduceMin", g.add("Shape", "image", start=2), keepdims=0), g.constant(THIN, "i8")
        )
        span = g.add("Where", thin, g.constant(GREATEST_SPAN), g.constant(SLICE_SPAN))
        suits = g.add("Less", greatest, g.add("Mul", sigma, span))
        g.add("If", suits, then_branch=fast.branch(), else_branch=exact.branch())
        opsets.append(helper.make_opsetid(DOMAIN, 1))
    else:
        add_float(g, network, planes)
    g.nodes[-1].output[0] = "output"

    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", channels, "height", "width"])]
        for name, channels in (("input", 2), ("output", 1))
    ]
    graph = helper.make_graph(g.nodes, "denoiser", ends[0], ends[1], g.constants)
    model = helper.make_model(graph, opset_imports=opsets, ir_version=8, producer_name="redrecon")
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
    onnx.checker.check_model(model)
    partial = path.with_name(f".{path.name}.part")
    partial.write_bytes(model.SerializeToString())
    os.replace(partial, path)
