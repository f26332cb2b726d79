"""The commands that pip installs."""

import os
import runpy
import signal
import sys
from pathlib import Path

from ._installation import environment, program


def main() -> None:
    """Becomes the program, so that signals and the exit code are its own."""
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execve(program(), ["redrecon", *sys.argv[1:]], environment())


def export() -> None:
    """Runs scripts/export_dncnn.py: the wheel's copy or, in an editable install, the clone's."""
    package = Path(__file__).parent
    scripts = package / "scripts" if (package / "scripts").is_dir() else package.parents[1] / "scripts"
    sys.path.insert(0, str(scripts))
    sys.exit(runpy.run_path(str(scripts / "export_dncnn.py"))["main"]())
