"""Writes checkpoints in PyTorch's two formats, byte by byte, and computes their networks with SciPy."""

import io
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
from scipy.signal import correlate

from exporter import Array, Weights


def pickled(value: object, storages: list[Array], legacy: bool) -> bytes:
    """Returns the opcodes that push a value. Bytes are taken as opcodes already."""

    def plain(item: object) -> bytes:
        return pickle.dumps(item, 2)[2:-1]

    if isinstance(value, bytes):
        return value
    if isinstance(value, dict):
        items = b"".join(plain(key) + pickled(item, storages, legacy) for key, item in value.items())
        return b"ccollections\nOrderedDict\n)R(" + items + b"u"
    if not isinstance(value, np.ndarray):
        return plain(value)
    # Stored transposed and after one spare number, so that the strides and the offset matter.
    storages.append(np.concatenate([np.zeros(1, value.dtype), value.T.ravel()]))
    kind = {"float32": b"Float", "float16": b"Half", "float64": b"Double", "int64": b"Long"}[value.dtype.name]
    storage = b"(" + plain("storage") + b"ctorch\n" + kind + b"Storage\n" + plain(str(len(storages))) + plain("cuda:0")
    storage += plain(value.size + 1) + (b"N" if legacy else b"") + b"tQ"
    strides = tuple(int(np.prod(value.shape[:axis])) for axis in range(value.ndim))
    return (
        b"ctorch._utils\n_rebuild_tensor_v2\n(" + storage + plain(1) + plain(value.shape) + plain(strides) + b"\x89}tR"
    )


def save(path: Path, contents: object, legacy: bool = False) -> Path:
    storages: list[Array] = []
    body = b"\x80\x02" + pickled(contents, storages, legacy) + b"."
    keys = [str(i + 1) for i in range(len(storages))]
    file = io.BytesIO()
    if legacy:
        file.write(b"".join(pickle.dumps(item, 2) for item in (0x1950A86A20F9469CFC6C, 1001, {})))
        file.write(body + pickle.dumps(keys, 2) + b"".join(struct.pack("<q", s.size) + s.tobytes() for s in storages))
    else:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("net/data.pkl", body)
            for key, storage in zip(keys, storages, strict=True):
                archive.writestr(f"net/data/{key}", storage.tobytes())
    path.write_bytes(file.getvalue())
    return path


def convolutions(names: list[str], channels: list[int], bias: bool = True) -> Weights:
    random, weights = np.random.RandomState(len(names)), {}
    for name, inputs, outputs in zip(names, channels, channels[1:], strict=False):
        weights[f"{name}.weight"] = random.normal(0, (9 * inputs) ** -0.5, (outputs, inputs, 3, 3)).astype("f4")
        if bias:
            weights[f"{name}.bias"] = random.normal(0, 0.1, outputs).astype("f4")
    return weights


def convolve(x: Array, weights: Weights, name: str) -> Array:
    padded = np.pad(x, ((0, 0), (1, 1), (1, 1)))
    y = np.array([correlate(padded, kernel.astype("f8"), "valid")[0] for kernel in weights[f"{name}.weight"]])
    return y + weights.get(f"{name}.bias", np.zeros(1))[:, None, None]


def chain(x: Array, weights: Weights, names: list[str]) -> Array:
    for name in names[:-1]:
        x = np.maximum(convolve(x, weights, name), 0)
    return convolve(x, weights, names[-1])
