"""redrecon's own projector and solver, through the Go program in scripts/iterates."""

import io
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from training.chains import SIGMAS
from training.export import export
from training.network import Network
from training.phantoms import Random, Volume

SOURCE = Path(__file__).resolve().parents[1] / "iterates"

# Training ranges, around the solver's automatic values.
STRENGTH_SPREAD, SIGMA_SPREAD = 0.2, 0.15  # standard deviations of their logarithms
FAST_SHARE = 0.05  # of the scans take --preset fast
CALLS = (0, 0, 0, 6, 6, 18)  # in a run; 0 stops on convergence

Call = tuple[Tensor, float, Tensor]  # the planes that the denoiser is given, their sigma, and the true planes


@dataclass
class Scan:
    truth: Volume
    angles: Volume
    counts: Volume  # rows, views, bins
    photons: float


class Solver:
    """Reconstructs with the network as it stands at each call."""

    def __init__(self, network: Network) -> None:
        self.network, self.folder = network, tempfile.TemporaryDirectory()
        self.program, self.model = Path(self.folder.name, "iterates"), Path(self.folder.name, "network.onnx")
        try:
            subprocess.run(["go", "build", "-o", self.program, "."], cwd=SOURCE, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"cannot build {SOURCE} ({error}); install Go, or give --scans 0") from error

    def ask(self, angles: Volume, arrays: list[Volume], **options: Any) -> list[tuple[dict[str, Any], Volume]]:
        request = {"Rows": len(arrays[0]), "Side": arrays[0].shape[-1], "Angles": angles.tolist(), **options}
        message = json.dumps(request).encode() + b"\n" + np.asarray(arrays, "<f4").tobytes()
        done = subprocess.run([self.program], input=message, capture_output=True)
        if done.returncode:
            raise SystemExit(done.stderr.decode().strip())
        stream, answer = io.BytesIO(done.stdout), []
        while line := stream.readline():
            header = json.loads(line)
            values = np.frombuffer(stream.read(4 * np.prod(header["shape"])), "<f4")
            answer.append((header, values.reshape(header["shape"]).astype(np.float32)))
        return answer

    def project(self, volume: Volume, angles: Volume) -> Volume:
        return self.ask(angles, [volume])[0][1]

    def solve(self, scan: Scan, **options: Any) -> list[tuple[dict[str, Any], Volume]]:
        export(self.network, self.model, SIGMAS)
        counts = scan.counts.clip(0.5)
        return self.ask(scan.angles, [np.log(scan.photons / counts), counts], Model=str(self.model), **options)

    def reconstruct(self, scan: Scan) -> Volume:
        return self.solve(scan)[-1][1]

    def iterates(self, scan: Scan, rng: Random) -> list[Call]:
        """Each call of the denoiser in a run whose settings stray from the automatic ones."""
        answer = self.solve(
            scan,
            Strength=rng.lognormal(0, STRENGTH_SPREAD),
            SigmaFactor=rng.lognormal(0, SIGMA_SPREAD),
            Preset="fast" if rng.uniform() < FAST_SHARE else "default",
            Calls=int(rng.choice(CALLS)),
            Seed=int(rng.integers(2**31)),
        )
        truth = torch.from_numpy(scan.truth / answer[0][0]["scale"]).float()
        calls = []
        for header, x in answer[:-1]:
            planes, true = (t.movedim(header["normal"], 0) for t in (torch.from_numpy(x), truth))
            calls.append((planes, float(np.clip(header["sigma"], *SIGMAS)), true))
        return calls
