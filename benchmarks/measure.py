"""What the benchmarks share: clocks, peak memory, and the way to the public models."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from core.cli import BAD_INPUT
from core.runtime.jobs import ROOT

SHARED = ROOT.parent / "shared"
_REPORT_PEAK = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr); sys.exit(status)"
)


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    output: bytes


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of several timings."""
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def command(*arguments: str | Path, may_refuse: bool = False) -> Run:
    """`standpipe run` in a new process. The peak is that of the largest process, on Linux."""
    started = time.perf_counter()
    line = [sys.executable, "-c", _REPORT_PEAK, sys.executable, "-m", "core", "run", *map(str, arguments)]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, check=False)
    if not (may_refuse and done.returncode == BAD_INPUT):
        done.check_returncode()
    return Run(time.perf_counter() - started, int(done.stderr.split()[-1]) * 1024 / 1e9, done.stdout)


def shared(name: str) -> Path | None:
    if not (SHARED / name).exists():
        print(f"Skipped: {name} is not in a folder 'shared' beside the checkout.")
        return None
    return SHARED / name
