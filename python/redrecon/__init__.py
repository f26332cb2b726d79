"""CT reconstruction on a CPU, from NumPy arrays or files.

The package holds the redrecon program and calls it. Keywords are the program's flags, with underscores:
`redrecon --help-all` lists them.
"""

import os
from importlib import metadata

# ONNX Runtime starts an uploader and writes a device id as it initialises, unless this is set before.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

from ._api import info, reconstruct, run
from ._errors import InputError, ReconstructionWarning

try:
    __version__ = metadata.version(__name__)
except metadata.PackageNotFoundError:  # a clone on the path
    __version__ = "0+unknown"

__all__ = ["InputError", "ReconstructionWarning", "info", "reconstruct", "run"]
