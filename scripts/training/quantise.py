"""Adds an int8-quantised network to the graph, for the calls whose noise is strong enough to hide its rounding.

The network scales with its input, so that one works on the image divided by sigma. Its rounding is then a fixed share
of sigma, as long as the image spans no more sigmas than those that its ranges were measured on.
"""

import logging
import os
import tempfile
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper

from training.phantoms import Plane

SPAN = 20  # the greatest pixel, in sigmas, of an image that int8 serves; more costs over 0.05 dB


class Samples:
    def __init__(self, inputs: list[Plane]) -> None:
        self.left = iter(inputs)

    def get_next(self) -> dict[str, Plane] | None:
        return next(({"input": sample[None]} for sample in self.left), None)


def quantised(model: onnx.ModelProto, inputs: list[Plane]) -> onnx.ModelProto:
    """Quantises all between the first and the last convolution."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    from onnxruntime.quantization import QuantType, quantize_static

    convolutions = [i for i, node in enumerate(model.graph.node) if node.op_type == "Conv"]
    inner = [node.name for node in model.graph.node[convolutions[0] + 1 : convolutions[-1]]]
    logging.getLogger().setLevel(logging.ERROR)  # its advice on pre-processing does not apply
    with tempfile.TemporaryDirectory() as folder:
        before, after = Path(folder, "float.onnx"), Path(folder, "int8.onnx")
        onnx.save(model, before)
        # Weights of seven bits cannot overflow the 16-bit sums of CPUs without VNNI.
        options = {"per_channel": True, "reduce_range": True, "activation_type": QuantType.QUInt8}
        quantize_static(before, after, Samples(inputs), nodes_to_quantize=inner, **options)
        return onnx.load(after)


def branch(model: onnx.ModelProto, name: str, first: onnx.NodeProto, last: onnx.NodeProto) -> onnx.GraphProto:
    graph = compose.add_prefix_graph(model.graph, f"{name}/")
    result = helper.make_tensor_value_info(last.output[0], TensorProto.FLOAT, None)
    return helper.make_graph([first, *graph.node, last], name, [], [result], graph.initializer)


def with_int8(model: onnx.ModelProto, inputs: Plane) -> onnx.ModelProto:
    """Inputs are typical ones: [N, 2, H, W], image and sigma. If none suits int8, the model stays as it is."""
    scaled = [sample for sample in inputs / inputs[:, 1:] if np.abs(sample).max() <= SPAN]
    if not scaled:
        return model
    node = helper.make_node
    exact = branch(
        model, "float", node("Identity", ["input"], ["float/input"]), node("Identity", ["float/output"], ["exact"])
    )
    fast = branch(
        quantised(model, scaled),
        "int8",
        node("Div", ["input", "level"], ["int8/input"]),
        node("Mul", ["int8/output", "level"], ["fast"]),
    )
    nodes = [
        node("Split", ["input"], ["pixels", "levels"], axis=1),
        node("ReduceMin", ["levels"], ["level"], keepdims=0),
        node("Abs", ["pixels"], ["sizes"]),
        node("ReduceMax", ["sizes"], ["greatest"], keepdims=0),
        node("Mul", ["level", "span"], ["limit"]),
        node("Less", ["greatest", "limit"], ["suits"]),
        node("If", ["suits"], ["output"], then_branch=fast, else_branch=exact),
    ]
    span = numpy_helper.from_array(np.array(SPAN, np.float32), "span")
    both = onnx.ModelProto()
    both.CopyFrom(model)
    both.graph.CopyFrom(helper.make_graph(nodes, "denoiser", model.graph.input, model.graph.output, [span]))
    return both
