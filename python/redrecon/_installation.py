"""Where the program and the native libraries of an installation lie."""

import os
from importlib.util import find_spec
from pathlib import Path

# For each of the program's variables: the package whose wheel holds the library, and patterns for it from there.
LIBRARIES = {
    "REDRECON_ONNXRUNTIME": ("onnxruntime", ["capi/libonnxruntime.so*", "capi/libonnxruntime.*dylib"]),
    "REDRECON_HDF5": ("h5py", ["../h5py.libs/libhdf5-*.so*", ".dylibs/libhdf5.*dylib"]),
}


def program() -> Path:
    path = Path(__file__).parent / "bin" / "redrecon"
    if not path.is_file():
        raise RuntimeError(f"{path} is missing; install the package again, with `pip install .` in a clone")
    return path


def libraries() -> dict[str, Path]:
    """Finds the libraries without importing their packages. The program looks for any others itself."""
    found = {}
    for variable, (package, patterns) in LIBRARIES.items():
        spec = find_spec(package)
        if spec is not None and spec.origin is not None:
            paths = sorted(path for pattern in patterns for path in Path(spec.origin).parent.glob(pattern))
            if paths:
                found[variable] = paths[-1].resolve()
    return found


def environment() -> dict[str, str]:
    """The program's environment, in which the user's own choice of a library wins."""
    return dict(os.environ) | {name: str(path) for name, path in libraries().items() if not os.environ.get(name)}
