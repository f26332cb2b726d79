"""The training script. It needs PyTorch, so `make test` runs these tests in an environment of their own."""

import os
import shutil
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnxruntime
import pytest
import torch
from PIL import Image

import average_denoisers
from train_denoiser import Run, main, parse
from training import checkpoint, images, phantoms, volumes
from training.chains import Chains
from training.export import export
from training.network import Network
from training.scans import Store
from training.solver import Scan, Solver
from training.weights import load_weights

ROOT = Path(__file__).parents[2]
SHIPPED, VERSION_1 = ROOT / "models/default.onnx", ROOT / "testdata/training_checkpoint_v1.pt"
TINY = ["--widths", "16,16", "--blocks", "1,1", "--phantoms", "1", "--patch", "32", "--batch", "4", "--scans", "3"]


def shipped() -> Network:
    network = Network([32, 64, 96], [2, 2, 2])
    load_weights(network, SHIPPED)
    return network


@pytest.fixture(scope="module")
def solver() -> Solver:
    return Solver(shipped())


def disc(rows: int) -> phantoms.Volume:
    y, x = 31.5 - np.indices((64, 64))[0], np.indices((64, 64))[1] - 31.5
    return np.stack([(15.5 - np.hypot(x - 8 + z / 2, y + 5)).clip(0, 1) for z in range(rows)])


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


@pytest.mark.parametrize("mix", ["1,1", "0,0,0", "2,-1,1"])
def test_a_bad_mix_is_refused(mix, capsys):
    with pytest.raises(SystemExit):
        parse(["-o", "unused.onnx", "--mix", mix])
    assert "--mix needs" in capsys.readouterr().err


def test_a_mosaic_of_uniform_blocks_has_no_seams(monkeypatch):
    monkeypatch.setattr(volumes, "slab", lambda _, shape, rng: np.ones(shape, "f4"))
    assert np.allclose(volumes.mosaic([], (3, 16, 16), np.random.default_rng(0)), 1)


def test_a_chains_last_call_has_a_gradient_through_the_first():
    rng = np.random.default_rng(0)
    chains = Chains(4, images.Patches([], [phantoms.phantom(rng)], 1, 32), rng)
    start, factors = chains.state, torch.tensor([0.9, 1.1], requires_grad=True)

    def last_mean(factors):
        chains.state, chains.rng = {key: value.clone() for key, value in start.items()}, np.random.default_rng(1)
        left = iter(factors)
        return chains.run(torch.arange(4), lambda x, sigma: next(left) * x)[-1][0].square().mean()

    last_mean(factors).backward()
    step = torch.tensor([0.01, 0])
    slope = (last_mean(factors + step) - last_mean(factors - step)).item() / 0.02
    assert slope > 0 and factors.grad[0].item() == pytest.approx(slope, rel=0.02)


def test_a_resumed_run_equals_a_plain_one(tmp_path):
    main(["-o", str(tmp_path / "plain.onnx"), "--steps", "6", *TINY])
    for pause in (["--until", "3"], []):
        main(["-o", str(tmp_path / "resumed.onnx"), "--steps", "6", *TINY, *pause])
    assert (tmp_path / "plain.onnx").read_bytes() == (tmp_path / "resumed.onnx").read_bytes()
    with pytest.raises(SystemExit, match="--seed"):
        main(["-o", str(tmp_path / "plain.onnx"), "--steps", "6", *TINY, "--seed", "5"])


def test_the_exported_graph_is_the_network(tmp_path):
    torch.manual_seed(0)
    network = Network([16, 16, 32], [2, 1, 1])
    torch.nn.init.normal_(network.tail.weight, std=0.1)
    image = torch.rand(1, 1, 24, 40)
    inputs = {sigma: torch.cat([image, torch.full_like(image, sigma)], 1).numpy() for sigma in (0.01, 0.1)}
    export(network, tmp_path / "m.onnx", (0.01, 0.2), inputs[0.1])
    session = onnxruntime.InferenceSession(str(tmp_path / "m.onnx"))
    for sigma, least, most in ((0.01, 0, 1e-4), (0.1, 1e-3, 0.1)):  # the exact branch, and the int8 one
        want = network(image, torch.tensor(sigma)).detach().numpy()
        (got,) = session.run(None, {"input": inputs[sigma]})
        assert least <= np.linalg.norm(got - want) / np.linalg.norm(want - image.numpy()) < most
    for height, exact in ((48, False), (104, True)):  # at 33 sigmas, a plane across a slab and a slice
        image = torch.rand(1, 1, height, 104)
        want = network(image, torch.tensor(0.03)).detach().numpy()
        (got,) = session.run(None, {"input": torch.cat([image, torch.full_like(image, 0.03)], 1).numpy()})
        assert (np.linalg.norm(got - want) < 1e-4 * np.linalg.norm(want - image.numpy())) == exact


def test_training_goes_on_from_the_shipped_model(tmp_path):
    network = shipped()
    export(network, tmp_path / "again.onnx", (0.01, 0.2))
    x = np.stack([np.random.default_rng(0).random((32, 32)), np.full((32, 32), 0.01)])[None].astype("f4")
    want, got = (
        onnxruntime.InferenceSession(str(p)).run(None, {"input": x})[0] for p in (SHIPPED, tmp_path / "again.onnx")
    )
    assert np.abs(got - want).max() < 1e-5 < np.abs(want - x[:, :1]).max()
    with pytest.raises(SystemExit, match="--widths"):
        load_weights(Network([16], [1]), SHIPPED)
    (tmp_path / "text.onnx").write_text("no model")
    with pytest.raises(SystemExit, match=r"text\.onnx"):
        load_weights(network, tmp_path / "text.onnx")


def test_checkpoints_are_averaged(tmp_path):
    options = ["--steps", "2", "--widths", "4", "--blocks", "1", "--phantoms", "1", "--patch", "8", "--batch", "1"]
    for seed in "12":
        main(["-o", str(tmp_path / f"{seed}.onnx"), *options, "--scans", "0", "--seed", seed])
    average_denoisers.main([str(tmp_path / "1.pt"), str(tmp_path / "2.pt"), "-o", str(tmp_path / "mean.onnx")])
    networks = {name: Network([4], [1]) for name in ("1.pt", "2.pt", "mean.onnx")}
    for name, network in networks.items():
        load_weights(network, tmp_path / name)
    first, second, mean = (network.tail.weight for network in networks.values())
    assert not torch.allclose(first, second) and torch.allclose(mean, (first + second) / 2, atol=1e-6)


def test_a_version_1_checkpoint_is_taken_up(tmp_path):
    """Release 1's script wrote it, at step 2 of these options."""
    options = ["--steps", "4", "--widths", "4", "--blocks", "1", "--phantoms", "1", "--patch", "8"]
    command = ["-o", str(tmp_path / "old.onnx"), *options, "--batch", "1", "--scans", "0"]
    old = torch.load(VERSION_1)
    shutil.copy(VERSION_1, tmp_path / "old.pt")
    run = Run(parse(command))
    assert (old["version"], run.step) == (1, 2) and run.rng.bit_generator.state == old["random"]
    for network in (run.network, run.average):
        assert all(torch.equal(weight, old["network"][name]) for name, weight in network.state_dict().items())
    main(command)
    assert [torch.load(tmp_path / "old.pt")[key] for key in ("version", "step")] == [2, 4]

    old["scans"] = [(torch.rand(1, 16, 16), 0.05, torch.rand(1, 16, 16))]
    torch.save(old, tmp_path / "scans.pt")
    store = Store()
    store.kept = checkpoint.load(tmp_path / "scans.pt")["stores"]["slices"]
    assert torch.equal(store.draw(256, 16, np.random.default_rng(0))[0][0], old["scans"][0][0])
    torch.save({**old, "version": checkpoint.VERSION + 1}, tmp_path / "future.pt")
    with pytest.raises(SystemExit, match="newer"):
        checkpoint.load(tmp_path / "future.pt")


def test_the_projector_gives_a_discs_chords(solver):
    angles = np.array([0.3, 1.2, 2.6])
    miss = np.arange(64) - 31.5 - 8 * np.cos(angles)[:, None] + 5 * np.sin(angles)[:, None]
    chords = 2 * np.sqrt((15**2 - miss**2).clip(0))
    assert np.abs(solver.project(disc(1), angles)[0] - chords).mean() < 0.15


@pytest.mark.parametrize("rows", [1, 8])
def test_iterates_near_the_truth_that_they_are_paired_with(solver, rows):
    rng, angles, truth = np.random.default_rng(0), np.pi * np.arange(61) / 61, 0.05 * disc(rows)
    scan = Scan(truth, angles, rng.poisson(3000 * np.exp(-solver.project(truth, angles))), 3000)
    calls = solver.iterates(scan, rng)
    assert len(calls) > 5 and calls[0][1] > 2 * calls[-1][1]  # sigma falls
    assert [x.shape[1] for x, _, _ in calls[:3]] == ([64, 8, 8] if rows > 1 else [64] * 3)  # the planes take turns
    x, _, paired = calls[-1]
    assert 0.7 < paired.max() < 1 and (x - paired).square().mean().sqrt() < 0.03
    assert np.sqrt(np.mean((solver.reconstruct(scan) - truth) ** 2)) < 0.001
