#!/usr/bin/env python3
# /// script
# requires-python = ">=3.10"
# dependencies = ["numpy", "onnx", "onnxruntime", "pillow", "scipy", "torch"]
# ///
"""Writes the network whose weights are the mean of some checkpoints of one line of training.

Such a mean fails on fewer kinds of sample than any one of them (Wortsman et al. 2022).

    python scripts/average_denoisers.py second.pt third.pt -o default.onnx
"""

import argparse
import sys
from pathlib import Path

import torch

from training import checkpoint
from training.chains import SIGMAS, fit_data
from training.export import export
from training.network import Network


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkpoints", type=Path, nargs="+", help="of train_denoiser.py; the last calibrates int8")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    args = parser.parse_args(argv)
    if args.output.exists():
        raise SystemExit(f"{args.output} exists; remove it, or give another -o")
    saved = [checkpoint.load(path) for path in args.checkpoints]
    shapes = [(state["options"]["widths"], state["options"]["blocks"]) for state in saved]
    if any(shape != shapes[0] for shape in shapes):
        raise SystemExit("the checkpoints differ in --widths or --blocks; give those of one network")
    network = Network(*shapes[0])
    weights = [state["average"] for state in saved]
    network.load_state_dict({key: torch.stack([w[key] for w in weights]).mean(0) for key in weights[0]})
    chains = saved[-1]["chains"]
    x = fit_data(chains, chains["v"], chains["sigma"])
    export(network, args.output, SIGMAS, torch.cat([x, chains["sigma"].expand_as(x)], 1).numpy())


if __name__ == "__main__":
    main(sys.argv[1:])
