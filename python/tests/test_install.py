"""The wheel, the archive and the manual's examples, outside the clone, with no Go and no network."""

import re
import shutil
import subprocess
import sys
import tarfile
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import zarr

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="tests a wheel for Linux")


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments], check=True)


@pytest.fixture(scope="module")
def installed(root, tmp_path_factory):
    """A new virtual environment with the wheel, its dependencies, and tifffile for the tutorial."""
    folder = tmp_path_factory.mktemp("installed")
    pip("wheel", "--no-deps", "--wheel-dir", folder, root)
    (wheel,) = folder.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip("--python", folder / "venv/bin/python", "install", "--no-compile", wheel, "tifffile")
    yield SimpleNamespace(wheel=wheel, bin=folder / "venv/bin")
    shutil.rmtree(folder)


@pytest.fixture
def offline(installed, disc, tmp_path_factory, tmp_path):
    """Runs shell commands beside scan.h5. Nothing may be written to the home or left in the temporary folder."""
    isolate = [shutil.which("unshare"), "--map-root-user", "--net"]
    if isolate[0] is None or subprocess.run([*isolate, "true"]).returncode != 0:
        warnings.warn("no network namespace can be made here, so these commands have the network", stacklevel=1)
        isolate = []
    home = tmp_path_factory.mktemp("home")
    shutil.copy(disc.path, tmp_path)

    def run(script, path=installed.bin):
        environment = {"PATH": str(path), "HOME": str(home), "TMPDIR": str(home)}
        done = subprocess.run(
            [*isolate, "/bin/sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert not list(home.rglob("*"))
        return done

    return run


def blocks(page, language):
    found = re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
    assert found
    return "".join(found)


def test_the_wheels_tag_names_the_c_library_that_the_program_needs(installed):
    (program,) = installed.bin.parent.glob("lib/*/site-packages/redrecon/bin/redrecon")
    headers = subprocess.run(["objdump", "-p", program], capture_output=True, text=True, check=True).stdout
    newest = max(17, *map(int, re.findall(r"GLIBC_2\.(\d+)", headers)))
    assert f"-py3-none-manylinux_2_{newest}_" in installed.wheel.name
    assert set(re.findall(r"NEEDED\s+lib(\w+)", headers)) <= {"c", "dl", "m", "pthread", "resolv"}


def test_the_commands_work(offline, installed, tmp_path):
    assert offline("redrecon setup").stdout.count(str(installed.bin.parent)) == 2
    assert "eRED" in offline("redrecon demo").stdout and (tmp_path / "demo.png").exists()
    assert "--trained-sigma" in offline("redrecon-export --help").stdout
    assert offline("python -m redrecon absent.h5 -o a.tif || echo $?").stdout == "2\n"


def test_a_measured_scan_is_reconstructed_with_an_exported_checkpoint(offline, root, tmp_path):
    data = root.parent / "shared/data"
    if not data.is_dir():
        pytest.skip("needs the public data in ../shared/data")
    (tmp_path / "data").symlink_to(data)
    (tmp_path / "tooth.py").write_text(
        "import redrecon\n"
        "flags = dict(model='dncnn.onnx', slices=0, bin=2, size=64, epochs=1)\n"
        "print(redrecon.run('data/scans/tooth.h5', 'tooth.tif', **flags)['center'])\n"
    )
    offline("redrecon-export data/checkpoints/kair_dncnn_25.pth -o dncnn.onnx --trained-sigma 25")
    assert float(offline("python tooth.py").stdout) == pytest.approx(295.75, abs=0.5)


def test_the_python_page_runs(offline, root, disc, tmp_path):
    (tmp_path / "page.py").write_text(blocks(root / "docs/python.md", "python") + "np.save('volume.npy', volume)\n")
    offline("python page.py")
    disc.check(np.load(tmp_path / "volume.npy"))
    disc.check(zarr.open_group(tmp_path / "volume.ome.zarr")["0"][:])


def test_the_tutorial_runs(offline, root, tmp_path):
    shutil.copytree(root / "python/examples", tmp_path / "python/examples")
    assert "warning" not in offline(blocks(root / "docs/tutorial.md", "sh")).stderr
    volume = zarr.open_group(tmp_path / "volume.ome.zarr")["0"][:]
    assert np.median(volume[:, 34:94, 34:94]) == pytest.approx(0.012 / 6.5, rel=0.03)  # the rod, per micrometre
    with tifffile.TiffFile(tmp_path / "volume.tif") as stack:
        assert stack.imagej_metadata["spacing"] == 6.5 and stack.imagej_metadata["unit"] == "micron"
        assert stack.asarray().dtype == "u2" and np.corrcoef(stack.asarray().flat, volume.flat)[0, 1] > 0.999


def test_the_archives_program_finds_its_libraries(offline, installed, root, disc, tmp_path):
    subprocess.run([installed.bin / "python", root / "python/tools/make_archive.py", installed.wheel], check=True)
    (packed,) = installed.wheel.parent.glob("*.tar.gz")
    with tarfile.open(packed) as archive:
        archive.extractall(tmp_path, filter="data")
    (folder,) = tmp_path.glob("redrecon-*")
    assert offline("redrecon setup && redrecon scan.h5 -o v.npy", folder).stdout.count(str(folder)) == 2
    disc.check(np.load(tmp_path / "v.npy"))
    for part in "go-modules", "onnxruntime", "hdf5", "libaec":
        assert list(folder.glob(f"licenses/*{part}*"))
    assert (folder / "MODEL_CARD.md").read_bytes() == (root / "models/README.md").read_bytes()


def test_the_install_from_a_git_url_works(offline, installed, root):
    if not (root / ".git").exists():
        pytest.skip("needs a clone")
    pip("--python", installed.bin / "python", "install", "--no-deps", "--force-reinstall", f"git+{root.as_uri()}")
    assert (
        offline("""python -c 'import redrecon; print(redrecon.reconstruct("scan.h5").shape)'""").stdout
        == "(3, 64, 64)\n"
    )
