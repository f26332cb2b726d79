"""The training script. The parts that need PyTorch skip without it."""

import os

import numpy as np
import pytest
from PIL import Image

from training import images, phantoms

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
NO_TORCH = "needs PyTorch, which `make test` does not install"
TINY = ["--widths", "16,16", "--blocks", "1,1", "--phantoms", "2", "--patch", "32", "--batch", "2", "--scans", "0"]


def test_phantoms_are_seeded_and_varied():
    first, again, other = (phantoms.phantom(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.shape == (phantoms.SIDE,) * 2 and first.min() >= 0 and first.std() > 0


def test_slices_are_scaled_whatever_their_units(tmp_path):
    plane = np.zeros((128, 128), "f4")
    plane[32:96, 32:96] = 1000
    plane[64, 64] = 60000  # a speck
    Image.fromarray(plane.astype("u2")).save(tmp_path / "a.png")
    np.save(tmp_path / "b.npy", plane - 1000)  # Hounsfield units
    for scaled in images.read_folders([tmp_path]):
        assert (scaled[0, 0], scaled[40, 40]) == (0, 1)


@pytest.mark.parametrize(
    ("plane", "word"),
    [(np.ones((128, 128, 3)), "shape"), (np.zeros((128, 128)), "blank"), (np.full((128, 128), np.nan), "NaN")],
)
def test_bad_slices_are_refused_by_name(tmp_path, plane, word):
    np.save(tmp_path / "bad.npy", plane)
    with pytest.raises(SystemExit, match=rf"bad\.npy.*{word}"):
        images.read_folders([tmp_path])


def test_a_resumed_run_equals_a_plain_one(tmp_path):
    pytest.importorskip("torch", reason=NO_TORCH)
    from train_denoiser import main

    main(["-o", str(tmp_path / "plain.onnx"), "--steps", "6", *TINY])
    for pause in (["--until", "3"], []):
        main(["-o", str(tmp_path / "resumed.onnx"), "--steps", "6", *TINY, *pause])
    assert (tmp_path / "plain.onnx").read_bytes() == (tmp_path / "resumed.onnx").read_bytes()
    with pytest.raises(SystemExit, match="--seed"):
        main(["-o", str(tmp_path / "plain.onnx"), "--steps", "6", *TINY, "--seed", "5"])


def test_the_exported_graph_is_the_network(tmp_path):
    torch = pytest.importorskip("torch", reason=NO_TORCH)
    import onnxruntime

    from training.export import export
    from training.network import Network

    torch.manual_seed(0)
    network = Network([16, 16, 32], [2, 1, 1])
    torch.nn.init.normal_(network.tail.weight, std=0.1)
    image = torch.rand(1, 1, 24, 40)
    inputs = {sigma: torch.cat([image, torch.full_like(image, sigma)], 1).numpy() for sigma in (0.01, 0.1)}
    export(network, tmp_path / "m.onnx", (0.01, 0.2), inputs[0.1])
    session = onnxruntime.InferenceSession(str(tmp_path / "m.onnx"))
    for sigma, least, most in ((0.01, 0, 1e-4), (0.1, 1e-3, 0.1)):  # the exact branch, and the 8-bit one
        want = network(image, torch.tensor(sigma)).detach().numpy()
        (got,) = session.run(None, {"input": inputs[sigma]})
        assert least <= np.linalg.norm(got - want) / np.linalg.norm(want - image.numpy()) < most


def test_the_projector_gives_a_discs_chords():
    pytest.importorskip("torch", reason=NO_TORCH)
    from training.projector import joseph

    y, x = 31.5 - np.indices((64, 64))[0], np.indices((64, 64))[1] - 31.5
    disc = (15.5 - np.hypot(x - 8, y + 5)).clip(0, 1)
    for angle in (0.3, 1.2, 2.6):
        miss = np.arange(64) - 31.5 - 8 * np.cos(angle) + 5 * np.sin(angle)
        chords = 2 * np.sqrt((15**2 - miss**2).clip(0))
        assert np.abs(joseph(64, angle) @ disc.ravel() - chords).mean() < 0.15
