"""Packs a wheel's program with its native libraries and their licences, for machines without Python or a network.

    python make_archive.py WHEEL

The libraries are those of the onnxruntime and h5py packages that this Python has. The archive goes beside the wheel.
"""

import shutil
import sys
import tempfile
import zipfile
from importlib.metadata import files
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from redrecon._installation import LIBRARIES, libraries


def add_program(wheel: Path, folder: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        (own,) = (name for name in archive.namelist() if name.endswith(".dist-info/licenses/LICENSE"))
        for member, name in {
            "redrecon/bin/redrecon": "redrecon",
            "redrecon/bin/THIRD_PARTY_LICENSES.txt": "licenses/go-modules.txt",
            "redrecon/bin/MODEL_CARD.md": "MODEL_CARD.md",
            own: "LICENSE",
        }.items():
            (folder / name).write_bytes(archive.read(member))
    (folder / "redrecon").chmod(0o755)


def add_library(package: str, library: Path, folder: Path) -> None:
    """Copies a library, the ones beside it that it may load, and its package's licences."""
    for sibling in library.parent.glob("lib*"):
        shutil.copy(sibling, folder)
    for file in files(package) or []:
        if "licenses" in file.parts or file.name in ("LICENSE", "ThirdPartyNotices.txt"):
            name = "-".join([package, *(part for part in file.parts[1:] if part != "licenses")])
            shutil.copy(str(file.locate()), folder / "licenses" / name)


def main(wheel: Path) -> None:
    name, version, *_, platform = wheel.stem.split("-")
    name, found = f"{name}-{version}-{platform}", libraries()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, name)
        (folder / "licenses").mkdir(parents=True)
        add_program(wheel, folder)
        for variable, (package, _patterns) in LIBRARIES.items():
            if variable not in found:
                sys.exit(f"make_archive: {sys.executable} has no wheel of {package}; run `pip install {package}`")
            add_library(package, found[variable], folder)
        # h5py's wheel has libaec, which libhdf5 loads, but not its licence.
        shutil.copy(Path(__file__).with_name("libaec-LICENSE.txt"), folder / "licenses")
        print(shutil.make_archive(str(wheel.parent / name), "gztar", scratch, name))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
