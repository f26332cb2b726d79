"""Reads weights to go on from: those of a checkpoint, or of an ONNX file that export.py wrote."""

from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from training import checkpoint
from training.network import LEVEL_GAIN, Level, Network

MISMATCH = "{} holds another network; give the --widths and --blocks that it was trained with"


def in_graph_order(level: Level) -> list[nn.Conv2d]:
    before, after = ([c for block in part for c in (block.first, block.second)] for part in (level.before, level.after))
    below = [level.down, *in_graph_order(level.below), level.up] if level.below is not None else []
    return [*before, *below, *after]


def float_filters(path: Path) -> list[Tensor]:
    graph = onnx.load(str(path)).graph
    for node in graph.node:
        if node.op_type == "If":  # its other branch is the int8-quantised network
            graph = next(attribute.g for attribute in node.attribute if attribute.name == "else_branch")
    constants = {constant.name: constant for constant in graph.initializer}
    names = [node.input[1] for node in graph.node if node.op_type == "Conv"]
    return [torch.tensor(numpy_helper.to_array(constants[name])) for name in names]


def load_onnx(network: Network, path: Path) -> None:
    try:
        filters = float_filters(path)
    except Exception as error:  # protobuf raises many kinds
        raise SystemExit(f"cannot read {path} ({error}); give --start a model or checkpoint of this script") from error
    layers = [network.head, *in_graph_order(network.body), network.tail]
    if [layer.weight.shape for layer in layers] != [weight.shape for weight in filters]:
        raise SystemExit(MISMATCH.format(path))
    filters[0][:, 1:] /= LEVEL_GAIN
    with torch.no_grad():
        for layer, weight in zip(layers, filters, strict=True):
            layer.weight.copy_(weight)


def load_weights(network: Network, path: Path) -> None:
    if path.suffix.lower() == ".onnx":
        load_onnx(network, path)
        return
    try:
        network.load_state_dict(checkpoint.load(path)["average"])
    except RuntimeError as error:
        raise SystemExit(MISMATCH.format(path)) from error
