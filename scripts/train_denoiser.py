#!/usr/bin/env python3
# /// script
# requires-python = ">=3.10"
# dependencies = ["numpy", "onnx", "onnxruntime", "pillow", "scipy", "torch"]
# ///
"""Trains a denoiser for redrecon on generated phantoms and your own slices and volumes, on the CPU.

    python scripts/train_denoiser.py --images my_slices/ -o mine.onnx
    redrecon scan.h5 --model mine.onnx -o out.tif

Whole scans are reconstructed by redrecon's own solver, which needs Go and this source tree.
The run is seeded. It saves a checkpoint beside the model, and the same command takes it up again.
"""

import argparse
import copy
import itertools
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from training import checkpoint
from training.chains import CALLS, SIGMAS, Chains
from training.export import export
from training.images import Patches, read_folders
from training.network import Network
from training.optimiser import Optimiser
from training.phantoms import SIDE, Plane, Random, Volume, phantom
from training.scans import Scans, Simulator
from training.solver import Solver
from training.volumes import read_volumes, slab
from training.weights import load_weights

HELD_OUT = 12  # one slice in this many only scores the network
HELD_OUT_SLICES = 16  # and so do these last slices of each volume
HELD_OUT_SCANS = 8  # of each kind
CALL_WEIGHTS = (0.3, 1.7)  # in the loss, of a chain's calls within a step
AVERAGED_STEPS = 120  # the memory of the weights' running mean
CHAINS_PER_PATCH = 40  # chains in the pool, for each patch of a step
FREE = {"output", "threads", "until"}  # options that may change when a run is taken up again


def numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    add("--images", action="append", default=[], help="a folder of clean slices: .png, .tif or .npy; may be repeated")
    add("--volumes", action="append", default=[], help="a folder of clean volumes: .tif or .npy; may be repeated")
    add("--steps", type=int, default=40000, help="length of the run (default %(default)s)")
    add("--until", type=int, help="pause after this step")
    add("--start", help="an .onnx model or a checkpoint of this script, whose weights to begin with")
    add("--widths", type=numbers, default="32,64,96", help="channels at each level (default %(default)s)")
    add("--blocks", type=numbers, default="2,2,2", help="residual blocks at each level (default %(default)s)")
    add("--phantoms", type=int, default=600, help="phantoms to generate (default %(default)s)")
    add("--phantom-share", type=float, default=0.35, help="their share of the patches (default %(default)s)")
    add("--patch", type=int, default=64, help="side of a patch (default %(default)s)")
    add("--batch", type=int, default=12, help="patches a step (default %(default)s)")
    add("--scans", type=int, default=6, help="how many of them come from whole scans (default %(default)s)")
    add("--mix", type=numbers, default="3,1,5", help="their ratio: slices, materials, slabs (default %(default)s)")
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
    if len(args.mix) != 3 or min(args.mix) < 0 or not any(args.mix):
        parser.error("--mix needs three numbers, none negative and not all zero, such as 3,1,5")
    if not args.output.parent.is_dir():
        parser.error(f"{args.output.parent} is not a folder; make it first")
    return args


def denoise(network: Network, x: Tensor, sigma: Tensor, element: int, bfloat16: bool) -> Tensor:
    """Runs the network under one of the eight flips and quarter turns, as eRED does."""
    flips = [axis for axis in (2, 3) if element >> (axis - 2) & 1]
    x = x.flip(flips)
    x = network(x.mT, sigma, bfloat16).mT if element & 4 else network(x, sigma, bfloat16)
    return x.flip(flips)


def log_error(denoised: Tensor, sigma: Tensor, truth: Tensor) -> Tensor:
    """The loss, summed over pixels. The logarithm makes it a PSNR; the constant keeps exact patches from ruling it."""
    return torch.log(((denoised - truth) / sigma).square().mean((1, 2, 3)) + 0.1).sum() * truth[0].numel()


def score(network: Network, patches: Patches, bfloat16: bool) -> float:
    """Mean PSNR after ten calls, on the same held-out miniature scans each time."""
    chains, elements = Chains(48, patches, np.random.default_rng(0)), itertools.count()
    chains.state["left"] += 10
    with torch.no_grad():
        for _ in range(10 // CALLS):
            calls = chains.run(torch.arange(48), lambda x, sigma: denoise(network, x, sigma, next(elements), bfloat16))
    x, _, truth = calls[-1]
    return float(-10 * torch.log10((x - truth).square().mean((1, 2, 3)) + 1e-5).mean())


def psnr(image: Volume, truth: Volume) -> float:
    return float(10 * np.log10(np.percentile(truth, 99.9) ** 2 / np.mean((image - truth) ** 2)))


def materials(count: int, volumes: list[Volume], rng: Random) -> list[Plane]:
    """Planes of phantoms, and in turn of volumes."""
    return [slab(volumes, (1, SIDE, SIDE), rng)[0] if i % 2 else phantom(rng) for i in range(count)]


class Run:
    def __init__(self, args: argparse.Namespace) -> None:
        torch.manual_seed(args.seed)
        self.args, self.rng, self.step = args, np.random.default_rng(args.seed), 0
        self.options = {key: value for key, value in vars(args).items() if key not in FREE}
        self.checkpoint = args.output.with_suffix(".pt")
        saved = checkpoint.load(self.checkpoint) if self.checkpoint.exists() else None
        if saved and (changed := [key for key, value in saved["options"].items() if self.options[key] != value]):
            flags = ", ".join("--" + key.replace("_", "-") for key in changed)
            raise SystemExit(f"{self.checkpoint} was made with another {flags}; repeat those, or give another -o")
        if not saved and args.output.exists():
            raise SystemExit(f"{args.output} exists; remove it, or give another -o")

        self.network = Network(args.widths, args.blocks).to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]
        if args.start and not saved:
            load_weights(self.network, Path(args.start))
        self.average = copy.deepcopy(self.network)  # a running mean of the weights: the network that is written
        self.optimiser = Optimiser(self.network, args.bfloat16)
        self.read_data()
        if saved:
            self.restore(saved)

    def read_data(self) -> None:
        args, rng, fixed = self.args, self.rng, np.random.default_rng([0, 1])
        slices = read_folders([Path(folder) for folder in args.images])
        volumes = read_volumes([Path(folder) for folder in args.volumes])
        learned = [plane for i, plane in enumerate(slices, 1) if i % HELD_OUT]
        blocks, ends = [v[:-HELD_OUT_SLICES] for v in volumes], [v[-HELD_OUT_SLICES:] for v in volumes]
        patches = Patches(learned, materials(args.phantoms, blocks, rng), args.phantom_share, args.patch)
        unseen = materials(min(24, args.phantoms), ends, fixed)
        self.held_out = Patches(slices[HELD_OUT - 1 :: HELD_OUT], unseen, args.phantom_share, 64)
        self.chains = Chains(CHAINS_PER_PATCH * args.batch, patches, rng)
        self.scans, self.held_out_scans = None, {}
        if args.scans:
            solver = Solver(self.average)
            self.scans = Scans(Simulator(patches, blocks, solver), args.scans, args.mix, rng)
            kinds, count = Simulator(self.held_out, ends, solver).kinds(), min(HELD_OUT_SCANS, args.phantoms)
            self.held_out_scans = {kind: [kinds[kind](fixed) for _ in range(count)] for kind in self.scans.counts}

    def restore(self, saved: dict[str, Any]) -> None:
        self.network.load_state_dict(saved["network"])
        self.average.load_state_dict(saved["average"])
        self.optimiser.load_state_dict(saved["optimiser"])
        self.step, self.chains.state, self.rng.bit_generator.state = saved["step"], saved["chains"], saved["random"]
        if self.scans:
            for kind, kept in saved["stores"].items():
                self.scans.stores[kind].kept = kept

    def denoise(self, x: Tensor, sigma: Tensor) -> Tensor:
        return denoise(self.network, x, sigma, int(self.rng.integers(8)), self.args.bfloat16)

    def learn(self) -> float:
        """One step, on a patch of white noise, on those of whole scans, and on chains for the rest of the batch."""
        args, pixels = self.args, self.args.batch * self.args.patch**2
        chosen = self.rng.choice(CHAINS_PER_PATCH * args.batch, max((args.batch - args.scans - 1) // CALLS, 1), False)
        calls = self.chains.run(torch.from_numpy(chosen), self.denoise)
        loss: Any = sum(weight * log_error(*call) for weight, call in zip(CALL_WEIGHTS, calls, strict=True))
        batches = [self.chains.white(), *(self.scans.draw(self.step, args.steps) if self.scans else [])]
        for _, alike in itertools.groupby(batches, lambda batch: batch[0].shape[1:]):
            x, sigma, truth = (torch.cat(parts) for parts in zip(*alike, strict=True))
            loss = loss + log_error(self.denoise(x, sigma), sigma, truth)
        self.network.zero_grad()
        (loss / pixels).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5.0)
        self.optimiser.step(args.rate * min((self.step + 1) / 100, 1 - self.step / args.steps))
        with torch.no_grad():
            for mean, weight in zip(self.average.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(weight, 1 / min(1 + self.step / 4, AVERAGED_STEPS))
        self.step += 1
        return float(loss.detach() / pixels)

    def scores(self) -> str:
        """Mean PSNRs on held-out data."""
        figures = {"miniatures": score(self.average, self.held_out, self.args.bfloat16)}
        if self.scans:
            solve = self.scans.simulator.solver.reconstruct
            for kind, scans in self.held_out_scans.items():
                figures[kind] = float(np.mean([psnr(solve(scan), scan.truth) for scan in scans]))
        return ", ".join(f"{kind} {figure:.2f} dB" for kind, figure in figures.items())

    def save(self) -> None:
        state = {
            "options": self.options,
            "step": self.step,
            "network": self.network.state_dict(),
            "average": self.average.state_dict(),
            "optimiser": self.optimiser.state_dict(),
            "chains": self.chains.state,
            "stores": {kind: store.kept for kind, store in self.scans.stores.items()} if self.scans else {},
            "random": self.rng.bit_generator.state,
        }
        checkpoint.save(state, self.checkpoint)
        export(self.average, self.args.output, SIGMAS)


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
            figures = f"loss {np.mean(losses):.3f}, held out: {run.scores()}"
            print(f"step {run.step} of {args.steps}, {time.monotonic() - start:.0f} s: {figures}", flush=True)
            losses.clear()
    x, sigma = run.chains.inputs()
    export(run.average, args.output, SIGMAS, torch.cat([x, sigma.expand_as(x)], 1).numpy())


if __name__ == "__main__":
    main(sys.argv[1:])
