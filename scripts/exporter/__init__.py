"""The parts of export_dncnn.py: reading a checkpoint, recognising it, building its graph and testing that."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
Weights = dict[str, Array]


class ExportError(Exception):
    """The input is at fault. The message gives the cause and the way out."""
