"""The public functions. NumPy is imported on use, so that the redrecon command starts without it."""

from __future__ import annotations

import json
import os
import warnings
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ._arguments import Arguments, spell
from ._process import call, tidy_on_termination

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Source = str | os.PathLike[str] | ArrayLike


def reconstruct(
    projections: Source,
    angles: Source | None = None,
    *,
    flat: Source | None = None,
    dark: Source | None = None,
    **flags: Any,
) -> NDArray[Any]:
    """Reconstructs a scan into memory. Whatever is left open is chosen from the data.

    Args:
        projections: An array of (views, rows, bins), as in TomoPy, or of (views, bins): counts, transmission or line
            integrals. Or a file or folder that the command reads.
        angles: An array in radians, a text such as "0:180" in degrees, or a file. A file's own by default.
        flat: Frames of the open beam, one frame, a number or a file.
        dark: The same without beam.
        **flags: The command's flags, with underscores, such as center=1023.5, slices=slice(100, 110), strength=2,
            method="fbp" or quiet=True. `redrecon --help-all` lists them.

    Returns:
        A float32 volume of (slices, n, n), or an image of (n, n) for one sinogram or one index in `slices`.

    Raises:
        InputError: The scan or a keyword is at fault.
    """
    import numpy as np

    with tidy_on_termination(), Arguments(dict(flags, angles=angles, flat=flat, dark=dark)) as arguments:
        arguments.refuse(["output", "resume", "shard"], "reconstruct() returns an array; run() writes a file")
        if spell(flags.get("type")).startswith("uint") and flags.get("window") is None:
            warnings.warn("the integers' scale is not returned; give window=(low, high), or use run()", stacklevel=2)
        line, output = arguments.command_line(projections), arguments.temporary("volume.npy")
        call([f"--output={output}", *line], arguments.reword, quiet=arguments.quiet, hidden=str(output))
        for path in arguments.inputs:  # the folder may be in memory
            path.unlink()
        volume: NDArray[Any] = np.load(output)
    slices = flags.get("slices")
    if isinstance(slices, Integral) and len(volume) == 1 and volume.ndim == 3:
        volume = volume[0]
    elif volume.ndim == 2 and (
        isinstance(slices, slice | range) or (slices is None and len(arguments.scan_shape) == 3)
    ):
        volume = volume[np.newaxis]
    return volume


def run(scan: Source | None, output: str | os.PathLike[str], **flags: Any) -> dict[str, Any]:
    """Reconstructs a scan into a file, in bounded memory, as the command does.

    Args:
        scan: A file, a folder or an array, as for `reconstruct`. None takes the scan that `config` names.
        output: A name that ends in .tif, .ome.zarr, .h5, .npy or .png, or a folder for one TIFF a slice.
        **flags: As for `reconstruct`, with angles, flat and dark; also force=True, resume=True and shard="0/4".

    Returns:
        The run record, which is also saved with the output.

    Raises:
        InputError: The scan or a keyword is at fault, or the output exists.
    """
    with tidy_on_termination(), Arguments(dict(flags, output=output)) as arguments:
        text = call(["--json", *arguments.command_line(scan)], arguments.reword, quiet=arguments.quiet)
    record: dict[str, Any] = json.loads(text)
    return record


def info(scan: Source, **flags: Any) -> dict[str, Any]:
    """Returns what a scan or a model holds and what would be assumed, as `redrecon info --json` prints it.

    Raises:
        InputError: The file cannot be read, or a keyword is at fault.
    """
    with tidy_on_termination(), Arguments(flags) as arguments:
        text = call(["info", "--json", *arguments.command_line(scan)], arguments.reword, quiet=arguments.quiet)
        description: dict[str, Any] = json.loads(arguments.reword(text))
    return description
