"""Makes the DRUNet files in this folder with deepinv's own class. Needs torch and deepinv.

python testdata/make_drunet.py narrow          drunet_narrow.pth and .npz: seeded random weights, and their output
python testdata/make_drunet.py train           drunet_trained.pth: narrow, trained briefly on synthetic discs
python testdata/make_drunet.py full FOLDER     drunet_full.pth and .npz, at the published size (130 MB)
"""

import argparse
import importlib
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "scripts"))

# Imported by name, so that the type checker gives one verdict with and without them.
torch: Any = importlib.import_module("torch")
deepinv: Any = importlib.import_module("deepinv")
discs: Any = importlib.import_module("exporter.probe").discs

SIGMA = 25 / 255


def drunet(widths: tuple[int, ...], blocks: int) -> Any:
    torch.manual_seed(0)
    return deepinv.models.DRUNet(in_channels=1, out_channels=1, nc=widths, nb=blocks, pretrained=None)


def save_random(stem: Path, widths: tuple[int, ...], blocks: int) -> None:
    """Saves weights large enough for every layer to show in the output, and that output."""
    net = drunet(widths, blocks).eval()
    with torch.no_grad():
        for name, weight in net.named_parameters():
            gain = 0.5 if ".res." in name else 1.0
            transposed = name.startswith("m_up") and ".res." not in name
            weight.normal_(0, gain / math.sqrt(len(weight) if transposed else weight[0].numel()))
        noisy = (discs(64)[:40] + SIGMA * np.random.RandomState(0).standard_normal((40, 64))).astype(np.float32)
        output = net(torch.from_numpy(noisy)[None, None], SIGMA)[0, 0].numpy()
    torch.save(net.state_dict(), stem.with_suffix(".pth"))
    np.savez(stem.with_suffix(".npz"), input=noisy, sigma=SIGMA, output=output)


def train(path: Path, steps: int, batch: int = 8, side: int = 32) -> None:
    net, random = drunet((12, 16, 16, 16), 1), np.random.RandomState(0)
    with torch.no_grad():  # start at the identity, through the outer skip, which a short training would not reach
        for weight in (net.m_head.weight[0], net.m_tail.weight, net.m_up1[0].weight[:, 0]):
            weight.zero_()
        net.m_head.weight[0, 0, 1, 1] = net.m_tail.weight[0, 0, 1, 1] = 1
    pictures = np.array([discs(96, seed) for seed in range(100, 164)], np.float32)
    optimizer = torch.optim.Adam(net.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, total_steps=steps, pct_start=0.1)
    for step in range(steps):
        crops = [pictures[random.randint(64), y : y + side, x : x + side] for y, x in random.randint(0, 64, (batch, 2))]
        clean = torch.from_numpy(np.array(crops))[:, None]
        clean = ((clean - 0.5) * (0.3 + 1.7 * torch.rand(batch, 1, 1, 1)) + torch.rand(batch, 1, 1, 1) * 0.8).clamp(0)
        sigma = 0.01 * 20 ** torch.rand(batch, 1, 1, 1)
        loss = ((net(clean + sigma * torch.randn_like(clean), sigma) - clean) / sigma).square().mean()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimizer.step()
        schedule.step()
        if step % 500 == 0:
            print(f"step {step}: {-10 * math.log10(loss.item()):.1f} dB gained", flush=True)
    torch.save(net.state_dict(), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["narrow", "train", "full"])
    parser.add_argument("folder", type=Path, nargs="?", default=HERE)
    parser.add_argument("--steps", type=int, default=2400)
    args = parser.parse_args()
    torch.set_num_threads(1)
    if args.what == "narrow":
        save_random(args.folder / "drunet_narrow", (3, 4, 5, 6), 4)
    elif args.what == "full":
        save_random(args.folder / "drunet_full", (64, 128, 256, 512), 4)
    else:
        train(args.folder / "drunet_trained.pth", args.steps)


if __name__ == "__main__":
    main()
