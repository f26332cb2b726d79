"""Measures the memory that an array of 1 GB takes on its way through redrecon.reconstruct. It needs Linux.

The array is a transposed view, which a careless conversion would copy, and the result is as large. The run fails if
Python's growth and the program's peak add up to more than the array's size.
"""

import re
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

import redrecon

VIEWS, ROWS, BINS = 256, 4000, 256


def peak(process: str) -> int:
    found = re.search(r"VmHWM:\s*(\d+)", Path("/proc", process, "status").read_text())
    return int(found[1]) * 1024 if found else 0


class ProgramPeak(threading.Thread):
    """Polls the program's peak, since getrusage would credit a child with its parent's."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.bytes, self.ended = 0, threading.Event()

    def run(self) -> None:
        children = Path(f"/proc/self/task/{threading.main_thread().native_id}/children")
        while not self.ended.wait(0.01):
            for child in children.read_text().split():
                with suppress(OSError):
                    if Path("/proc", child, "exe").readlink().name == "redrecon":
                        self.bytes = max(self.bytes, peak(child))


def main() -> None:
    chord = np.sqrt(np.maximum(0.16 - np.linspace(-0.5, 0.5, BINS) ** 2, 0))
    mean, random = (1e4 * np.exp(-2 * chord)).astype(np.float32), np.random.default_rng(0)
    sinograms = random.standard_normal((ROWS, VIEWS, BINS), np.float32)
    sinograms *= np.sqrt(mean)
    sinograms += mean
    before = peak("self")
    angles = np.linspace(0, np.pi, VIEWS, endpoint=False)
    program = ProgramPeak()
    program.start()
    volume = redrecon.reconstruct(sinograms.transpose(1, 0, 2), angles, flat=1e4, method="fbp")
    program.ended.set()
    growth = peak("self") - before - volume.nbytes
    print(f"array and its temporary file: {sinograms.nbytes / 1e6:.0f} MB each; result: {volume.nbytes / 1e6:.0f} MB")
    print(f"Python's peak beyond the array and the result: {max(growth, 0) / 1e6:.0f} MB")
    print(f"the program's peak: {program.bytes / 1e6:.0f} MB")
    if growth + program.bytes > sinograms.nbytes:
        sys.exit("that is more than one extra copy")


if __name__ == "__main__":
    main()
