"""Recognises a network by its checkpoint's keys and shapes, and builds its graph."""

import re
from collections.abc import Callable

import numpy as np

from . import Array, ExportError, Weights
from .graph import Layer, Network, Value

OWN_EXPORT = "export other networks with torch.onnx.export, and give that file to redrecon (docs/models.md)"
# Kept for training only, by batch and spectral normalisation and by AveragedModel.
TRAINING_STATE = re.compile(r"(.*\.)?(num_batches_tracked|weight_orig|weight_u|weight_v|n_averaged)")
# The names in torch.nn.utils.parametrizations, and those of the older hooks that compute the same.
PARAMETRIZED = {"original": "orig", "0._u": "u", "0._v": "v", "original0": "g", "original1": "v"}
IRCNN = (
    "IRCNN has the keys of a DnCNN of 7 layers, but dilated convolutions, which a checkpoint does not record; "
    "export one of its noise levels with torch.onnx.export"
)


class Unread:
    """The tensors under a prefix that no layer has taken yet."""

    def __init__(self, weights: Weights, prefix: str) -> None:
        self.prefix = prefix
        self.left = {key.removeprefix(prefix): value for key, value in weights.items() if key.startswith(prefix)}

    def has(self, name: str) -> bool:
        return any(f"{name}.weight{part}" in self.left for part in ("", "_orig", "_g"))

    def take(self, key: str) -> Array:
        if key not in self.left:
            raise ExportError(f"unknown layout: {self.prefix + key!r} is missing; {OWN_EXPORT}")
        value = self.left.pop(key).astype(np.float64)
        if not np.isfinite(value).all():
            raise ExportError(f"{self.prefix + key!r} holds NaN or Inf; use a checkpoint from before training diverged")
        return value

    def spectral_norm(self, name: str, axis: int) -> Array:
        """Divides a weight by the singular value that training estimated; axis is that of its outputs."""
        weight, u, v = (self.take(f"{name}.weight_{part}") for part in ("orig", "u", "v"))
        if weight.size != u.size * v.size or weight.ndim != 4 or weight.shape[axis] != u.size:
            raise ExportError(f"unknown layout: {name} has a spectral norm of another kind; {OWN_EXPORT}")
        return np.asarray(weight / (u.ravel() @ np.moveaxis(weight, axis, 0).reshape(u.size, v.size) @ v.ravel()))

    def weight_norm(self, name: str) -> Array:
        length, direction = self.take(f"{name}.weight_g"), self.take(f"{name}.weight_v")
        axes = tuple(i for i in range(direction.ndim) if length.ndim != direction.ndim or length.shape[i] == 1)
        return np.asarray(length * direction / np.sqrt((direction**2).sum(axes, keepdims=True)))

    def layer(self, name: str, transposed: bool = False) -> Layer:
        if f"{name}.weight_g" in self.left:
            weight = self.weight_norm(name)
        elif f"{name}.weight" not in self.left and f"{name}.weight_v" in self.left:
            weight = self.spectral_norm(name, int(transposed))
        else:
            weight = self.take(f"{name}.weight")
        if weight.ndim != 4:
            raise ExportError(f"unknown layout: {name} has the shape {weight.shape}, not a 2-D kernel's; {OWN_EXPORT}")
        return Layer(name, weight, self.take(f"{name}.bias") if f"{name}.bias" in self.left else None)

    def fold_batch_norm(self, layer: Layer, name: str, eps: float) -> Layer:
        mean, variance = self.take(f"{name}.running_mean"), self.take(f"{name}.running_var")
        gain, shift = (self.take(f"{name}.weight"), self.take(f"{name}.bias")) if self.has(name) else (1.0, 0.0)
        if any(np.shape(a) not in ((), layer.weight.shape[:1]) for a in (mean, variance, gain, shift)):
            raise ExportError(f"unknown layout: the batch norm {name} does not fit {layer.name}")
        scale = gain / np.sqrt(variance + eps)
        bias = ((0.0 if layer.bias is None else layer.bias) - mean) * scale + shift
        return Layer(layer.name, layer.weight * scale[:, None, None, None], bias)

    def finish(self) -> None:
        """Refuses a network with parts that the graph would lack."""
        extra = [self.prefix + key for key in self.left if not TRAINING_STATE.fullmatch(key)]
        if extra:
            raise ExportError(f"unknown layout: it has other tensors too ({listing(extra)}); {OWN_EXPORT}")


def listing(keys: list[str]) -> str:
    return ", ".join(map(repr, keys[:4])) + (f" and {len(keys) - 4} more" if len(keys) > 4 else "")


def channels(first: Layer, last: Layer, allowed: set[tuple[int, int]]) -> tuple[int, int]:
    """Returns a network's numbers of input and output channels, if its layout allows them."""
    inputs, outputs = first.weight.shape[1], last.weight.shape[0]
    if outputs in (3, 12):
        raise ExportError("it is a colour model; CT images need a greyscale one, often published as *_gray.pth")
    if (inputs, outputs) not in allowed:
        raise ExportError(f"unknown layout: it maps {inputs} channels to {outputs}; {OWN_EXPORT}")
    return inputs, outputs


def chain(net: Network, x: Value, layers: list[Layer]) -> Value:
    """Convolutions with a ReLU between each two."""
    for layer in layers[:-1]:
        x = net.relu(net.conv(x, layer))
    return net.conv(x, layers[-1])


def size(layers: list[Layer]) -> str:
    return f"{len(layers)} layers of width {len(layers[0].weight)}"


def sequential(tensors: Unread, stem: str, author: str, eps: float) -> Network:
    """DnCNN and its relatives as one numbered list of convolutions, batch norms and ReLUs."""
    layers, index = [], 0
    while tensors.has(f"{stem}.{index}"):
        layers.append(tensors.layer(f"{stem}.{index}"))
        if f"{stem}.{index + 1}.running_mean" in tensors.left:
            index += 1
            layers[-1] = tensors.fold_batch_norm(layers[-1], f"{stem}.{index}", eps)
        index += 2
    tensors.finish()
    inputs, _ = channels(layers[0], layers[-1], {(1, 1), (2, 1), (5, 4)})
    name = {1: "DnCNN", 2: "FDnCNN", 5: "FFDNet"}[inputs]
    net = Network(f"{name} ({author}), {size(layers)}", takes_sigma=inputs > 1)
    if name == "DnCNN" and len(layers) == 7 and author == "KAIR":
        net.doubt = IRCNN
    if name == "DnCNN":
        net.combine("Sub", net.input, chain(net, net.input, layers))
    elif name == "FDnCNN":
        chain(net, net.input, layers)
    else:  # the image's four phases, then sigma
        net.shuffle(chain(net, net.select(net.unshuffle(net.input), [0, 2, 4, 6, 1]), layers))
    return net


def deepinv_dncnn(tensors: Unread) -> Network:
    layers = [tensors.layer("in_conv")]
    while tensors.has(f"conv_list.{len(layers) - 1}"):
        layers.append(tensors.layer(f"conv_list.{len(layers) - 1}"))
    layers.append(tensors.layer("out_conv"))
    channels(layers[0], layers[-1], {(1, 1)})
    net = Network(f"DnCNN (deepinv), {size(layers)}", takes_sigma=False)
    net.combine("Add", net.input, chain(net, net.input, layers))
    return net


def drunet(tensors: Unread) -> Network:
    head, tail = tensors.layer("m_head"), tensors.layer("m_tail")
    inputs, _ = channels(head, tail, {(1, 1), (2, 1)})
    net = Network(f"DRUNet of width {len(head.weight)}", takes_sigma=inputs == 2)

    def block(x: Value, name: str) -> Value:
        return net.combine("Add", chain(net, x, [tensors.layer(f"{name}.res.{i}") for i in (0, 2)]), x)

    def blocks(x: Value, stage: str, index: int = 0) -> tuple[Value, int]:
        if tensors.has(f"{stage}.res.0"):  # a stage of one block is not numbered
            return block(x, stage), index
        while tensors.has(f"{stage}.{index}.res.0"):
            x, index = block(x, f"{stage}.{index}"), index + 1
        return x, index

    skips = [net.conv(net.input, head)]
    while tensors.has(f"m_down{len(skips)}.0.res.0"):
        x, count = blocks(skips[-1], f"m_down{len(skips)}")
        skips.append(net.conv(x, tensors.layer(f"m_down{len(skips)}.{count}"), stride=2))
    x, _ = blocks(skips[-1], "m_body")
    for level in range(len(skips) - 1, 0, -1):
        x = net.conv_transpose(net.combine("Add", x, skips[level]), tensors.layer(f"m_up{level}.0", transposed=True))
        x, _ = blocks(x, f"m_up{level}", 1)
    net.conv(net.combine("Add", x, skips[0]), tail)
    return net


# The first layer of each layout, which may stand under any prefix.
LAYOUTS: dict[str, Callable[[Unread], Network]] = {
    "m_head": drunet,
    "in_conv": deepinv_dncnn,
    "dncnn.0": lambda tensors: sequential(tensors, "dncnn", "SaoYan", eps=1e-5),
    "model.0": lambda tensors: sequential(tensors, "model", "KAIR", eps=1e-4),
}


def plain_key(key: str) -> str:
    name, _, part = key.partition(".parametrizations.weight.")
    return f"{name}.weight_{PARAMETRIZED[part]}" if part in PARAMETRIZED else key


def is_ircnn(weights: Weights) -> bool:
    return set(weights) == {f"model.{i}.{part}" for i in range(0, 14, 2) for part in ("weight", "bias")}


def build(weights: Weights) -> Network | None:
    weights = {plain_key(key): value for key, value in weights.items()}
    if any("student_grad." in key for key in weights):
        raise ExportError(
            "it is a gradient-step denoiser (keys under student_grad), whose network alone does not denoise; "
            "use a plain DRUNet, such as drunet_gray.pth"
        )
    averaged = [key.removesuffix("n_averaged") for key in weights if key.endswith(".n_averaged")]
    if len(averaged) == 1:  # an AveragedModel, which may be saved beside the network that it follows
        weights = {key: value for key, value in weights.items() if key.startswith(averaged[0])}
    for first, layout in LAYOUTS.items():
        for key in weights:
            if match := re.fullmatch(rf"(.*\.)?{re.escape(first)}\.weight(_orig|_g)?", key):
                tensors = Unread(weights, match[1] or "")
                net = layout(tensors)
                tensors.finish()
                Unread({k: v for k, v in weights.items() if not k.startswith(tensors.prefix)}, "").finish()
                return net
    return None


def recognise(candidates: list[Weights]) -> Network:
    """Builds the first set of weights that has a known layout."""
    if len(candidates) > 2 and all(map(is_ircnn, candidates)):
        raise ExportError(f"it holds {len(candidates)} networks, one for each noise level, as IRCNN does. {IRCNN}")
    for weights in candidates:
        if net := build(weights):
            return net
    if not candidates:
        raise ExportError("it holds no named weights; save them with torch.save(model.state_dict(), FILE)")
    keys = listing(list(candidates[0]))
    raise ExportError(f"unknown layout: its keys ({keys}) are not those of DnCNN, FFDNet or DRUNet; {OWN_EXPORT}")
