#!/usr/bin/env python3
"""Measures redrecon beside ASTRA, svmbir and deepinv, in turn on the same scans and cores. Run it on an idle machine.

The peers are timed inside this process, after a warm-up; redrecon's reconstructions are timed as whole processes.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from lowdose import Case, geometry, load_cases, reconstruct

ROOT = Path(__file__).resolve().parent.parent
THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
PATIENCE = 300  # seconds that deepinv gets

Curve = list[tuple[float, float]]  # seconds and PSNR


def row(work: str, ours: float, peer: str, theirs: float, note: str = "") -> None:
    print(f"| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {theirs / ours:.1f}x | {note} |", flush=True)


def go_benchmark(name: str, kernel: str, repeats: int) -> float:
    command = ["go", "test", "-run", "^$", "-bench", f"^Benchmark{name}$", "-count", str(repeats), "./tomo"]
    env = os.environ | {"REDRECON_KERNEL": kernel}
    text = subprocess.run(command, cwd=ROOT, env=env, check=True, capture_output=True, text=True).stdout
    return statistics.median(float(ns) for ns in re.findall(r"([\d.]+) ns/op", text)) / 1e9


def against_astra(repeats: int) -> None:
    from peers import astra_peer

    for work, name, kind, algorithms in (
        ("Forward and adjoint, parallel", "Parallel", "linear", ["FP", "BP"]),
        ("Forward and adjoint, fan", "Fan", "line_fanflat", ["FP", "BP"]),
        ("FBP", "FBP", "linear", ["FBP"]),
    ):
        theirs = astra_peer.seconds(kind, algorithms, repeats)
        row(work, go_benchmark(name, "", repeats), f"ASTRA `{kind}`", theirs)
        row(f"{work}, AVX2 alone", go_benchmark(name, "avx2", repeats), f"ASTRA `{kind}`", theirs)


def ours(program: Path, cases: list[Case], repeats: int, *flags: object) -> tuple[float, float]:
    """The median seconds and the mean PSNR over the cases."""
    runs = [(case, reconstruct(program, case.counts, *geometry(), *flags)) for case in cases * repeats]
    return statistics.median(run.seconds for _, run in runs), statistics.mean(
        case.psnr(run.image) for case, run in runs
    )


def against_svmbir(program: Path, cases: list[Case], repeats: int) -> dict[str, Curve]:
    from peers import svmbir_peer

    def theirs(**settings: float) -> tuple[float, float]:
        runs = [(case, *svmbir_peer.reconstruct([case], THREADS, **settings)) for case in cases]
        return statistics.median(run[2] for run in runs), statistics.mean(case.psnr(v[0]) for case, v, _ in runs)

    volume = (cases * 16)[:16]
    for warm_up in (cases[:1], volume[:2]):
        svmbir_peer.reconstruct(warm_up, THREADS)
    best = theirs()
    presets = {preset: ours(program, cases, repeats, "--preset", preset) for preset in ("fast", "default", "best")}
    for preset, (seconds, psnr) in presets.items():
        row(f"`--preset {preset}`, one slice", seconds, "svmbir", best[0], f"{psnr:.2f} against {best[1]:.2f} dB")

    images, seconds = svmbir_peer.reconstruct(volume, THREADS)
    stack = np.stack([case.counts for case in volume], 1)
    runs = [reconstruct(program, stack, *geometry()) for _ in range(repeats)]
    scores = [statistics.mean(map(Case.psnr, volume, v)) for v in (runs[0].image, images)]
    per_slice = statistics.median(run.seconds for run in runs) / 16
    row("The default, per slice of 16", per_slice, "svmbir", seconds / 16, "{:.2f} against {:.2f} dB".format(*scores))
    return {
        "redrecon: fast, default, best": list(presets.values()),
        "svmbir, tuned: 3, 8 and all iterations": [theirs(max_iterations=3), theirs(max_iterations=8), best],
        "redrecon: FBP": [ours(program, cases, repeats, "--method", "fbp")],
    }


def against_deepinv(program: Path, case: Case, checkpoint: Path, repeats: int) -> None:
    """Both get the time at which they first come within 0.1 dB of the lower of their two best images."""
    from peers import deepinv_peer

    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "dncnn.onnx"
        export = [sys.executable, ROOT / "scripts/export_dncnn.py", checkpoint, "-o", model, "--trained-sigma", "25"]
        subprocess.run(list(map(str, export)), check=True, capture_output=True)
        mine = [ours(program, [case], repeats, "--model", model, "--epochs", epochs) for epochs in (2, 3, 4, 6, 8)]
        mine.append(ours(program, [case], 1, "--model", model))
    curve: Curve = []
    for image, seconds in deepinv_peer.iterates(case, checkpoint, THREADS):
        curve.append((seconds, case.psnr(image)))
        if curve[-1][1] >= mine[-1][1] or seconds > PATIENCE:
            break
    goal = min(mine[-1][1], max(psnr for _, psnr in curve)) - 0.1
    first = [min(seconds for seconds, psnr in points if psnr >= goal) for points in (mine, curve)]
    note = f"to {goal:.2f} dB; left to stop by itself, {mine[-1][0]:.3g} s for {mine[-1][1]:.2f} dB"
    row("eRED with the published DnCNN, first slice", first[0], "deepinv", first[1], note)


def draw(curves: dict[str, Curve], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for (label, curve), marker in zip(curves.items(), "osD", strict=True):
        axes.semilogx(*zip(*curve, strict=True), marker=marker, label=label)
    axes.set(xlabel=f"seconds for a 256 x 256 slice on {THREADS} cores", ylabel="PSNR (dB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--redrecon", type=Path, required=True, help="the program")
    parser.add_argument(
        "--data", type=Path, required=True, help="the folder with lowdose/ and checkpoints/kair_dncnn_25.pth"
    )
    parser.add_argument("--plot", type=Path, help="where to draw PSNR against seconds")
    parser.add_argument("--only", choices=["astra", "svmbir", "deepinv"])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    cases = load_cases(args.data)
    print("| Work | redrecon | Peer | Its time | Ratio | Quality |\n" + "|---" * 6 + "|")
    if args.only in (None, "astra"):
        against_astra(args.repeats)
    if args.only in (None, "svmbir"):
        curves = against_svmbir(args.redrecon, cases, args.repeats)
        if args.plot:
            draw(curves, args.plot)
    if args.only in (None, "deepinv"):
        against_deepinv(args.redrecon, cases[0], args.data / "checkpoints/kair_dncnn_25.pth", args.repeats)


if __name__ == "__main__":
    main()
