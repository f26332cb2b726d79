"""Reconstructions in miniature, so that the network learns on the iterates that it will be given.

Between two denoiser calls the solver moves towards the minimum of the data fit plus lambda |x - v|^2 / 2. On a small
patch the fit's Hessian is close to a convolution: a gain H that falls as 1 / frequency, is zero between the views'
spokes, and varies with direction as the rays' counts do. That minimum is then two FFTs away. Each chain keeps one
patch, its noise and its last denoised image v, and every training step takes a few chains further.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.camera import rings, streaks
from training.images import Patches
from training.phantoms import Random, log_uniform

# Training ranges. They are no copy of the solver's rules: they only need to enclose what it may choose.
SIGMAS = (0.002, 0.25)  # all noise levels
MEDIAN_FINAL_SIGMA = 0.027  # of a chain's last calls
PULLS = (0.28, 0.7)  # lambda times sigma squared
FALLS = (0.5, 0.85)  # sigma's factor from one call to the next, until it reaches its final value
ACROSS_SHARE = 0.15  # of the chains are planes across slices
FAULTY_SHARE = 0.35  # have a detector's faults
CALLS = 2  # that a training step takes a chain further

Denoise = Callable[[Tensor, Tensor], Tensor]


def sharpen(images: Tensor, rng: Random) -> Tensor:
    """The image that data ask for: interpolation in the projector blurs more than a detector's bins do."""
    edge = functional.pad(images, (1, 1, 1, 1), mode="replicate")
    around = edge[..., :-2, 1:-1] + edge[..., 2:, 1:-1] + edge[..., 1:-1, :-2] + edge[..., 1:-1, 2:]
    return torch.add(images, 4 * images - around, alpha=rng.uniform(0.04, 0.1))


class Chains:
    def __init__(self, count: int, patches: Patches, rng: Random) -> None:
        self.patches, self.rng, side = patches, rng, patches.side
        fy, fx = np.meshgrid(np.fft.fftfreq(side), np.fft.rfftfreq(side), indexing="ij")
        self.radius, self.angle = np.hypot(fx, fy).clip(0.3 / side), np.arctan2(fy, fx) % np.pi
        self.blur = np.sinc(np.maximum(abs(fx), abs(fy))) ** 4 / (1 + (self.radius / 0.56) ** 24)
        self.state = {
            "truth": torch.zeros(count, 1, side, side),
            "v": torch.zeros(count, 1, side, side),
            "data": torch.zeros(count, 1, *fx.shape, dtype=torch.complex64),
            "gain": torch.zeros(count, 1, *fx.shape),
            # One number a chain: lambda sigma^2, sigma now and at the end, the lower bound, the calls left.
            **{key: torch.zeros(count, 1, 1, 1) for key in ("c", "sigma", "final", "floor", "left")},
        }
        for i in range(count):
            self.restart(i)

    def restart(self, i: int) -> None:
        truth = torch.from_numpy(self.patches.draw(self.rng).copy())
        for key, value in self.scan(truth).items():
            self.state[key][i] = value
        self.state["truth"][i] = truth

    def noise(self) -> Tensor:
        return torch.from_numpy(self.rng.standard_normal((self.patches.side,) * 2, np.float32))

    def white(self) -> tuple[Tensor, Tensor, Tensor]:
        """A batch of one patch under plain white noise, its sigma, and the true patch."""
        truth = torch.from_numpy(self.patches.draw(self.rng).copy())[None, None]
        sigma = torch.full((1, 1, 1, 1), log_uniform(self.rng, 2 * SIGMAS[0], SIGMAS[1]))
        return truth + sigma * self.noise(), sigma, truth

    def coverage(self) -> tuple[Tensor, float]:
        """The sampling's density over the frequency plane, relative to a full scan's, and the views per bin."""
        rng = self.rng
        views = log_uniform(rng, 0.4, 2) if rng.uniform() < 0.55 else log_uniform(rng, 0.04, 0.4)
        spokes = max(16, round(views * log_uniform(rng, 200, 800)))
        filled = (views / (np.pi * self.radius)).clip(max=1)
        phase = (self.angle * spokes / np.pi + rng.uniform()) % 1
        density = np.where(filled < 1, (1.5 - 2 * abs(phase - 0.5) / filled).clip(0, 1) / filled, 1)
        density[0, 0] = 1
        if rng.uniform() < 0.04:  # a missing wedge
            density *= ((self.angle + rng.uniform(0, np.pi)) % np.pi > rng.uniform(0.2, 1.2)) | (self.radius < 0.02)
        return torch.from_numpy(density).float(), views

    def scan(self, truth: Tensor) -> dict[str, Tensor | float]:
        rng = self.rng
        final = float(np.clip(MEDIAN_FINAL_SIGMA * np.exp(rng.normal(0, 0.75)), 1.5 * SIGMAS[0], 0.16))
        c = log_uniform(rng, *PULLS)
        crossover = 0.067 * (MEDIAN_FINAL_SIGMA / final) ** 0.7 * np.exp(rng.normal(0, 0.6))  # where H equals lambda
        density, views = self.coverage()
        rays = sum(rng.normal(0, 0.6 / k) * np.cos(2 * k * self.angle + rng.uniform(0, 7)) for k in (1, 2, 3))
        radius, blur, across = self.radius, self.blur, rng.uniform() < ACROSS_SHARE
        if across:  # all is white along the axis, and the frequencies out of the plane add to those within it
            radius = np.hypot(self.radius * np.cos(self.angle), rng.uniform(0.03, 0.15))
            density, views, rays, blur = torch.ones_like(density), 1, 0, np.sinc(radius) ** 4
        gain = density * torch.from_numpy(c / final**2 * crossover / radius * blur * np.exp(rays)).float()

        image, noise = sharpen(truth[None], rng)[0], torch.fft.rfft2(self.noise())
        if not across and rng.uniform() < FAULTY_SHARE:
            image = image + final * torch.from_numpy(rings(len(truth), rng) + streaks(len(truth), rng))
            if rng.uniform() < 0.5:  # correlated noise is stronger than it seems
                noise *= torch.from_numpy(1 + rng.uniform(0, 0.7) * np.exp(-((radius / rng.uniform(0.1, 0.4)) ** 2)))
        loudness = rng.uniform(0.85, 1.1) if rng.uniform() < (0.85 if views > 0.4 else 0.5) else rng.uniform()
        data = gain * torch.fft.rfft2(image) + loudness * gain.sqrt() * noise

        hann = torch.from_numpy(np.cos(np.pi * radius.clip(max=0.5)) ** 2 * blur).float()
        start = torch.fft.irfft2(data / gain.clamp(min=1e-6) * density * hann)
        sigma = min(final * log_uniform(rng, 1.2, 4 if views > 0.4 else 8), SIGMAS[1])
        floor, left = 0 if rng.uniform() < 0.9 else -9, rng.integers(4, 15) if rng.uniform() < 0.92 else 50
        values = {"v": start.clamp(min=floor), "data": data, "gain": gain}
        return {**values, "c": c, "sigma": sigma, "final": final, "floor": floor, "left": float(left)}

    def run(self, chosen: Tensor, denoise: Denoise) -> list[tuple[Tensor, Tensor, Tensor]]:
        """Takes the chosen chains CALLS calls further. Returns each call's output and sigma, and the true patches.

        Gradients flow through all of those calls, so a call answers for what it does to the next."""
        s, calls = {key: value[chosen] for key, value in self.state.items()}, []
        v, sigma = s["v"], s["sigma"]
        for _ in range(CALLS):
            v = denoise(fit_data(s, v, sigma), sigma)
            calls.append((v, sigma, s["truth"]))
            sigma = torch.maximum(self.rng.uniform(*FALLS) * sigma, s["final"])
        for key, value in (("v", v.detach()), ("sigma", sigma), ("left", s["left"] - CALLS)):
            self.state[key][chosen] = value
        for i in chosen.tolist():
            if self.state["left"][i] <= 0 or not self.state["v"][i].abs().max() < 10:
                self.restart(i)
        return calls

    def inputs(self) -> tuple[Tensor, Tensor]:
        """Every chain's next input of the denoiser, and its sigma."""
        return fit_data(self.state, self.state["v"], self.state["sigma"]), self.state["sigma"]


def fit_data(s: dict[str, Tensor], v: Tensor, sigma: Tensor) -> Tensor:
    weight = s["c"] / sigma**2
    return torch.maximum(torch.fft.irfft2((s["data"] + weight * torch.fft.rfft2(v)) / (s["gain"] + weight)), s["floor"])
