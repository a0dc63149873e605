"""Timing a function or a whole command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

CWDUO = [sys.executable, "-m", "cwduo"]


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mib: float
    output: str


def use_one_core() -> None:
    """For this process and its children, so that both sides have the same processor."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_time_of(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """With the answer, so that it can be checked."""
    answers = []
    return best_time(lambda: answers.append(work()), repeats), answers[-1]


# A child's peak memory starts from its parent's, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[2:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
peak /= 2**20 if sys.platform == "darwin" else 2**10
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, peak, file=file)
sys.exit(status)
"""


def run(command: Sequence[object]) -> Run:
    """Wall time and peak memory of a command, start-up and imports included."""
    with tempfile.NamedTemporaryFile("r") as record:
        words = [sys.executable, "-S", "-c", _LAUNCHER, record.name, *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{command[:4]} failed: {done.stderr[-1500:]}")
        seconds, peak = map(float, record.read().split())
    return Run(seconds, peak, done.stdout)


def median_run(make_command: Callable[[int], Sequence[object]], repeats: int = 3) -> Run:
    return sorted((run(make_command(k)) for k in range(repeats)), key=lambda r: r.seconds)[
        repeats // 2
    ]
