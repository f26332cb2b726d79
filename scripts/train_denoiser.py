#!/usr/bin/env python3
# /// script
# requires-python = ">=3.10"
# dependencies = ["numpy", "onnx", "onnxruntime", "pillow", "scipy", "torch"]
# ///
"""Trains a denoiser for redrecon on generated phantoms and your own slices, on the CPU.

    python scripts/train_denoiser.py --images my_slices/ -o mine.onnx
    redrecon scan.h5 --model mine.onnx -o out.tif

The run is seeded. It saves a checkpoint beside the model, and the same command takes it up again.
"""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from training.chains import Chains
from training.export import export
from training.images import Patches, read_folders
from training.network import Network
from training.optimiser import Optimiser
from training.rules import SIGMAS
from training.scans import Scans

CHECKPOINT_VERSION = 1
HELD_OUT = 12  # one slice in this many only scores the network
COLLECT_EVERY = 300  # steps between two rounds of whole scans
CHAINS_PER_PATCH = 40  # chains in the pool, for each patch of a step
FREE = {"output", "threads", "until"}  # options that may change when a run is taken up again


def numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    add("--images", action="append", default=[], help="a folder of clean slices: .png, .tif or .npy; may be repeated")
    add("--steps", type=int, default=40000, help="length of the run (default %(default)s)")
    add("--until", type=int, help="pause after this step")
    add("--start", help="a checkpoint whose weights to begin with")
    add("--widths", type=numbers, default="32,64,96", help="channels at each level (default %(default)s)")
    add("--blocks", type=numbers, default="2,2,2", help="residual blocks at each level (default %(default)s)")
    add("--phantoms", type=int, default=600, help="phantoms to generate (default %(default)s)")
    add("--phantom-share", type=float, default=0.35, help="their share of the patches (default %(default)s)")
    add("--patch", type=int, default=64, help="side of a patch (default %(default)s)")
    add("--batch", type=int, default=12, help="patches a step (default %(default)s)")
    add("--scans", type=int, default=6, help="how many of them come from whole scans (default %(default)s)")
    add("--rate", type=float, default=0.005, help="highest learning rate (default %(default)s)")
    add("--bfloat16", action="store_true", help="faster on CPUs that have it, far slower on the others")
    add("--threads", type=int, default=1, help="(default %(default)s)")
    add("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    if len(args.widths) != len(args.blocks):
        parser.error("--widths and --blocks need one number each for every level")
    if args.patch % 2 ** len(args.widths) or not 0 < args.patch <= 128:
        parser.error(f"--patch must be a multiple of {2 ** len(args.widths)}, up to 128")
    if min(args.steps, args.phantoms, args.batch, args.threads, *args.widths) < 1:
        parser.error("--steps, --phantoms, --batch, --threads and --widths must be at least 1")
    if not 0 <= args.scans < args.batch:
        parser.error("--scans must be less than --batch")
    if not args.output.parent.is_dir():
        parser.error(f"{args.output.parent} is not a folder; make it first")
    return args


def denoise(network: Network, x: Tensor, sigma: Tensor, element: int, bfloat16: bool) -> Tensor:
    """Runs the network under one of the eight flips and quarter turns, as eRED does."""
    flips = [axis for axis in (2, 3) if element >> (axis - 2) & 1]
    x = x.flip(flips)
    x = network(x.mT, sigma, bfloat16).mT if element & 4 else network(x, sigma, bfloat16)
    return x.flip(flips)


def score(network: Network, patches: Patches, bfloat16: bool) -> float:
    """Mean PSNR after ten calls, on the same held-out miniature scans each time."""
    chains = Chains(128, patches, np.random.default_rng(0))
    chosen = torch.nonzero(chains.state["left"].flatten() > 1).flatten()
    chains.state["left"] += 10
    with torch.no_grad():
        for call in range(10):
            x, sigma, truth = chains.iterates(chosen)
            x = denoise(network, x, sigma, call, bfloat16)
            chains.advance(chosen, x)
    return float(-10 * torch.log10((x - truth).square().mean((1, 2, 3)) + 1e-5).mean())


def load_checkpoint(path: Path) -> dict[str, Any]:
    try:
        saved: dict[str, Any] = torch.load(path)
        version = saved["version"]
    except Exception as error:  # torch.load raises many kinds
        raise SystemExit(f"{path} is not a checkpoint of this script ({error}); remove it, or name another") from error
    if version > CHECKPOINT_VERSION:
        raise SystemExit(f"{path} has format version {version}; use the newer redrecon that wrote it")
    return saved


class Run:
    def __init__(self, args: argparse.Namespace) -> None:
        torch.manual_seed(args.seed)
        self.args, self.rng, self.step = args, np.random.default_rng(args.seed), 0
        self.options = {key: value for key, value in vars(args).items() if key not in FREE}
        self.checkpoint = args.output.with_suffix(".pt")
        saved = load_checkpoint(self.checkpoint) if self.checkpoint.exists() else None
        if saved and (changed := [key for key, value in saved["options"].items() if self.options[key] != value]):
            flags = ", ".join("--" + key.replace("_", "-") for key in changed)
            raise SystemExit(f"{self.checkpoint} was made with another {flags}; repeat those, or give another -o")
        if not saved and args.output.exists():
            raise SystemExit(f"{args.output} exists; remove it, or give another -o")

        slices = read_folders([Path(folder) for folder in args.images])
        learned = [plane for i, plane in enumerate(slices, 1) if i % HELD_OUT]
        patches = Patches(learned, args.phantoms, args.phantom_share, args.patch, self.rng)
        unseen = slices[HELD_OUT - 1 :: HELD_OUT]
        self.held_out = Patches(unseen, min(24, args.phantoms), args.phantom_share, 64, np.random.default_rng([0, 1]))
        self.chains = Chains(CHAINS_PER_PATCH * args.batch, patches, self.rng)
        self.scans = Scans(patches, self.rng) if args.scans else None
        self.network = Network(args.widths, args.blocks).to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]
        self.optimiser = Optimiser(self.network, args.bfloat16)
        if saved:
            self.network.load_state_dict(saved["network"])
            self.optimiser.load_state_dict(saved["optimiser"])
            self.step, self.chains.state, self.rng.bit_generator.state = saved["step"], saved["chains"], saved["random"]
            if self.scans:
                self.scans.kept = saved["scans"]
        elif args.start:
            self.network.load_state_dict(load_checkpoint(Path(args.start))["network"])

    def denoise(self, x: Tensor, sigma: Tensor) -> Tensor:
        return denoise(self.network, x, sigma, int(self.rng.integers(8)), self.args.bfloat16)

    def learn(self) -> float:
        args = self.args
        chosen = torch.from_numpy(
            self.rng.choice(CHAINS_PER_PATCH * args.batch, args.batch - args.scans, replace=False)
        )
        x, sigma, truth = self.chains.iterates(chosen)
        if self.scans:
            if self.step % COLLECT_EVERY == 0:
                with torch.no_grad():
                    for _ in range(1 if self.step else 3):
                        self.scans.collect(self.denoise)
            x, sigma, truth = (
                torch.cat(pair) for pair in zip((x, sigma, truth), self.scans.draw(args.scans), strict=True)
            )
        denoised = self.denoise(x, sigma)
        # The logarithm makes this a PSNR; the constant keeps patches that are nearly exact from ruling it.
        loss: Any = torch.log(((denoised - truth) / sigma).square().mean((1, 2, 3)) + 0.1).mean()
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5.0)
        self.optimiser.step(args.rate * min((self.step + 1) / 100, 1 - self.step / args.steps))
        self.chains.advance(chosen, denoised.detach()[: len(chosen)])
        self.step += 1
        return float(loss.detach())

    def save(self) -> None:
        state = {
            "version": CHECKPOINT_VERSION,
            "options": self.options,
            "step": self.step,
            "network": self.network.state_dict(),
            "optimiser": self.optimiser.state_dict(),
            "chains": self.chains.state,
            "scans": self.scans.kept if self.scans else [],
            "random": self.rng.bit_generator.state,
        }
        partial = self.checkpoint.with_suffix(".part")
        torch.save(state, partial)
        os.replace(partial, self.checkpoint)
        export(self.network, self.args.output, SIGMAS)


def main(argv: list[str]) -> None:
    args = parse(argv)
    torch.set_num_threads(args.threads)
    run = Run(args)
    start, last, losses = time.monotonic(), min(args.until or args.steps, args.steps), []
    while run.step < last:
        losses.append(run.learn())
        if run.step % 2000 == 0 or run.step == last:
            if not np.isfinite(losses).all():
                raise SystemExit(f"training diverged before step {run.step}; start again with a lower --rate")
            run.save()
            figures = f"loss {np.mean(losses):.3f}, held out {score(run.network, run.held_out, args.bfloat16):.2f} dB"
            print(f"step {run.step} of {args.steps}, {time.monotonic() - start:.0f} s: {figures}", flush=True)
            losses.clear()
    x, sigma, _ = run.chains.iterates(torch.arange(CHAINS_PER_PATCH * args.batch))
    export(run.network, args.output, SIGMAS, torch.cat([x, sigma.expand_as(x)], 1).numpy())


if __name__ == "__main__":
    main(sys.argv[1:])
