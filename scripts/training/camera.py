"""A detector: Poisson counts, and the faults of a scintillator camera, each at a random strength."""

import numpy as np
from scipy import ndimage

from training.phantoms import Plane, Random, Volume, log_uniform


def blur(counts: Volume, rng: Random) -> Volume:
    """A sharp core and a halo, which spread signal and noise alike."""
    halo, width = rng.uniform(0.05, 0.4), log_uniform(rng, 0.5, 2)
    spread = ndimage.gaussian_filter(counts, (width * rng.integers(2), 0, width), mode="nearest")
    return np.asarray((1 - halo) * counts + halo * spread)


def gains(shape: tuple[int, ...], noise: float, rng: Random) -> Volume:
    """Each pixel's error in gain, which draws rings: single pixels, bands and a few far off. It may drift."""
    rows, views, bins = shape
    size = (rng.choice([1, rows, rows]), 1, bins)
    bands = ndimage.gaussian_filter(rng.standard_normal(size), (rng.uniform(0, 2), 0, log_uniform(rng, 1, 4)))
    outliers = rng.normal(0, 5, size) * (rng.random(size) < rng.choice([0, 0.02]))
    error = rng.uniform() * rng.standard_normal(size) + rng.uniform() * bands / bands.std() + outliers
    drift = 1 + rng.choice([0, 0, 1]) * np.cos(np.linspace(0, 3, views)[:, None] + rng.uniform(0, 7, size))
    return np.asarray(noise * log_uniform(rng, 0.06, 0.7) * error * drift)


def zingers(counts: Volume, rng: Random) -> Volume:
    """Direct hits on the sensor, which draw single streaks."""
    hit = rng.random(counts.shape) < log_uniform(rng, 1e-4, 5e-3)
    hits = hit * np.sqrt(counts + 1) * rng.lognormal(1.5, 0.7, counts.shape)
    return np.asarray(ndimage.gaussian_filter1d(hits, rng.uniform(0.2, 0.8)))


def detect(lines: Volume, photons: float, faulty: bool, rng: Random) -> Volume:
    """Counts for line integrals, as rows, views and bins."""
    counts = rng.poisson(photons * np.exp(-lines)).astype(np.float32)
    if not faulty:
        return counts
    noise = float(np.median(counts + 1)) ** -0.5  # of a typical line integral
    if rng.uniform() < 0.5:
        counts = blur(counts, rng)
    if rng.uniform() < 0.75:
        counts = counts * np.exp(gains(counts.shape, noise, rng))
    if rng.uniform() < 0.3:  # the source flickers
        counts = counts * np.exp(rng.normal(0, noise * log_uniform(rng, 0.05, 0.5), (counts.shape[1], 1)))
    if rng.uniform() < 0.6:
        counts = counts + zingers(counts, rng)
    return np.asarray(counts, np.float32)


def ramp_filtered(profile: Plane, power: float) -> Plane:
    """A profile along the detector as a reconstruction shows it, scaled to a greatest value of 1."""
    frequency = np.fft.rfftfreq(len(profile))
    filtered = np.fft.irfft(np.fft.rfft(profile) * frequency**power * np.cos(np.pi * frequency), len(profile))
    return np.asarray(filtered / (np.abs(filtered).max() + 1e-9), np.float32)


def rings(side: int, rng: Random) -> Plane:
    """What errors in gain draw on a patch, in sigmas: rings or half-rings, about an axis near or far."""
    y, x = np.indices((side, side)) - side / 2
    offset = x + 1j * y - log_uniform(rng, 10, 250) * np.exp(1j * rng.uniform(0, 7))
    errors = rng.standard_normal((2, 512)) * (rng.random((2, 512)) < rng.choice([0.05, 0.3, 1]))
    errors = ndimage.gaussian_filter1d(errors, log_uniform(rng, 0.3, 2.5))
    first, second = (np.interp(abs(offset), np.arange(512), ramp_filtered(error, 0.5)) for error in errors)
    seam = (offset * np.exp(1j * rng.uniform(0, 7))).real / np.sqrt(abs(offset) + 1)  # where half a turn ends
    share = (0.5 + seam / 2).clip(0, 1) * (rng.uniform() < 0.7)
    size = log_uniform(rng, 0.7, 5) * (rng.uniform() < 0.75) / np.sqrt(0.15 + abs(offset) / 60)
    return np.asarray(size * (first + (second - first) * share), np.float32)


def streaks(side: int, rng: Random) -> Plane:
    """What zingers draw on a patch, in sigmas: thin straight lines, mostly dark."""
    y, x = np.indices((side, side)) - side / 2
    profile, image = ramp_filtered(np.asarray(np.arange(256) == 128, np.float32), 1), np.zeros((side, side), np.float32)
    for _ in range(rng.choice([0, 1, 2, 6])):
        angle, size = rng.uniform(0, 7), log_uniform(rng, 0.7, 5) * rng.choice([-1, -1, -1, 1])
        distance = x * np.cos(angle) + y * np.sin(angle) + rng.uniform(-0.5, 0.5) * side
        image += size * np.interp(distance + 128, np.arange(256), profile)
    return image
