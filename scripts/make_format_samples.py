#!/usr/bin/env python3
# /// script
# dependencies = ["numpy", "scipy", "h5py", "hdf5plugin", "tifffile", "imagecodecs", "pillow"]
# ///
"""Writes testdata/formats: one small array, saved by other libraries in every form that redrecon reads."""

import shutil
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import numpy as np
import scipy.io
import tifffile
from PIL import Image

OUT = Path(__file__).resolve().parent.parent / "testdata" / "formats"
VIEW, ROW, BIN = np.ogrid[:5, :19, :21]
STACK = (1000 * VIEW + 40 * ROW + BIN // 3).astype("u2")  # the Go tests know this formula
DEGREES = np.arange(5) * 36.0


def write_numpy() -> None:
    np.save(OUT / "stack_fortran_big_endian.npy", np.asfortranarray(STACK.astype(">i4")))
    np.savez_compressed(OUT / "stack_named.npz", sino=STACK, theta=DEGREES, flat=STACK[4] + 9, dark=np.ones(1))
    np.savez(OUT / "stack_stored.npz", STACK)


def write_tiff() -> None:
    forms: dict[str, tuple[str, dict[str, Any]]] = {
        "plain": ("<u2", {"rowsperstrip": 4}),
        "lzw_predictor_big_endian": (">u2", {"compression": "lzw", "predictor": True, "rowsperstrip": 7}),
        "deflate_predictor": ("<i4", {"compression": "zlib", "predictor": True}),
        "float_predictor": ("<f4", {"compression": "zlib", "predictor": True, "rowsperstrip": 8}),
        "double_predictor_big_endian": (">f8", {"compression": "lzw", "predictor": True}),
        "packbits": ("<i2", {"compression": "packbits", "rowsperstrip": 5}),
        "zstd_tiles": ("<u4", {"compression": "zstd", "tile": (16, 16)}),
        "bigtiff_tiles": (">u2", {"bigtiff": True, "tile": (16, 16)}),
        "13_bits": ("<u2", {"bitspersample": 13}),
        "imagej_one_directory": (">u2", {"imagej": True, "truncate": True}),
    }
    for name, (dtype, options) in forms.items():
        tifffile.imwrite(OUT / f"stack_{name}.tif", STACK.astype(dtype), photometric="minisblack", **options)
    Image.fromarray(STACK[0]).save(OUT / "image_16_bits.png")


def write_matlab() -> None:
    scipy.io.savemat(OUT / "stack_plain.mat", {"x": STACK})
    fields = {"note": "Tommi's µCT", "cells": np.array([1.5, "a"], object), "x": STACK.astype("f8"), "z": 1j}
    scipy.io.savemat(OUT / "stack_struct.mat", {"s": fields}, do_compression=True)


def write_filters() -> None:
    filters = {
        "gzip": {"compression": "gzip", "shuffle": True, "fletcher32": True},
        "lzf": {"compression": "lzf"},
        "bzip2": hdf5plugin.BZip2(),
        "zstd": hdf5plugin.Zstd(),
        "lz4": hdf5plugin.LZ4(nbytes=500),
        **{f"bitshuffle_{codec}": hdf5plugin.Bitshuffle(nelems=64, cname=codec) for codec in ("none", "lz4", "zstd")},
        **{
            f"blosc_{codec}_{shuffle}": hdf5plugin.Blosc(cname=codec, shuffle=shuffle)
            for codec, shuffle in (("blosclz", 0), ("blosclz", 1), ("lz4", 2), ("snappy", 1), ("zlib", 1), ("zstd", 2))
        },
        "unknown": hdf5plugin.Blosc2(),
    }
    with h5py.File(OUT / "filters.h5", "w", libver=("v110", "v110")) as file:
        for name, options in filters.items():
            chunks = (2, 12, 21) if name[-1] == "2" else (3, 19, 11)
            file.create_dataset(name, data=STACK.astype(">u2" if name == "gzip" else "<u2"), chunks=chunks, **options)


def write_links() -> None:
    """The frames in one file; in another, ways to point at them, and to point at nothing."""
    with h5py.File(OUT / "frames.h5", "w") as file:
        file.create_dataset("frames", data=STACK, chunks=(1, 19, 21), compression="lzf")
    with h5py.File(OUT / "links.h5", "w", libver=("v110", "v110")) as file:
        file["external"] = h5py.ExternalLink("/on/the/beamline/frames.h5", "frames")
        file["lost_external"] = h5py.ExternalLink("lost.h5", "frames")
        file["lost_soft"] = h5py.SoftLink("/lost_external")
        file["circle"] = h5py.SoftLink("/circle")
        for name, source, dataset, views in (
            ("virtual", "frames.h5", "frames", 5),
            ("lost_virtual_file", "lost.h5", "frames", 5),
            ("lost_virtual_dataset", "frames.h5", "lost", 5),
            ("short_virtual", "frames.h5", "frames", 6),
        ):
            layout = h5py.VirtualLayout((views, 19, 21), "u2")
            whole = h5py.VirtualSource(source, dataset, layout.shape)
            layout[:2], layout[2:] = whole[:2], whole[2:]
            file.create_virtual_dataset(name, layout)
        file.create_dataset("unwritten", STACK.shape, "u2")
        file.create_dataset("aborted", STACK.shape, "u2", chunks=(1, 19, 21), compression="gzip")[:4] = STACK[:4]
        file.create_dataset("huge", (10**5, 10**4, 10**4), "u2", chunks=(1, 10, 10), maxshape=(None,) * 3)


def write_nxtomo() -> None:
    """A dark, a flat, three views, an invalid frame, two views and a second flat."""
    flat = np.full((19, 21), 6000)
    frames = np.array([0 * flat + 7, flat, *STACK[:3], 0 * flat, *STACK[3:], flat + 20], "u2")
    with h5py.File(OUT / "nxtomo.nx", "w", libver=("v110", "v110")) as file:
        entry = file.create_group("entry0000")
        entry.attrs["NX_class"] = "NXentry"
        entry["definition"] = "NXtomo"
        entry.create_dataset("instrument/detector/data", data=frames, chunks=(1, 8, 21), compression="gzip")
        entry["instrument/detector/image_key"] = [2, 1, 0, 0, 0, 3, 0, 0, 1]
        entry["data/data"] = h5py.SoftLink("/entry0000/instrument/detector/data")
        for name, value, unit in (
            ("sample/rotation_angle", np.deg2rad([0, 0, *DEGREES[:3], 99, *DEGREES[3:], 144]), "rad"),
            ("instrument/detector/x_pixel_size", 0.65, "µm"),
            ("instrument/detector/y_pixel_size", 1.3e-3, "mm"),
            ("instrument/detector/distance", 50.0, "mm"),
            ("instrument/beam/incident_energy", 19000.0, "eV"),
        ):
            entry.create_dataset(name, data=value).attrs["units"] = unit


def write_exchange() -> None:
    """Sinograms first, and degrees that are declared as radians."""
    with h5py.File(OUT / "exchange_by_rows.h5", "w") as file:
        data = file.create_dataset("exchange/data", data=STACK.swapaxes(0, 1), chunks=(1, 5, 21), compression="gzip")
        data.attrs["axes"] = "y:theta:x"
        file["exchange/data_white"] = np.full((19, 2, 21), 6000, "u2")
        file.create_dataset("exchange/theta", data=DEGREES).attrs["units"] = np.bytes_("radians")


def main() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir(parents=True)
    for write in (write_numpy, write_tiff, write_matlab, write_filters, write_links, write_nxtomo, write_exchange):
        write()


if __name__ == "__main__":
    main()
