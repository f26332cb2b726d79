"""Denoises a test image, to prove an export and to find the noise levels at which it works.

onnx/probe_level.go does the same for files that other tools wrote.
"""

import math
from dataclasses import dataclass

import numpy as np

from . import Array, ExportError, evaluate
from .graph import Network

SIDE = 80
# Noise levels on the 0-255 scale: those that are always tried, and those that networks are trained for.
COARSE_LEVELS = (2, 4, 7.5, 15, 25, 50, 75)
FINE_LEVELS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10, 12.5, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75)

Levels = tuple[float, float]


def discs(side: int, seed: int = 1) -> Array:
    """Overlapping shaded discs, some of them striped."""
    random = np.random.RandomState(seed)
    image, (y, x) = np.full((side, side), 0.45), np.mgrid[:side, :side]
    for disc in range(side * side // 150):
        u = random.random_sample(7)
        dx, dy, radius = x - side * u[0], y - side * u[1], 3 * 8 ** u[2]
        along = dx * math.cos(math.tau * u[3]) + dy * math.sin(math.tau * u[3])
        stripes = 0.1 * 0.05 ** u[4] * (disc % 2) * np.sin((0.4 + 1.2 * u[5]) * along)
        cover = np.clip((radius - np.hypot(dx, dy)) / 1.5 + 0.5, 0, 1)
        image += cover * (0.2 + 0.6 * u[6] + 0.1 * along / radius + stripes - image)
    return image


def error_db(image: Array, clean: Array) -> float:
    mean = float(np.mean((image - clean) ** 2))
    return 10 * math.log10(mean + 1e-20) if math.isfinite(mean) else math.inf


def best_blur_db(image: Array, clean: Array, sigma: float) -> float:
    """The least error that repeated slight blurring reaches."""
    best = error_db(image, clean)
    while True:
        p = np.pad(image, 1, mode="edge")
        image = image + min(0.125, sigma / 2) * (p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:] - 4 * image)
        if error_db(image, clean) >= best:
            return best
        best = error_db(image, clean)


@dataclass(frozen=True)
class Trial:
    """How well a network did at one level: its gain, and its lead over the best blur, in decibels."""

    level: float
    gain: float
    lead: float

    @property
    def denoises(self) -> bool:
        return self.gain >= 0.5 and self.lead >= -3


class Probe:
    def __init__(self, network: Network) -> None:
        self.takes_sigma = network.takes_sigma
        self.denoise = evaluate.denoiser(network)
        self.clean = discs(math.ceil(SIDE / network.multiple) * network.multiple)
        self.noise = np.random.RandomState(0).standard_normal(self.clean.shape)

    def trial(self, level: float) -> Trial:
        sigma = level / 255
        noisy = self.clean + sigma * self.noise
        after = error_db(self.denoise(noisy, sigma), self.clean)
        return Trial(level, error_db(noisy, self.clean) - after, best_blur_db(noisy, self.clean, sigma) - after)

    def climb(self, peak: Trial) -> Trial:
        """Finds where the gain peaks, as it does at the strongest noise of a network's training."""
        start = FINE_LEVELS.index(peak.level)
        for levels in (FINE_LEVELS[start + 1 :], FINE_LEVELS[:start][::-1]):
            for trial in map(self.trial, levels):
                if trial.gain <= peak.gain:
                    break
                peak = trial
            if peak.level != FINE_LEVELS[start]:
                break
        return peak

    def levels(self) -> tuple[float, Trial] | None:
        """Returns the least level at which the network works, and its trial at the greatest."""
        trials = [self.trial(level) for level in COARSE_LEVELS]
        best = max((t for t in trials if t.denoises), key=lambda t: t.lead, default=None)
        if best is None:
            return None
        working = [t for t in trials if t.denoises and t.lead >= min(best.lead, 0) - 1]
        peak, first = self.climb(max(working, key=lambda t: t.gain)), trials.index(best)
        while first > 0 and trials[first - 1] in working:
            first -= 1
        least = min(trials[first].level, peak.level)
        if not self.takes_sigma and 4 * least > peak.level:  # not blind
            return peak.level, peak
        return (least if first else 0), peak


def span(least: float, greatest: float) -> str:
    return f"sigma {greatest:.3g}" if least == greatest else f"sigma {least:.3g} to {greatest:.3g}"


def check(network: Network, stated: Levels | None) -> tuple[Levels, str]:
    """Returns the levels to record, with 1 as white, and a verdict. Refuses a network that fails."""
    probe = Probe(network)
    found = probe.levels()
    hint = f"it works best at {span(found[0], found[1].level)}" if found else ""
    if stated:
        least, trial = 255 * stated[0], probe.trial(255 * stated[1])
    elif found:
        least, trial = found
    else:
        least, trial = 25, probe.trial(25)
    if not trial.denoises or not (stated or found):
        result = f"makes a test image {-trial.gain:.1f} dB worse" if trial.gain < 0 else "hardly denoises a test image"
        way_out = (
            f"{hint}: correct --trained-sigma (0-255 scale), or leave it out"
            if found
            else "it works at no other level either, so it is untrained, or only its keys are those of this network"
        )
        doubt = f". {network.doubt}" if network.doubt else ""
        raise ExportError(f"as {network.description}, it {result} at sigma {trial.level:.3g}; {way_out}{doubt}")
    verdict = f"for {span(least, trial.level)}; gains {trial.gain:.1f} dB on a test image"
    if found and not network.takes_sigma and not 0.7 < trial.level / found[1].level < 1.4:
        verdict += f". Check --trained-sigma: {hint}"
    if network.doubt:
        verdict += f". Check the source: {network.doubt}"
    return stated or (least / 255, trial.level / 255), verdict
