"""The exporter, against SciPy, deepinv's stored output and the published checkpoints."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnx
import onnxruntime
import pytest
from checkpoints import chain, convolutions, convolve, save

import export_dncnn
from exporter import Array, Weights, checkpoint, evaluate, layouts

ROOT = Path(__file__).resolve().parents[2]
PUBLISHED = ROOT.parent / "shared/data/checkpoints"
TRAINED = ROOT / "testdata/drunet_trained.pth"
IMAGE = np.random.RandomState(0).rand(1, 10, 14)
KAIR = ["model.0", "model.2", "model.4"]


def export(source: Path, folder: Path, *flags: str) -> Path:
    assert export_dncnn.main([str(source), "-o", str(folder / "out.onnx"), *flags]) == 0
    onnx.checker.check_model(folder / "out.onnx", full_check=True)
    return folder / "out.onnx"


def output(source: Path, folder: Path, x: Array) -> Array:
    """What the export computes on ONNX Runtime, which the exporter's own evaluator must match."""
    session = onnxruntime.InferenceSession(export(source, folder, "--skip-check"))
    y: Array = session.run(None, {"noisy": x[None].astype("f4")})[0][0]
    own = evaluate.denoiser(layouts.recognise(checkpoint.read(source)))(x[0], x[-1, 0, 0])
    assert np.abs(own - y).max() < 1e-4
    return y


def metadata(path: Path) -> dict[str, str]:
    return {entry.key.removeprefix("redrecon."): entry.value for entry in onnx.load(path).metadata_props}


def refusal(source: Path, folder: Path, capsys: pytest.CaptureFixture[str], *flags: str) -> str:
    before = set(folder.iterdir())
    assert export_dncnn.main([str(source), "-o", str(folder / "out.onnx"), *flags]) == 2
    assert set(folder.iterdir()) == before
    message = capsys.readouterr().err
    assert source.name in message
    return message


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_kair_dncnn(tmp_path: Path, legacy: bool, dtype: str) -> None:
    weights = {key: value.astype(dtype) for key, value in convolutions(KAIR, [1, 5, 3, 1]).items()}
    y = output(save(tmp_path / "a.pth", weights, legacy), tmp_path, IMAGE)
    assert np.abs(y - (IMAGE - chain(IMAGE, weights, KAIR))).max() < 1e-5


@pytest.mark.parametrize(("stem", "eps"), [("module.dncnn", 1e-5), ("model", 1e-4)])
def test_batch_norm_is_folded(tmp_path: Path, stem: str, eps: float) -> None:
    names = [f"{stem}.{i}" for i in (0, 2, 5)]
    weights = convolutions(names, [1, 4, 4, 1], bias=stem == "model")
    gain, shift, mean, variance = np.random.RandomState(1).rand(4, 4, 1, 1) * np.reshape(
        [0.03, 1, 0.1, 1e-3], (4, 1, 1, 1)
    )
    parts = {"weight": gain, "bias": shift, "running_mean": mean, "running_var": variance}
    weights |= {f"{stem}.3.{part}": value.ravel() for part, value in parts.items()}
    weights[f"{stem}.3.num_batches_tracked"] = np.array(7)
    x = (chain(IMAGE, weights, names[:2]) - mean) / np.sqrt(variance + eps) * gain + shift
    want = IMAGE - convolve(np.maximum(x, 0), weights, names[2])
    assert np.abs(output(save(tmp_path / "a.pth", weights), tmp_path, IMAGE) - want).max() < 1e-5


def test_deepinv_dncnn_inside_a_training_checkpoint(tmp_path: Path) -> None:
    names = ["in_conv", *(f"conv_list.{i}" for i in range(11)), "out_conv"]
    weights = convolutions(names, [1, *[3] * 12, 1])
    contents = {
        "epoch": 3,
        "best": np.float64(30.1),
        "args": b"cargparse\nNamespace\n)\x81}b",
        "optimizer": {"state": {0: {"exp_avg": np.ones((3, 1, 3, 3), "f4")}}},
        "state_dict": {f"module.denoiser.{key}": weights[key] for key in sorted(weights)},
    }
    y = output(save(tmp_path / "a.ckpt", contents), tmp_path, IMAGE)
    assert np.abs(y - (IMAGE + chain(IMAGE, weights, names))).max() < 1e-5


def test_ffdnet(tmp_path: Path) -> None:
    weights = convolutions(KAIR, [5, 6, 6, 4])
    phases = [np.s_[0, row::2, column::2] for row in (0, 1) for column in (0, 1)]
    planes = chain(np.array([*(IMAGE[phase] for phase in phases), np.full((5, 7), 0.3)]), weights, KAIR)
    y = output(save(tmp_path / "a.pth", weights), tmp_path, np.concatenate([IMAGE, np.full_like(IMAGE, 0.3)]))
    assert max(np.abs(y[phase] - plane).max() for phase, plane in zip(phases, planes, strict=True)) < 1e-5


def test_drunet_gives_deepinvs_output(tmp_path: Path) -> None:
    stored = np.load(ROOT / "testdata/drunet_narrow.npz")
    x = np.array([stored["input"], np.full_like(stored["input"], stored["sigma"])])
    assert np.abs(output(ROOT / "testdata/drunet_narrow.pth", tmp_path, x) - stored["output"]).max() < 1e-4


@pytest.mark.parametrize("keeps_weight", [False, True])
def test_spectral_norm(tmp_path: Path, keeps_weight: bool) -> None:
    plain = convolutions(KAIR, [1, 4, 4, 1])
    u, singular, v = np.linalg.svd(plain["model.2.weight"].reshape(4, -1))
    weights = plain | {"model.2.weight_orig": plain["model.2.weight"], "model.2.weight_u": u[:, 0]}
    plain["model.2.weight"] = weights["model.2.weight"] = plain["model.2.weight"] / singular[0]
    if not keeps_weight:
        del weights["model.2.weight"]
        weights["model.2.weight_v"] = v[0]
    y = output(save(tmp_path / "a.pth", weights), tmp_path, IMAGE)
    assert np.abs(y - (IMAGE - chain(IMAGE, plain, KAIR))).max() < 1e-5


def test_safetensors_at_the_published_size(tmp_path: Path) -> None:
    subprocess.run([sys.executable, ROOT / "testdata/make_full_drunet.py", tmp_path / "a.safetensors"], check=True)
    (weights,) = checkpoint.read(tmp_path / "a.safetensors")
    assert (len(weights), sum(value.size for value in weights.values())) == (64, 32_638_656)
    assert layouts.recognise([weights]).multiple == 8


def test_metadata_is_as_in_the_frozen_sample(tmp_path: Path) -> None:
    written = metadata(export(TRAINED, tmp_path, "--trained-sigma", "2.5:50"))
    assert written == metadata(TRAINED.with_suffix(".onnx"))
    assert (written["version"], written["sigma_input"], written["multiple"]) == ("1", "plane", "8")


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="needs the public data in ../shared/data")
@pytest.mark.parametrize(
    ("name", "levels"),
    [("saoyan_dncnn_s25", (25, 25)), ("deepinv_dncnn_sigma2", (2, 2)), ("kair_ffdnet_gray", (0, 75))],
)
def test_probe_finds_the_published_levels(tmp_path: Path, name: str, levels: tuple[int, int]) -> None:
    written = metadata(export(PUBLISHED / f"{name}.pth", tmp_path))
    assert (255 * float(written["sigma_min"]), 255 * float(written["sigma_max"])) == pytest.approx(levels)


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="needs the public data in ../shared/data")
def test_a_level_on_the_wrong_scale_is_refused(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    message = refusal(PUBLISHED / "kair_dncnn_25.pth", tmp_path, capsys, "--trained-sigma", "0.098")
    assert "works best at sigma 25" in message


GREY = convolutions(KAIR, [1, 4, 4, 1])
UNUSABLE: dict[str, Weights] = {
    "dB worse": GREY,
    "colour": convolutions(KAIR, [3, 4, 4, 3]),
    "colour model": convolutions(KAIR, [13, 4, 4, 12]),
    "gradient-step": convolutions(["student_grad.model.m_head"], [2, 4]),
    "unknown layout: its keys": convolutions(["conv_first", "conv_last"], [1, 4, 1]),
    "other tensors too ('model.1.weight')": GREY | {"model.1.weight": np.ones(1, "f4")},
    "other tensors too ('gain')": {f"net.{key}": value for key, value in GREY.items()} | {"gain": np.ones(1, "f4")},
    "does not fit": GREY | convolutions(["model.2"], [5, 4]),
    "'m_tail.weight' is missing": convolutions(["m_head"], [2, 4]),
    "NaN": GREY | {"model.2.bias": np.full(4, np.nan, "f4")},
    "no named weights": {},
}


@pytest.mark.parametrize("words", UNUSABLE)
def test_unusable_networks_are_named(tmp_path: Path, capsys: pytest.CaptureFixture[str], words: str) -> None:
    assert words in refusal(save(tmp_path / "a.pth", UNUSABLE[words]), tmp_path, capsys)


@pytest.mark.parametrize("legacy", [False, True])
def test_code_in_a_pickle_is_not_run(tmp_path: Path, capsys: pytest.CaptureFixture[str], legacy: bool) -> None:
    call = b"cos\nmkdir\n(V" + str(tmp_path / "ran").encode() + b"\ntR"
    assert "holds code ('os.mkdir')" in refusal(save(tmp_path / "a.pth", GREY | {"x": call}, legacy), tmp_path, capsys)


@pytest.mark.parametrize("legacy", [False, True])
def test_cut_off_files(tmp_path: Path, capsys: pytest.CaptureFixture[str], legacy: bool) -> None:
    path = save(tmp_path / "a.pth", GREY, legacy)
    data = path.read_bytes()
    for length in range(4, len(data), 37):
        path.write_bytes(data[:length])
        assert "cut off" in refusal(path, tmp_path, capsys, "--skip-check")


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"version https://git-lfs", "LFS"), (b"<html>", "web page"), (b"\x08\x08", "ONNX"), (b"", "not a PyTorch")],
)
def test_other_files(tmp_path: Path, capsys: pytest.CaptureFixture[str], data: bytes, words: str) -> None:
    (tmp_path / "a.pth").write_bytes(data)
    assert words in refusal(tmp_path / "a.pth", tmp_path, capsys)


def test_nothing_is_overwritten_without_force(tmp_path: Path) -> None:
    (tmp_path / "out.onnx").write_text("mine")
    assert export_dncnn.main([str(TRAINED), "-o", str(tmp_path / "out.onnx")]) == 2
    assert (tmp_path / "out.onnx").read_text() == "mine"
    assert "sigma_max" not in metadata(export(TRAINED, tmp_path, "--force", "--skip-check"))
    assert "sigma_max" in metadata(export(TRAINED, tmp_path, "--trained-sigma", "0:50"))  # the same weights again


def test_only_numpy_and_onnx_are_needed() -> None:
    code = "import sys, export_dncnn; print({'torch', 'onnxruntime'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "scripts", capture_output=True, text=True, check=True
    )
    assert done.stdout == "set()\n"


def test_parametrized_norms_in_an_averaged_model(tmp_path: Path) -> None:
    plain = convolutions(KAIR, [1, 4, 5, 1])
    weights = {key: value for key, value in plain.items() if key not in ("model.0.weight", "model.2.weight")}
    u, singular, v = np.linalg.svd(plain["model.2.weight"].reshape(5, -1))
    parts = {
        "0.parametrizations.weight.original0": np.sqrt((plain["model.0.weight"] ** 2).sum((1, 2, 3), keepdims=True)),
        "0.parametrizations.weight.original1": 3 * plain["model.0.weight"],
        "2.parametrizations.weight.original": plain["model.2.weight"],
        "2.parametrizations.weight.0._u": u[:, 0],
        "2.parametrizations.weight.0._v": v[0],
    }
    weights |= {f"model.{key}": value for key, value in parts.items()}
    plain["model.2.weight"] = plain["model.2.weight"] / singular[0]
    contents = {
        "history": pickle.dumps(np.arange(3.0), 5)[11:-1],  # after the protocol and the frame
        "state_dict": {"n_averaged": np.array(9)} | {f"module.{key}": value for key, value in weights.items()},
    }
    y = output(save(tmp_path / "a.pth", contents), tmp_path, IMAGE)
    assert np.abs(y - (IMAGE - chain(IMAGE, plain, KAIR))).max() < 1e-5


def test_the_average_is_taken_from_beside_its_network(tmp_path: Path) -> None:
    weights = convolutions(KAIR, [1, 4, 5, 1])
    contents = {f"net.{key}": 2 * value for key, value in weights.items()} | {"ema.n_averaged": np.array(9)}
    contents |= {f"ema.module.{key}": value for key, value in weights.items()}
    y = output(save(tmp_path / "a.pth", contents), tmp_path, IMAGE)
    assert np.abs(y - (IMAGE - chain(IMAGE, weights, KAIR))).max() < 1e-5


def test_ircnn_is_named(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    weights = convolutions([f"model.{i}" for i in range(0, 14, 2)], [1, *[3] * 6, 1])
    for contents in (weights, {str(level): weights for level in range(25)}):
        assert "IRCNN" in refusal(save(tmp_path / "a.pth", contents), tmp_path, capsys)
