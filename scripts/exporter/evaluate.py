"""Runs a graph with onnx's own evaluator, so that the export needs no ONNX Runtime."""

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx.reference import ReferenceEvaluator
from onnx.reference.op_run import OpRun

from . import Array
from .graph import Network

Denoiser = Callable[[Array, float], Array]


class Conv(OpRun):
    """The convolutions of graph.py, for one image, as matrix products: far faster than the evaluator's."""

    op_domain = ""

    def _run(self, x: Array, weight: Array, bias: Array | None = None, **attributes: Any) -> tuple[Array]:
        pad, stride = attributes["pads"][0], attributes["strides"][0]
        padded = np.pad(x[0], ((0, 0), (pad, pad), (pad, pad)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, weight.shape[2:], axis=(1, 2))[:, ::stride, ::stride]
        y = np.tensordot(weight, windows, axes=((1, 2, 3), (0, 3, 4)))
        return ((y if bias is None else y + bias[:, None, None])[None],)


def denoiser(network: Network) -> Denoiser:
    """Returns a function of an image, whose sides suit the network, and its noise level."""
    evaluator = ReferenceEvaluator(network.model(), new_ops=[Conv])

    def denoise(image: Array, sigma: float) -> Array:
        planes = [image, np.full_like(image, sigma)][: network.input.channels]
        with np.errstate(all="ignore"):
            outputs: Any = evaluator.run(None, {network.input.name: np.array([planes], np.float32)})
        return np.asarray(outputs[0][0, 0])

    return denoise
