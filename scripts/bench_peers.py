#!/usr/bin/env python3
"""Measures redrecon beside other tools and its own first release, in turn on the same scans. Run it on an idle machine.

The peers are timed inside this process, after a warm-up; redrecon's reconstructions are timed as whole processes.
Cores are CPU time over wall time, and the ratio per core is that of the CPU times.
"""

import argparse
import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from lowdose import Case, geometry, load_cases
from peers import scans
from peers.timing import HEADER, THREADS, Outcome, Time, compare, median, row, summary, timed, whole_process

ROOT = Path(__file__).resolve().parent.parent
RELEASE_1 = "1f57606"  # its commit
PATIENCE = 300  # seconds that deepinv gets
CPU_INFO = Path("/proc/cpuinfo")
HAS_AVX512 = CPU_INFO.exists() and "avx512f" in CPU_INFO.read_text()


@dataclass(frozen=True)
class Bench:
    program: Path
    data: Path
    scratch: Path
    repeats: int
    shrink: int  # divides the volumes' sides
    release_1: Path | None
    plot: Path | None

    def on_slices(self, cases: list[Case], *flags: object) -> Outcome:
        runs = [(case, *whole_process(self.program, case.counts, self.repeats, *geometry(), *flags)) for case in cases]
        return summary((time, case.psnr(image)) for case, image, time in runs)

    def on_volumes(self, volumes: list[scans.Scan], *flags: object) -> Outcome:
        runs = [(scan, *whole_process(self.program, scan.counts, self.repeats, *flags)) for scan in volumes]
        return summary((time, scan.psnr(volume)) for scan, volume, time in runs)


def call(*command: object, folder: Path = ROOT, **environment: str) -> str:
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def go_benchmark(tests: Path, name: str, kernel: str, repeats: int) -> Time:
    flags = ("-test.run=^$", f"-test.bench=^Benchmark{name}$", f"-test.count={repeats}")
    text, time = timed(lambda: call(tests, *flags, REDRECON_KERNEL=kernel), resource.RUSAGE_CHILDREN)
    return Time(statistics.median(float(ns) for ns in re.findall(r"([\d.]+) ns/op", text)) / 1e9, time.cores)


def projectors(b: Bench) -> None:
    """The projectors and FBP, beside ASTRA."""
    from peers import astra_peer

    tests = b.scratch / "tomo.test"
    call("go", "test", "-c", "-o", tests, "./tomo")
    for work, name, kind, algorithms in (
        ("Forward and adjoint, parallel", "Parallel", "linear", ["FP", "BP"]),
        ("Forward and adjoint, fan", "Fan", "line_fanflat", ["FP", "BP"]),
        ("FBP", "FBP", "linear", ["FBP"]),
    ):
        theirs = astra_peer.time(kind, algorithms, b.repeats)
        row(work, go_benchmark(tests, name, "", b.repeats), f"ASTRA `{kind}`", theirs)
        if HAS_AVX512:
            row(f"{work}, AVX2 alone", go_benchmark(tests, name, "avx2", b.repeats), f"ASTRA `{kind}`", theirs)


def slices(b: Bench) -> None:
    """The low-dose slices, beside svmbir."""
    from peers import svmbir_peer

    def theirs(stacks: list[list[Case]], **settings: float) -> Outcome:
        runs = []
        for stack in stacks:
            lines = np.stack([case.measured() for case in stack], 1)
            images, time = svmbir_peer.reconstruct(lines, None, **svmbir_peer.UNRELATED_SLICES, **settings)
            runs.append((time.per(len(stack)), statistics.mean(map(Case.psnr, stack, images))))
        return summary(runs)

    cases = load_cases(b.data)[:: b.shrink**2]
    singles, stack = [[case] for case in cases], (cases * 16)[: 16 // b.shrink]
    theirs([stack[:1], stack[:2]], max_iterations=1)
    best = theirs(singles)
    presets = {preset: b.on_slices(cases, "--preset", preset) for preset in ("fast", "default", "best")}
    for preset, ours in presets.items():
        compare(f"`--preset {preset}`, one slice", ours, "svmbir", best)

    images, time = whole_process(b.program, np.stack([case.counts for case in stack], 1), b.repeats, *geometry())
    ours = Outcome(time.per(len(stack)), statistics.mean(map(Case.psnr, stack, images)))
    compare(f"The default, per slice of {len(stack)}", ours, "svmbir", theirs([stack]))
    if b.plot:
        curves = {
            "redrecon: fast, default, best": list(presets.values()),
            "svmbir, tuned: 3, 8 and all iterations": [*(theirs(singles, max_iterations=n) for n in (3, 8)), best],
            "redrecon: FBP": [b.on_slices(cases, "--method", "fbp")],
        }
        draw(curves, b.plot)


def draw(curves: dict[str, list[Outcome]], path: Path) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for (label, curve), marker in zip(curves.items(), "osD", strict=True):
        axes.semilogx(
            [point.time.seconds for point in curve], [point.psnr for point in curve], marker=marker, label=label
        )
    axes.set(xlabel=f"seconds for a 256 x 256 slice on {THREADS} cores", ylabel="PSNR (dB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)


def dncnn(b: Bench) -> None:
    """eRED with the published DnCNN, beside deepinv. redrecon stops by itself, and deepinv is stopped in hindsight."""
    from peers import deepinv_peer

    case, checkpoint, model = load_cases(b.data)[0], b.data / "checkpoints/kair_dncnn_25.pth", b.scratch / "dncnn.onnx"
    call(sys.executable, ROOT / "scripts/export_dncnn.py", checkpoint, "-o", model, "--trained-sigma", 25)
    ours, curve = b.on_slices([case], "--model", model), []
    for image, time in deepinv_peer.iterates(case, checkpoint):
        curve.append(Outcome(time, case.psnr(image)))
        if curve[-1].psnr >= ours.psnr or time.seconds > PATIENCE / b.shrink**2:
            break
    goal = min(ours.psnr, max(point.psnr for point in curve)) - 0.1
    compare("eRED with the published DnCNN, first slice", ours, "deepinv", next(p for p in curve if p.psnr >= goal))


def volumes(b: Bench) -> None:
    """Real volumes in a parallel beam, beside svmbir with its own start, and with an FBP that it gets for free."""
    from peers import svmbir_peer

    cases = [scans.parallel(volume) for volume in scans.load_volumes(b.data, "*", b.shrink)]
    depth, side, _ = cases[0].truth.shape
    flags = ("--angles", "0:180", "--flat", scans.PHOTONS, "--center", (side - 1) / 2)
    svmbir_peer.reconstruct(cases[0].measured(), max_iterations=1)
    runs: dict[str, list[tuple[Time, float]]] = {"svmbir": [], "svmbir, from an FBP": []}
    for scan in cases:
        fbp = whole_process(b.program, scan.counts, 1, *flags, "--method", "fbp", "--filter", "hann")[0]
        for times, start in zip(runs.values(), (None, fbp), strict=True):
            volume, time = svmbir_peer.reconstruct(scan.measured(), start, **svmbir_peer.VOLUME)
            times.append((time, scan.psnr(volume)))
    for preset in ("default", "fast"):
        ours = b.on_volumes(cases, *flags, "--preset", preset)
        for peer, times in runs.items():
            compare(f"`--preset {preset}`, volumes of {depth} x {side} x {side}", ours, peer, summary(times))


def build_release_1(scratch: Path) -> Path:
    source = scratch / "release-1"
    source.mkdir()
    call("git", "archive", "-o", source / "tree.tar", RELEASE_1)
    call("tar", "xf", "tree.tar", folder=source)
    call("go", "build", "-o", "redrecon", "./cmd/redrecon", folder=source)
    return source / "redrecon"


def large(b: Bench) -> None:
    """32 slices of 1024 x 1024 of a foam and of a coarse rock, beside release 1's default. Each runs once."""
    depth, side, views = 32 // b.shrink, 1024 // b.shrink**2, 900 // b.shrink**2
    scan, truth, release_1 = b.scratch / "large.h5", b.scratch / "large.npy", b.release_1 or build_release_1(b.scratch)
    shape = ("--size", side, "--slices", depth, "--views", views)

    def run(program: Path, *flags: object) -> Outcome:
        volume, time = whole_process(program, scan, 1, *flags)
        return Outcome(time, scans.psnr(volume, np.load(truth)))

    for solid in ("foam", "rock"):
        call(b.program, "simulate", solid, *shape, "--dose", scans.PHOTONS, "-o", scan, "--truth", truth, "--force")
        theirs = run(release_1)
        for preset in ("default", "fast"):
            work = f"`--preset {preset}`, a {solid} of {depth} x {side} x {side}"
            compare(work, run(b.program, "--preset", preset), "Release 1's default", theirs)


def fdk(b: Bench) -> None:
    """FDK of 256 cubed from 360 exact views of some balls, beside RTK."""
    from peers import rtk_peer

    side, views = 256 // b.shrink, 360 // b.shrink
    sod, middle = 2 * side, (side - 1) / 2
    lines, truth = scans.balls(side, views, sod)
    rtk_peer.fdk(lines[::8, :4], sod)
    runs = [rtk_peer.fdk(lines, sod) for _ in range(b.repeats)]
    flags = (*scans.cone_flags(sod), "--kind", "attenuation", "--center", middle, "--center-row", middle, "--roll", 0)
    ours, time = whole_process(b.program, lines, b.repeats, *flags, "--method", "fbp", "--filter", "ramp")
    inside = truth > 0  # the tools differ by design where a voxel leaves the detector
    pairs = ((ours, runs[0][0]), (ours, truth), (runs[0][0], truth))
    apart, *errors = (float(np.linalg.norm((x - y)[inside]) / np.linalg.norm(y[inside])) for x, y in pairs)
    quality = "{:.1e} apart; errors of {:.2%} and {:.2%}".format(apart, *errors)
    row(f"FDK, {side} cubed from {views} views", time, "RTK", median(time for _, time in runs), quality)


def cone(b: Bench) -> None:
    """Real volumes in a cone beam, longer than the field, beside mbirjax."""
    from peers import mbirjax_peer

    sod = 200 / b.shrink
    samples = [v for name in ("cement", "cortical_bone") for v in scans.load_volumes(b.data, name, b.shrink)]
    cases, side = [scans.cone(volume, sod) for volume in samples], samples[0].shape[1]
    ours = b.on_volumes(cases, *scans.cone_flags(sod), "--flat", scans.PHOTONS, "--size", side)
    runs = zip(cases, mbirjax_peer.reconstruct(cases, sod), strict=True)
    theirs = summary((time, scan.psnr(volume)) for scan, (volume, time) in runs)
    compare("The default, cone beam, {} views of {} x {}".format(*cases[0].counts.shape), ours, "mbirjax", theirs)


PARTS: dict[str, Callable[[Bench], None]] = {
    f.__name__: f for f in (projectors, slices, dncnn, volumes, large, fdk, cone)
}
ALIASES = {"astra": "projectors", "svmbir": "slices", "deepinv": "dncnn"}


def main() -> None:
    parts = "\n".join(f"  {name:12}{part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"parts:\n{parts}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--redrecon", type=Path, required=True, help="the program")
    parser.add_argument("--data", type=Path, required=True, help="the folder with lowdose/, volumes/ and checkpoints/")
    parser.add_argument(
        "--only", nargs="+", choices=[*PARTS, *ALIASES], default=PARTS, metavar="PART", help="see below"
    )
    parser.add_argument("--plot", type=Path, help="where to draw the slices' PSNR against seconds")
    parser.add_argument("--release-1", type=Path, help=f"its program (default: built from commit {RELEASE_1})")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--small", action="store_true", help="shrink the work, only to see that the parts run")
    args = parser.parse_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    print(f"{THREADS} cores, {'with' if HAS_AVX512 else 'without'} AVX-512\n\n{HEADER}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        paths = args.redrecon.resolve(), args.data.resolve(), Path(scratch)
        bench = Bench(*paths, max(args.repeats, 1), 4 if args.small else 1, args.release_1, args.plot)
        for name in args.only:
            PARTS[ALIASES.get(name, name)](bench)


if __name__ == "__main__":
    main()
