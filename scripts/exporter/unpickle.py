"""Unpickles PyTorch's files into plain data. Nothing that a pickle names is ever imported or called."""

import pickle
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from . import Array, ExportError

STORAGE_TYPES = {
    "FloatStorage": "f4",
    "DoubleStorage": "f8",
    "HalfStorage": "f2",
    "BFloat16Storage": "bfloat16",
    "LongStorage": "i8",
    "IntStorage": "i4",
    "ShortStorage": "i2",
    "CharStorage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "u1",
}

# Data that training scripts save beside the weights. It is read as Ignored.
IGNORED = {
    "argparse": {"Namespace"},
    "types": {"SimpleNamespace"},
    "builtins": {"set", "frozenset", "bytes", "bytearray", "complex", "slice", "range", "list", "dict", "int", "float"},
    "collections": {"defaultdict", "Counter", "deque"},
    "_codecs": {"encode"},
    "datetime": {"datetime", "date", "timedelta"},
    "pathlib": {"Path", "PosixPath", "WindowsPath", "PurePosixPath"},
    "numpy": {"dtype", "ndarray", "scalar", "_reconstruct", "_frombuffer"},
    "torch": {"Size", "device", "float16", "float32", "float64", "bfloat16", "TorchVersion"},
    "pytorch_lightning": {"AttributeDict"},
    "lightning": {"AttributeDict"},
    "lightning_fabric": {"AttributeDict"},
}


class Ignored:
    """Stands in for an object that the export does not need."""

    def __init__(self, *_: object) -> None: ...
    def __setstate__(self, _: object) -> None: ...
    def __setitem__(self, *_: object) -> None: ...
    def append(self, _: object) -> None: ...
    def add(self, _: object) -> None: ...


class Table(dict[Any, Any]):
    """Stands in for OrderedDict, without the attributes that PyTorch hangs on one."""

    def __setstate__(self, _: object) -> None: ...


def item_size(dtype: str) -> int:
    return 2 if dtype == "bfloat16" else np.dtype(dtype).itemsize


def decode(data: bytes, dtype: str, order: str = "<") -> Array:
    if dtype == "bfloat16":
        return (np.frombuffer(data, order + "u2").astype(np.uint32) << 16).view(np.float32)
    return np.frombuffer(data, order + dtype)


@dataclass
class Storage:
    """Numbers that tensors share. They follow the pickle, so they are filled in later."""

    dtype: str
    values: Array | None = None


@dataclass
class Tensor:
    storage: Storage
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    def array(self) -> Array:
        values = self.storage.values
        if values is None or min(self.offset, *self.shape, *self.strides, 0) < 0:
            raise ValueError("a tensor has no data")
        if 0 in self.shape:
            return np.zeros(self.shape, values.dtype)
        last = self.offset + sum((n - 1) * step for n, step in zip(self.shape, self.strides, strict=True))
        if last >= len(values):
            raise ValueError("a tensor is larger than its data")
        strides = [step * values.itemsize for step in self.strides]
        return np.lib.stride_tricks.as_strided(values[self.offset :], self.shape, strides, writeable=False)


class Reader(pickle.Unpickler):
    """Reads one pickle, and notes the storages that its tensors refer to."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file, encoding="latin1")
        self.storages: dict[str, Storage] = {}

    def find_class(self, module: str, name: str) -> Any:
        package = module.split(".")[0].replace("__builtin__", "builtins")
        if (module, name) == ("collections", "OrderedDict"):
            return Table
        if module == "torch._utils" and name in ("_rebuild_tensor", "_rebuild_tensor_v2"):
            return lambda storage, offset, shape, strides, *_: Tensor(storage, offset, shape, strides)
        if module == "torch._utils" and name in ("_rebuild_parameter", "_rebuild_parameter_with_state"):
            return lambda tensor, *_: tensor
        if package == "torch" and name in STORAGE_TYPES:
            return STORAGE_TYPES[name]
        if name in IGNORED.get(package, ()):
            return Ignored
        raise ExportError(
            f"its pickle holds code ({module + '.' + name!r}), which is never run here. If you trust the file, "
            "load it in PyTorch and save the weights alone: torch.save(model.state_dict(), FILE)"
        )

    def persistent_load(self, pid: Any) -> Any:
        if pid[0] != "storage":
            return Ignored  # the source of a class, which find_class has refused if it matters
        if len(pid) > 5 and pid[5] is not None:
            raise ValueError("it holds a view of a storage, as PyTorch before 0.4 wrote them")
        return self.storages.setdefault(str(pid[2]), Storage(pid[1]))
