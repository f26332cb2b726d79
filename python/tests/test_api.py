"""The package's functions, called as a script or a notebook would."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr

import redrecon
from redrecon import _arguments

pytestmark = pytest.mark.usefixtures("program")
FBP = {"method": "fbp", "center": 31.5}


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    """Whatever a test does, it must leave no temporary file."""
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


def test_arrays_in_tomopys_order_give_the_known_image_and_that_of_the_file(disc):
    volume = redrecon.reconstruct(disc.proj, disc.theta, flat=disc.flat, dark=disc.dark)
    assert (volume.shape, volume.dtype) == ((3, 64, 64), np.float32)
    disc.check(volume)
    np.testing.assert_allclose(redrecon.reconstruct(disc.path), volume, atol=2e-4)


def test_any_kind_of_array_will_do(disc, tmp_path):
    def image(proj, angles=disc.theta, **flags):
        return redrecon.reconstruct(proj, angles, flat=disc.flat.mean(0), dark=100, **FBP, **flags)

    want = image(disc.proj)
    disc.check(want)
    zarr.save_array(tmp_path / "scan.zarr", disc.proj)
    with h5py.File(disc.path) as file:
        for proj in (
            np.asfortranarray(disc.proj.astype(">f8")),
            disc.proj.tolist(),
            file["exchange/data"],
            zarr.open_array(tmp_path / "scan.zarr"),
            tmp_path / "scan.zarr",
        ):
            np.testing.assert_allclose(image(proj), want, atol=1e-6)
    for angles, flags in ("0:180", {}), (np.arange(180), {"angle_unit": "degrees"}), (list(disc.theta), {}):
        np.testing.assert_allclose(image(disc.proj, angles, **flags), want, atol=1e-6)
    np.testing.assert_allclose(image(disc.proj.swapaxes(0, 1), layout="rows,views,bins"), want, atol=1e-6)


def test_the_result_has_the_axes_that_numpy_would_give(disc):
    for line, slices, shape in (
        (disc.line[:, 0], None, (64, 64)),
        (disc.line[:, :1], None, (1, 64, 64)),
        (disc.line, np.int64(1), (64, 64)),
        (disc.line, slice(1, 2), (1, 64, 64)),
        (disc.line, slice(None, None, 2), (2, 64, 64)),
        (disc.line, range(2), (2, 64, 64)),
    ):
        assert redrecon.reconstruct(line, disc.theta, slices=slices, **FBP).shape == shape


def test_bad_input_is_an_input_error_that_names_no_temporary_file(disc, scratch):
    for call, words in (
        (lambda: redrecon.reconstruct(disc.line, disc.theta[:170]), "180.*170|170.*180"),
        (lambda: redrecon.reconstruct(disc.line), "angles"),
        (lambda: redrecon.reconstruct(disc.line.swapaxes(0, 1), disc.theta), "layout='rows,views,bins'"),
        (lambda: redrecon.reconstruct(disc.line[:, 0].T, disc.theta), "layout='bins,views'"),
        (lambda: redrecon.reconstruct(disc.line, theta=disc.theta), "TomoPy's; give angles="),
        (lambda: redrecon.reconstruct(disc.line, disc.theta, mask=np.ones((64, 64))), "mask= takes no array"),
        (lambda: redrecon.run(None, "a.tif"), "or a path"),
        (lambda: redrecon.reconstruct(disc.line, disc.theta * np.nan), "finite"),
        (lambda: redrecon.reconstruct(disc.line, disc.theta, strenght=2), "strength"),
        (lambda: redrecon.reconstruct(disc.line, disc.theta, rings=False), "rings"),
        (lambda: redrecon.reconstruct(disc.line, disc.theta, output="a.tif"), r"run\(\)"),
        (lambda: redrecon.reconstruct(disc.line, disc.theta, scratch="/no/such/folder"), "scratch"),
        (lambda: redrecon.reconstruct(disc.proj, disc.theta, flat=disc.flat[..., 1:]), "flat"),
        (lambda: redrecon.reconstruct(disc.line * 1j, disc.theta), "complex"),
        (lambda: redrecon.reconstruct(disc.line[:0], disc.theta), "empty"),
        (lambda: redrecon.reconstruct(disc.theta, disc.theta), "shape"),
        (lambda: redrecon.reconstruct(np.ma.masked_equal(disc.line, 0), disc.theta), "masked"),
        (lambda: redrecon.reconstruct("demo"), "demo is neither"),
        (lambda: redrecon.info("--help"), "--help does not exist"),
    ):
        with pytest.raises(redrecon.InputError, match=words) as caught:
            call()
        assert isinstance(caught.value, ValueError) and str(scratch) not in str(caught.value)


def test_degrees_in_place_of_radians_draw_a_warning_at_the_callers_line(disc):
    with pytest.warns(redrecon.ReconstructionWarning, match="degrees") as caught:
        disc.check(redrecon.reconstruct(disc.line, np.degrees(disc.theta), quiet=True, **FBP))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(), pytest.raises(redrecon.ReconstructionWarning):
        warnings.simplefilter("error")
        redrecon.reconstruct(disc.line, np.degrees(disc.theta), epochs=10**6)


def test_run_writes_a_file_and_info_describes_one(disc, tmp_path, capfd):
    record = redrecon.run(disc.path, tmp_path / "v.tif", quiet=True, **FBP)
    assert record["complete"] and record["shape"] == [3, 64, 64] and capfd.readouterr() == ("", "")
    disc.check(tifffile.imread(tmp_path / "v.tif"))
    with pytest.raises(redrecon.InputError, match="exists"):
        redrecon.run(disc.path, tmp_path / "v.tif", **FBP)
    redrecon.run(disc.line, tmp_path / "v.tif", angles=disc.theta, force=True, **FBP)
    assert "wrote" in capfd.readouterr().err
    assert redrecon.info(disc.path)["shape"] == redrecon.info(disc.proj, angles=disc.theta)["shape"] == [180, 3, 64]


def test_slices_and_pairs_become_ranges_and_windows(disc):
    whole = redrecon.reconstruct(disc.path, **FBP)
    part = redrecon.reconstruct(disc.path, crop=np.s_[20:, 30:50], type=np.uint8, window=(0, 0.03), **FBP)
    assert part.dtype == "u1"
    np.testing.assert_allclose(part, np.clip(whole[:, 20:, 30:50] / 0.03, 0, 1) * 255, atol=0.51)


def test_a_first_image_may_be_an_array_and_a_bound_may_be_open(disc, tmp_path):
    flags = {"method": "tos-spdhg", "center": 31.5, "slices": 0, "epochs": 1, "bounds": (None, 0.015)}
    start = np.tri(64) * 0.01
    np.save(tmp_path / "start.npy", start)
    starts = start, tmp_path / "start.npy", "zero"
    array, file, zero = (redrecon.reconstruct(disc.path, init=init, **flags) for init in starts)
    assert np.array_equal(array, file) and not np.array_equal(array, zero)
    assert array.min() < 0 and array.max() == pytest.approx(0.015)


def test_a_large_array_is_resumed_too(tmp_path):
    large = np.zeros((40, 7000, 64), "f4")  # above the size that the program hashes whole
    large[:, :, 28:36] = 0.1
    flags = dict(FBP, angles="0:180", kind="attenuation", slices=slice(0, 2), quiet=True)
    redrecon.run(large, tmp_path / "v.ome.zarr", **flags)
    time.sleep(1)
    assert redrecon.run(large, tmp_path / "v.ome.zarr", resume=True, **flags)["complete"]
    large[17, 3333, 5] = 0.01
    with pytest.raises(redrecon.InputError, match="changed"):
        redrecon.run(large, tmp_path / "v.ome.zarr", resume=True, **flags)


def test_a_run_of_arrays_is_resumed_from_the_same_arrays_only(disc, tmp_path):
    def run(proj, **flags):
        return redrecon.run(proj, tmp_path / "v.ome.zarr", angles=disc.theta, flat=disc.flat, dark=100, **FBP, **flags)

    assert not run(disc.proj, shard="0/2")["complete"]
    with pytest.raises(redrecon.InputError, match="scan has changed"):
        run(disc.proj[:, ::-1], resume=True)
    assert run(disc.proj, resume=True)["complete"]
    disc.check(zarr.open_group(tmp_path / "v.ome.zarr")["0"][:])


def test_a_record_repeats_its_run_and_a_tilde_is_the_home(disc, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    redrecon.run(disc.path, "~/a.npy", **FBP)
    redrecon.run(None, "~/b.npy", config="~/a.npy.json")
    assert (tmp_path / "a.npy").read_bytes() == (tmp_path / "b.npy").read_bytes()


def test_a_notebook_gets_a_bar_that_is_taken_away(disc, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    redrecon.reconstruct(disc.path, **FBP)
    assert re.search(r"\r\|#+\| 3 of 3 slices *\r +\r", capsys.readouterr().err)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_program_and_then_python(disc, root, number):
    script = "import signal, redrecon; signal.signal(2, signal.default_int_handler); "  # a background job ignores it
    script += f"redrecon.reconstruct({str(disc.path)!r}, method='tos-spdhg', epochs=10**6)"
    environment = os.environ | {"PYTHONPATH": str(root / "python")}
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True, env=environment) as python:
        python.stderr.readline()
        (child,) = Path(f"/proc/{python.pid}/task/{python.pid}/children").read_text().split()
        python.send_signal(number)
        assert ("KeyboardInterrupt" in python.communicate(timeout=60)[1]) == (number == signal.SIGINT)
    assert python.returncode == -number and not Path("/proc", child).exists()


def test_a_strided_array_is_saved_without_a_whole_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(_arguments, "PIECE_BYTES", 1 << 16)
    array = np.arange(1 << 20, dtype="f4").reshape(64, 128, 128).transpose(1, 0, 2)
    tracemalloc.start()
    _arguments.save(tmp_path / "a.npy", array)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 8 and np.array_equal(np.load(tmp_path / "a.npy"), array)
