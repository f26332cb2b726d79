"""A small scan with a known image, and the program for the package in this clone."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

os.environ["ORT_DISABLE_TELEMETRY"] = "1"


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def program(root):
    subprocess.run(["go", "build", "-o", "python/redrecon/bin/redrecon", "./cmd/redrecon"], cwd=root, check=True)


@pytest.fixture(scope="session")
def disc(tmp_path_factory):
    """An off-centre disc whose attenuation grows with the row, projected in closed form. Also as Data Exchange."""
    views, rows, bins, radius, x = 180, 3, 64, 14, 8
    theta = np.arange(views) * np.pi / views
    values = 0.02 + 0.004 * np.arange(rows)
    offset = np.arange(bins) - (bins - 1) / 2 - x * np.cos(theta)[:, None, None]
    line = 2 * values[:, None] * np.sqrt(np.maximum(radius**2 - offset**2, 0))
    random = np.random.default_rng(0)
    proj, flat, dark = (
        (100 + random.poisson(20000 * beam)).astype("u2")
        for beam in (np.exp(-line), np.ones((8, rows, bins)), np.zeros((4, rows, bins)))
    )
    path = tmp_path_factory.mktemp("disc") / "scan.h5"
    with h5py.File(path, "w") as file:
        for name, array in {"data": proj, "data_white": flat, "data_dark": dark, "theta": np.degrees(theta)}.items():
            file["exchange/" + name] = array

    def check(volume):
        np.testing.assert_allclose(volume[:, 26:38, 38:48].mean((1, 2)), values, rtol=0.04)
        np.testing.assert_allclose(volume[:, 26:38, 12:22].mean((1, 2)), 0, atol=1e-3)

    return SimpleNamespace(proj=proj, flat=flat, dark=dark, theta=theta, line=line, path=path, check=check)
