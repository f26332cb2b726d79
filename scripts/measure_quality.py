#!/usr/bin/env python3
"""Prints the image-quality figures of docs/automatic.md. It takes about five minutes on two cores."""

import argparse
from pathlib import Path

import h5py
import numpy as np
from scipy import ndimage

from lowdose import PHOTONS, Array, Case, geometry, load_cases, reconstruct


def methods(program: Path, cases: list[Case]) -> None:
    def row(*flags: object) -> int:
        runs = [reconstruct(program, case.counts, *geometry(), *flags) for case in cases]
        psnr = np.mean([case.psnr(run.image) for case, run in zip(cases, runs, strict=True)])
        calls = round(float(np.mean([run.record["denoiser_calls"] for run in runs])))
        print(f"| `{' '.join(map(str, flags))}` | {psnr:.2f} | {calls} |".replace("``", "none"), flush=True)
        return round(float(np.mean([run.record["epochs"] for run in runs])))

    print("| Flags | PSNR (dB) | Denoiser calls |\n|---|---|---|")
    epochs = row()
    for flags in (("--preset", "fast"), ("--preset", "best"), ("--epochs", 10 * epochs)):
        row(*flags)
    for method in ("red", "tos-spdhg", "spdhg", "fbp"):
        row("--method", method)


def through_camera(line: Array, rng: np.random.Generator) -> Array:
    """Counts from a scintillator camera: flicker, a halo about each photon, uneven gains, zingers and read noise."""
    views, bins = line.shape
    photons = rng.poisson(PHOTONS * rng.normal(1, 0.01, (views, 1)) * np.exp(-line)).astype(float)
    light = 0.35 * photons + 0.65 * ndimage.gaussian_filter1d(photons, 1.3, mode="nearest")
    bands = ndimage.gaussian_filter1d(rng.normal(size=bins), 2)
    gains = rng.normal(1, 0.01, bins) + bands * (0.015 / bands.std())
    zingers = np.where(rng.random(line.shape) < 0.004, rng.lognormal(np.log(1000), 1, line.shape), 0)
    return np.asarray(rng.normal(gains * light + ndimage.gaussian_filter1d(zingers, 0.6), 2), "f4")


def camera(program: Path, cases: list[Case]) -> None:
    rng = np.random.default_rng(1)
    scans = [through_camera(case.line, rng) for case in cases]
    print("\n| Through a realistic detector | PSNR (dB) |\n|---|---|")
    for flags in ((), ("--detector", "ideal"), ("--method", "tos-spdhg"), ("--method", "fbp")):
        images = [reconstruct(program, scan, *geometry(), *flags).image for scan in scans]
        psnr = np.mean(list(map(Case.psnr, cases, images)))
        print(f"| `{' '.join(flags)}` | {psnr:.2f} |".replace("``", "no flag"), flush=True)


def doses(program: Path, cases: list[Case]) -> None:
    columns = [("--strength", 0.5), (), ("--strength", 2), ("--method", "tos-spdhg"), ("--method", "fbp")]
    print("\n| Photons | Views | Strength 0.5 | Default | Strength 2 | `tos-spdhg` | `fbp` |\n" + "|---" * 7 + "|")
    for photons, step in ((1000, 1), (PHOTONS, 1), (100000, 1), (1000000, 1), (20000, 4), (0, 1), (0, 9)):
        scores = []
        for case in cases[::2]:
            scan, flags = case.line[::step], (*geometry()[:2], *geometry()[4:], "--kind", "attenuation")
            if photons:
                scan, flags = np.random.default_rng(1).poisson(photons * np.exp(-scan)).astype("u4"), geometry(photons)
            scores.append([case.psnr(reconstruct(program, scan, *flags, *column).image) for column in columns])
        cells = " | ".join(f"{score:.2f}" for score in np.mean(scores, 0))
        print(f"| {f'{photons:,}' if photons else 'no noise'} | {180 // step} | {cells} |", flush=True)


def project(image: Array, angle: float, center: float) -> Array:
    """One view, by SciPy's interpolation and not by redrecon's projector."""
    half = (len(image) - 1) / 2
    across, along = np.arange(len(image)) - center, np.arange(-1.5 * half, 1.5 * half)[:, None]
    x, y = across * np.cos(angle) - along * np.sin(angle), across * np.sin(angle) + along * np.cos(angle)
    return np.asarray(ndimage.map_coordinates(image, [half - y, half + x], order=1).sum(0))


def tooth(program: Path, path: Path, center: float = 295.75) -> None:
    with h5py.File(path) as file:
        frames, flat, dark = (file["exchange"][key][:, 0] for key in ("data", "data_white", "data_dark"))
        angles = np.deg2rad(file["exchange/theta"][:])
    unseen = np.arange(len(angles)) % 6 > 0
    measured = -np.log((frames - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))[unseen]
    print("\n| Tooth from 31 views | Error on the other 150 |\n|---|---|")
    for method in ("ered", "tos-spdhg", "fbp"):
        image = reconstruct(
            program, path, "--center", center, "--views", "::6", "--slices", "0:1", "--method", method
        ).image[0]
        predicted = np.array([project(image, angle, center) for angle in angles[unseen]])
        print(f"| `{method}` | {np.linalg.norm(predicted - measured) / np.linalg.norm(measured):.4f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--redrecon", type=Path, required=True, help="the program")
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds lowdose/ and scans/tooth.h5")
    args = parser.parse_args()
    cases = load_cases(args.data)
    methods(args.redrecon, cases)
    camera(args.redrecon, cases)
    doses(args.redrecon, cases)
    tooth(args.redrecon, args.data / "scans/tooth.h5")


if __name__ == "__main__":
    main()
