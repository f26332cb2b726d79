"""The step of `pip install` and `pip wheel` that compiles the program into the package."""

import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "./cmd/redrecon"
OLDEST_GLIBC = 17  # the minor version of manylinux2014
LICENCE_NAME = re.compile(r"(?i)^(licen[cs]e|copying|notice|patents)")


def go(root: str, *arguments: str) -> str:
    """Runs Go for any processor of this machine's kind, with cgo, which ONNX Runtime needs."""
    if shutil.which("go") is None:
        raise RuntimeError("building redrecon needs Go 1.26 and a C compiler on the PATH; a built wheel needs neither")
    settings = {"CGO_ENABLED": "1", "GOOS": "", "GOARCH": "", "GOAMD64": "v1", "GOWORK": "off"}
    done = subprocess.run(["go", *arguments], cwd=root, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"`go {arguments[0]}` failed; it needs Go 1.26 and a C compiler:\n{done.stderr}")
    return done.stdout


def compile_program(root: str, path: Path) -> None:
    build = ["build", "-trimpath", "-ldflags=-s -w", "-o", str(path)]
    try:
        go(root, *build, PACKAGE)
    except RuntimeError as error:
        if "VCS" not in str(error):
            raise
        go(root, *build, "-buildvcs=false", PACKAGE)  # git refuses another user's clone


def platform_tag(program: Path) -> str:
    """Names the systems that can load the program. On Linux it links the C library alone."""
    if platform.system() == "Darwin":
        return f"macosx_{platform.mac_ver()[0].split('.')[0]}_0_{platform.machine()}"
    needed = [int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", program.read_bytes())]
    if not needed:
        return f"linux_{platform.machine()}"
    return f"manylinux_2_{max(OLDEST_GLIBC, *needed)}_{platform.machine()}"


def licences(root: str) -> str:
    """Gathers the licences of Go's library and of each module that is linked in."""
    template = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}{{end}}{{end}}"
    lines = set(go(root, "list", "-buildvcs=false", "-deps", "-f", template, PACKAGE).splitlines()) - {""}
    texts = []
    for line in ["Go\t" + go(root, "env", "GOROOT").strip(), *sorted(lines)]:
        name, folder = line.split("\t")
        for file in sorted(Path(folder).iterdir()):
            if file.is_file() and LICENCE_NAME.match(file.name):
                texts.append(f"==== {name}: {file.name}\n\n{file.read_text('utf-8', 'replace')}")
    return "\n\n".join(texts)


class ProgramHook(BuildHookInterface):  # type: ignore[type-arg, unused-ignore]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory(prefix="redrecon-build-")
        folder = Path(self.root, "python/redrecon/bin") if version == "editable" else Path(self.scratch.name)
        program, notices = folder / "redrecon", folder / "THIRD_PARTY_LICENSES.txt"
        compile_program(self.root, program)
        build_data.update(pure_python=False, tag="py3-none-" + platform_tag(program))
        if version == "editable":
            return
        notices.write_text(licences(self.root), "utf-8")
        files = {str(file): f"redrecon/bin/{file.name}" for file in (program, notices)}
        files[str(Path(self.root, "models/README.md"))] = "redrecon/bin/MODEL_CARD.md"  # it credits the training data
        for script in Path(self.root, "scripts/export_dncnn.py"), *Path(self.root, "scripts/exporter").rglob("*.py"):
            files[str(script)] = f"redrecon/{script.relative_to(self.root)}"
        build_data["force_include"].update(files)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
