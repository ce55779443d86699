"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from fluxcharge import Experiment, Task
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.model.records import Batch

# A child inherits its parent's peak memory, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of a few timings, which leaves compilation out."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def whole_command(*words: object) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a `fluxcharge` command."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "fluxcharge", *map(str, words)]
    seconds, peak = map(float, subprocess.check_output(command).split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def task_of(**settings: Any) -> Task:
    """Return all circuits of one point."""
    experiment = Experiment(**{"p_x": 0.25, "seed": 1} | settings)
    return Task(experiment, 0, range(experiment.circuits))


def born_batch(**settings: Any) -> Batch:
    """Return records of one point, sampled with its interactions."""
    task = task_of(**settings)
    return NativeBackend(task.experiment).sample(task).batch(task.condition)
