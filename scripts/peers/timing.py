"""Times of redrecon and of its peers, and the table's rows."""

import os
import resource
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import lowdose
from lowdose import Array

T = TypeVar("T")

THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
HEADER = "| Work | redrecon | Cores | Peer | Its time | Cores | Ratio | Per core | Quality |\n" + "|---" * 9 + "|"


@dataclass(frozen=True)
class Time:
    seconds: float
    cores: float  # kept busy on average: CPU time over wall time

    def per(self, count: int) -> "Time":
        return Time(self.seconds / count, self.cores)


def median(times: Iterable[Time]) -> Time:
    times = list(times)
    return Time(statistics.median(t.seconds for t in times), statistics.median(t.cores for t in times))


def cpu_seconds(who: int = resource.RUSAGE_SELF) -> float:
    usage = resource.getrusage(who)
    return usage.ru_utime + usage.ru_stime


def timed(work: Callable[[], T], who: int = resource.RUSAGE_SELF) -> tuple[T, Time]:
    """Times work in this process, or with RUSAGE_CHILDREN in those that it starts."""
    start, cpu = time.perf_counter(), cpu_seconds(who)
    result = work()
    seconds = time.perf_counter() - start
    return result, Time(seconds, (cpu_seconds(who) - cpu) / seconds)


def whole_process(program: Path, scan: Array | Path, repeats: int, *flags: object) -> tuple[Array, Time]:
    """The program's image, and its median time from start to the written files."""
    times = []
    for _ in range(repeats):
        cpu = cpu_seconds(resource.RUSAGE_CHILDREN)
        run = lowdose.reconstruct(program, scan, *flags)
        times.append(Time(run.seconds, (cpu_seconds(resource.RUSAGE_CHILDREN) - cpu) / run.seconds))
    return run.image, median(times)


@dataclass(frozen=True)
class Outcome:
    time: Time
    psnr: float


def summary(runs: Iterable[tuple[Time, float]]) -> Outcome:
    """The median time and the mean PSNR over some scans."""
    times, scores = zip(*runs, strict=True)
    return Outcome(median(times), statistics.mean(scores))


def row(work: str, ours: Time, peer: str, theirs: Time, quality: str = "") -> None:
    ratio = theirs.seconds / ours.seconds
    cells = [work, f"{ours.seconds:.3g} s", f"{ours.cores:.1f}", peer, f"{theirs.seconds:.3g} s", f"{theirs.cores:.1f}"]
    print(
        "|",
        " | ".join([*cells, f"{ratio:.1f}x", f"{ratio * theirs.cores / ours.cores:.1f}x", quality]),
        "|",
        flush=True,
    )


def compare(work: str, ours: Outcome, peer: str, theirs: Outcome) -> None:
    row(work, ours.time, peer, theirs.time, f"{ours.psnr:.2f} against {theirs.psnr:.2f} dB")
