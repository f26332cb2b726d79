"""Reads the tensors in a checkpoint: PyTorch's zip format, its older one, or safetensors."""

import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import ExportError, Weights
from .unpickle import Reader, Tensor, decode, item_size

LEGACY_MAGIC = 0x1950A86A20F9469CFC6C
SAFETENSORS_TYPES = {"F32": "f4", "F64": "f8", "F16": "f2", "BF16": "bfloat16", "I64": "i8", "I32": "i4"}
# Where a file holds several sets of weights, these come first.
WRAPPERS = ("params_ema", "state_dict", "model_state_dict", "params", "model", "net")


def read(path: Path) -> list[Weights]:
    """Returns each set of named tensors in the file, the likeliest first."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ExportError(f"cannot read it: {error.strerror}") from error
    try:
        return list(tables(contents(data)))
    except ExportError:
        raise
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise ExportError(f"it is cut off or damaged ({error}); download it again") from error


def contents(data: bytes) -> object:
    if data.startswith(b"PK\x03\x04"):
        return read_zip(data)
    if data[8:9] == b"{" and int.from_bytes(data[:8], "little") < 1 << 32:
        return read_safetensors(data)
    if data.startswith(b"\x80"):
        return read_legacy(data)
    if data.startswith(b"version https://git-lfs"):
        raise ExportError("it is a Git LFS pointer; run `git lfs pull`, or download the file itself")
    if data.lstrip().startswith(b"<"):
        raise ExportError("it is a web page; download the raw file")
    if data.startswith(b"\x08"):
        raise ExportError("it looks like an ONNX file already; give it to `redrecon --model` as it is")
    raise ExportError("it is not a PyTorch checkpoint; give a file that torch.save wrote")


def read_zip(data: bytes) -> object:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        root = next((name.removesuffix("data.pkl") for name in names if name.endswith("/data.pkl")), None)
        if root is None:
            raise ExportError("it is a zip archive, but no PyTorch checkpoint; unpack it, and give the .pth file")
        if root + "constants.pkl" in names:
            raise ExportError(
                "it is a TorchScript archive, which holds code; "
                "save the weights alone: torch.save(torch.jit.load(FILE).state_dict(), NEW_FILE)"
            )
        order = ">" if root + "byteorder" in names and archive.read(root + "byteorder") == b"big" else "<"
        reader = Reader(io.BytesIO(archive.read(root + "data.pkl")))
        top = reader.load()
        for key, storage in reader.storages.items():
            storage.values = decode(archive.read(f"{root}data/{key}"), storage.dtype, order)
    return top


def read_legacy(data: bytes) -> object:
    """The file is five pickles, and then each storage behind its length."""
    file = io.BytesIO(data)
    if Reader(file).load() != LEGACY_MAGIC:
        raise ExportError("it is a pickle, but no PyTorch checkpoint; give a file that torch.save wrote")
    for _ in ("protocol", "system"):
        Reader(file).load()
    reader = Reader(file)
    top = reader.load()
    for key in Reader(file).load():
        storage = reader.storages[str(key)]
        size = int.from_bytes(file.read(8), "little") * item_size(storage.dtype)
        if size > len(data) - file.tell():
            raise EOFError("a tensor's data ends early")
        storage.values = decode(file.read(size), storage.dtype)
    return top


def read_safetensors(data: bytes) -> object:
    start = 8 + int.from_bytes(data[:8], "little")
    tensors = {}
    for name, entry in json.loads(data[8:start]).items():
        if name != "__metadata__" and entry.get("dtype") in SAFETENSORS_TYPES:
            begin, end = entry["data_offsets"]
            values = decode(data[start + begin : start + end], SAFETENSORS_TYPES[entry["dtype"]])
            tensors[name] = values.reshape(entry["shape"])
    return tensors


def tables(node: object, depth: int = 0) -> Iterator[Weights]:
    """Yields the tensors of a dictionary, and of those inside it."""
    if not isinstance(node, dict) or depth > 3:
        return
    arrays = {str(key): value.array() if isinstance(value, Tensor) else value for key, value in node.items()}
    weights = {key: value for key, value in arrays.items() if isinstance(value, np.ndarray)}
    if any(value.ndim > 1 for value in weights.values()):
        yield weights
    for key in sorted(node, key=lambda key: WRAPPERS.index(key) if key in WRAPPERS else len(WRAPPERS)):
        if "optim" not in str(key):
            yield from tables(node[key], depth + 1)
