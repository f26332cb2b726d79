"""Turns a call's arrays into files, and its keywords into flags."""

import os
import tempfile
import zlib
from pathlib import Path
from typing import Any

from ._errors import InputError

PIECE_BYTES = 16 << 20  # of an array, converted and written at once
LAYOUTS = {2: "views,bins", 3: "views,rows,bins"}
INTERVALS = ("window", "bounds")  # a pair is LO:HI
# What to write for the keywords of tomopy.recon.
FROM_TOMOPY = {
    "theta": "give angles=",
    "algorithm": "leave it out, or give method='fbp' for the like of gridrec",
    "sinogram_order": "give layout='rows,views,bins' for a stack of sinograms",
    "filter_name": "give method='fbp' and filter=",
    "init_recon": "give init=",
    "num_iter": "leave it out to stop on convergence, or give epochs=",
    "num_gridx": "give size=",
    "num_gridy": "give size=",
    "reg_par": "leave it out, or give strength=, a factor on the automatic regularisation",
    "ncore": "give threads=",
    "nchunk": "leave it out, or give memory=",
}


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def spell(value: Any) -> str:
    """Writes a value as the command line takes it."""
    if is_path(value):
        return os.path.expanduser(os.fsdecode(value))
    if value is None:  # an open end
        return ""
    if isinstance(value, type):  # such as numpy.uint16
        return value.__name__
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, range) and value.stop < 0 <= value.start:  # down to 0, where a slice would count from the end
        value = slice(value.start, None, value.step) if value.step < 0 else slice(0, 0)
    if isinstance(value, slice | range):
        ends = map(spell, (value.start, value.stop, value.step))
        return ":".join(ends).removesuffix(":" if value.step is None else "")
    if isinstance(value, list | tuple):
        return ",".join(map(spell, value))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value)


def flag(name: str, value: Any) -> str:
    if not isinstance(value, type) and len(getattr(value, "shape", ())) > 1:
        raise InputError(f"{name}= takes no array of the shape {value.shape}; `redrecon --help-all` says what it takes")
    text = spell(value)
    return f"--{name.replace('_', '-')}={text.replace(',', ':') if name in INTERVALS else text}"


def numbers(name: str, value: Any) -> Any:
    """Returns an array of real numbers, and leaves one that reads on demand, as h5py's and Zarr's do, unread."""
    import numpy as np

    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; fill them, for instance with NaN")
    try:
        if not (isinstance(getattr(value, "dtype", None), np.dtype) and hasattr(value, "__getitem__")):
            value = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is no array: {error}") from None
    if value.dtype.kind not in "buif":
        raise InputError(f"{name} holds {value.dtype}; give an array of real numbers, or a path")
    if 0 in value.shape:
        raise InputError(f"{name} is empty: its shape is {value.shape}")
    return value


def save(path: Path, array: Any, checksum: int = 0) -> int:
    """Writes a .npy file piece by piece, so that no array is copied whole, and returns the running CRC-32."""
    import numpy as np

    step = max(1, PIECE_BYTES // (array.dtype.itemsize * int(np.prod(array.shape[1:]))))
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": tuple(array.shape)}
    try:
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for first in range(0, array.shape[0], step):
                piece = np.ascontiguousarray(array[first : first + step], array.dtype).data
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
    except OSError as error:
        raise OSError(f"cannot pass {path.stem} through {path.parent}: {error}; give another scratch=FOLDER") from error
    return checksum


class Arguments:
    """The command line of one call. Its temporary folder is made when first needed, and goes with the `with` block."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self.flags = {name.rstrip("_"): value for name, value in keywords.items() if value is not None}
        self.quiet = bool(self.flags.pop("quiet", False))
        self.scan_shape: tuple[int, ...] = ()  # of a scan that is an array
        self.folder: tempfile.TemporaryDirectory[str] | None = None
        self.inputs: list[Path] = []
        self.checksum = 0  # of their arrays

    def __enter__(self) -> "Arguments":
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder is not None:
            self.folder.cleanup()

    def refuse(self, names: list[str], reason: str) -> None:
        for name in names:
            if name in self.flags:
                raise InputError(f"{name}= cannot be given here: {reason}")

    def temporary(self, name: str) -> Path:
        if self.folder is None:
            scratch = spell(self.flags["scratch"]) if "scratch" in self.flags else None
            try:
                self.folder = tempfile.TemporaryDirectory(prefix="redrecon-", dir=scratch)
            except OSError as error:
                raise InputError(f"cannot make a temporary folder: {error}; give another scratch=FOLDER") from None
        return Path(self.folder.name).absolute() / name

    def command_line(self, scan: Any) -> list[str]:
        """Returns the flags, then the scan. A config may name the scan instead."""
        self.refuse(["json", "log_format", "help", "help_all", "version"], "it is for the command line")
        for name, advice in FROM_TOMOPY.items():
            self.refuse([name], f"it is TomoPy's; {advice}")
        paths = []
        if scan is not None or "config" not in self.flags:
            paths.append(spell(scan) if is_path(scan) else self.projections(numbers("projections", scan)))
        for name in "angles", "flat", "dark", "init":
            value = self.flags.get(name, "")
            if not (
                is_path(value)
                or isinstance(value, slice)
                or (isinstance(value, list | tuple) and any(map(is_path, value)))
            ):
                self.flags[name] = (self.angles if name == "angles" else self.frames)(name, numbers(name, value))
        for path in self.inputs:  # a resume knows a large scan by its time, so the same arrays must give the same one
            os.utime(path, (self.checksum >> 2,) * 2)
        return [*(flag(name, value) for name, value in self.flags.items()), "--", *paths]

    def projections(self, array: Any) -> str:
        self.scan_shape = tuple(array.shape)
        if len(array.shape) not in LAYOUTS:
            raise InputError(f"projections has the shape {array.shape}; give (views, rows, bins) or (views, bins)")
        self.flags.setdefault("layout", LAYOUTS[len(array.shape)])
        return self.frames("projections", array)

    def frames(self, name: str, array: Any) -> str:
        if not array.shape:
            return spell(array[()])
        self.inputs.append(self.temporary(name + ".npy"))
        self.checksum = save(self.inputs[-1], array, self.checksum)
        return str(self.inputs[-1])

    def angles(self, name: str, array: Any) -> str:
        """Writes a file that states radians, rather than the flag, so that the program still notices degrees."""
        import numpy as np

        values = np.asarray(array, float).squeeze()
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(
                f"angles must be one finite number a view, or a text such as '0:180'; its shape is {array.shape}"
            )
        shape = self.scan_shape
        if self.flags.get("layout") in LAYOUTS.values() and len(values) in shape[1:] and len(values) != shape[0]:
            axes = LAYOUTS[len(shape)].split(",")
            axes.insert(shape.index(len(values)), axes.pop(0))
            raise InputError(
                f"projections has {shape[0]} views on its first axis, but there are {len(values)} angles; "
                f"check the angles or, if the views lie on another axis of {shape}, give layout='{','.join(axes)}'"
            )
        heading = "angle" if "angle_unit" in self.flags else "angle (rad)"
        self.inputs.append(self.temporary(name + ".txt"))
        self.inputs[-1].write_text("\n".join([heading, *map(repr, values.tolist())]) + "\n")
        return str(self.inputs[-1])

    def reword(self, text: str) -> str:
        """Names the caller's arrays in place of their files."""
        for path in self.inputs:
            text = text.replace(str(path), f"the {path.stem} array")
        return text
