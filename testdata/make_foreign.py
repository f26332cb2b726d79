"""Writes drunet_trained.onnx into a folder in the forms that other tools export, without redrecon's metadata.

    python testdata/make_foreign.py FOLDER

The tests of the onnx package run this. Every form but the broken ones computes the same denoiser.
"""

import sys
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper, parser

SOURCE = Path(__file__).resolve().parent / "drunet_trained.onnx"

# Each form is a signature, and the nodes around NET, which maps `noisy` (image, sigma) to `denoised`.
PLANE = "zeros = Mul(image, zero) plane = Add(zeros, sigma) noisy = Concat<axis=1>(image, plane) NET"
FIXED_SIGMA = f"sigma = Constant<value = float {{0.098}}>() {PLANE}"
IMAGE, PAIR, OUT = "float[N,1,H,W] image", "float[N,2,H,W] x", "float[N,1,H,W] y"
SAME = "y = Identity(denoised)"
FORMS = {
    "plane": (PAIR, OUT, f"noisy = Identity(x) NET {SAME}"),
    "free_axes": ("float[N,C,H,W] x", "float[N,D,H,W] y", f"noisy = Identity(x) NET {SAME}"),
    "nhwc": (
        "float[N,H,W,2] x",
        "float[N,H,W,1] y",
        "noisy = Transpose<perm=[0,3,1,2]>(x) NET y = Transpose<perm=[0,2,3,1]>(denoised)",
    ),
    "float16": ("float16[N,2,H,W] x", "float16[N,1,H,W] y", "noisy = Cast<to=1>(x) NET y = Cast<to=10>(denoised)"),
    "float64": ("double[N,2,H,W] x", "double[N,1,H,W] y", "noisy = Cast<to=1>(x) NET y = Cast<to=11>(denoised)"),
    "fixed": ("float[3,2,96,128] x", "float[3,1,96,128] y", f"noisy = Identity(x) NET {SAME}"),
    "fixed_height": ("float[1,2,128,W] x", "float[1,1,128,W] y", f"noisy = Identity(x) NET {SAME}"),
    "scalar": (f"{IMAGE}, float sigma", OUT, f"{PLANE} {SAME}"),
    "vector_first": (f"float[1] sigma, {IMAGE}", OUT, f"{PLANE} {SAME}"),
    "map_first": (f"float[N,1,H,W] sigma, {IMAGE}", OUT, f"{PLANE} {SAME}"),
    "sigma_255": (f"{IMAGE}, float[N,1,1,1] s", OUT, f"sigma = Div(s, white) {PLANE} {SAME}"),
    "noise": (f"{IMAGE}, float sigma, bool training", OUT, f"{PLANE} y = Sub(image, denoised)"),
    "no_sigma": (IMAGE, OUT, f"{FIXED_SIGMA} {SAME}"),
    "range_255": ("float[N,1,H,W] x", OUT, f"image = Div(x, white) {FIXED_SIGMA} y = Mul(denoised, white)"),
    "two_axes": (
        "float[H,W] x",
        "float[H,W] y",
        f"image = Unsqueeze(x, leading) {FIXED_SIGMA} y = Squeeze(denoised, leading)",
    ),
    # Broken ones.
    "identity": (IMAGE, OUT, "y = Identity(image)"),
    "constant": (IMAGE, OUT, "zeros = Mul(image, zero) half = Constant<value = float {0.5}>() y = Add(zeros, half)"),
    "wrong_sign": (IMAGE, OUT, f"{FIXED_SIGMA} noise = Sub(image, denoised) y = Add(image, noise)"),
    "nan": (IMAGE, OUT, "zeros = Mul(image, zero) y = Div(zeros, zeros)"),
    "colour": ("float[N,3,H,W] x", "float[N,3,H,W] y", "y = Identity(x)"),
    "classifier": (IMAGE, "float[N] y", "y = ReduceMean<axes=[1,2,3], keepdims=0>(image)"),
    "shrinks": (IMAGE, "float[N,1,A,B] y", "y = MaxPool<kernel_shape=[2,2], strides=[2,2]>(image)"),
    "bytes": ("uint8[N,1,H,W] x", "uint8[N,1,H,W] y", "y = Identity(x)"),
    "greedy": (  # it asks for a petabyte
        IMAGE,
        OUT,
        "side = Constant<value = int64[4] {16777216, 16777216, 1, 1}>() one = ReduceMean(image) "
        "all = Expand(one, side) mean = ReduceMean(all) y = Add(image, mean)",
    ),
    "unknown_op": (IMAGE, OUT, "y = Sharpen(image)"),
}


def build(net: onnx.GraphProto, inputs: str, output: str, body: str) -> onnx.ModelProto:
    graph = parser.parse_graph(f"foreign ({inputs}) => ({output}) {{ {body.replace('NET', 'denoised = NET(noisy)')} }}")
    nodes = [new for node in graph.node for new in (net.node if node.op_type == "NET" else [node])]
    constants = {"zero": np.array(0, "f4"), "white": np.array(255, "f4"), "leading": np.array([0, 1])}
    weights = [*net.initializer, *(numpy_helper.from_array(value, name) for name, value in constants.items())]
    whole = helper.make_graph(nodes, "foreign", graph.input, graph.output, weights)
    return helper.make_model(whole, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def in_subgraph(net: onnx.GraphProto) -> onnx.ModelProto:
    """The network and its weights inside a branch of an If."""
    model = build(net, *FORMS["plane"])
    inputs, outputs = model.graph.input, model.graph.output
    taken = helper.make_graph(model.graph.node, "taken", [], outputs, model.graph.initializer)
    other = parser.parse_graph("other () => (float[N,C,H,W] same) { same = Identity(x) }")
    nodes = [
        helper.make_node("Constant", [], ["always"], value=numpy_helper.from_array(np.array(True))),
        helper.make_node("If", ["always"], ["z"], then_branch=taken, else_branch=other),
    ]
    result = helper.make_tensor_value_info("z", onnx.TensorProto.FLOAT, ["N", 1, "H", "W"])
    whole = helper.make_graph(nodes, "outer", inputs, [result])
    return helper.make_model(whole, opset_imports=model.opset_import, ir_version=8)


def main(folder: Path) -> None:
    net = onnx.load(SOURCE).graph
    for name, form in FORMS.items():
        onnx.save(build(net, *form), folder / f"{name}.onnx")
    onnx.save(build(net, *FORMS["plane"]), folder / "external.onnx", save_as_external_data=True, location="weights.bin")
    onnx.save(in_subgraph(net), folder / "subgraph.onnx", save_as_external_data=True, location="branch.bin")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
