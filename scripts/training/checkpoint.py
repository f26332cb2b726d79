"""Checkpoints: all that a run needs to go on, under a format version."""

import os
from pathlib import Path
from typing import Any

import torch

VERSION = 2


def load(path: Path) -> dict[str, Any]:
    """Reads a checkpoint of any version so far, in the form of the latest."""
    try:
        saved: dict[str, Any] = torch.load(path)
        version = saved["version"]
    except Exception as error:  # torch.load raises many kinds
        raise SystemExit(f"{path} is not a checkpoint of this script ({error}); remove it, or name another") from error
    if version > VERSION:
        raise SystemExit(f"{path} has format version {version}; use the newer redrecon that wrote it")
    if version == 1:  # it has no mean of the weights, and one store of iterates, of single slices
        saved.update(version=2, average=saved["network"], stores={"slices": saved.pop("scans")})
    return saved


def save(state: dict[str, Any], path: Path) -> None:
    partial = path.with_suffix(".part")
    torch.save({"version": VERSION, **state}, partial)
    os.replace(partial, path)
