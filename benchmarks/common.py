"""Timing on one core. Import this before NumPy, which reads the limits on threads when it loads."""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def cpu_seconds(work: Callable[[], object], *, repeats: int = 5, warm_up: bool = True) -> float:
    """The median CPU time of a call. It counts every thread of this process, and not the machine's other load."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)
