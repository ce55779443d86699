"""What the benchmarks share."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fluxcharge import Experiment, Task
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.model.records import Batch

ROOT = Path(__file__).parents[1]
RELEASES = {"0.1.0": "d95fa1b", "0.2.0": "aa6483a"}
LAST_RELEASE = "0.2.0"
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


@cache
def released_tree(release: str) -> str:
    """Return a folder with the package as a release had it, from the repository's history."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.check_output(["git", "archive", RELEASES[release], "fluxcharge"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def python_output(*words: object, release: str | None = None) -> bytes:
    """Run Python on today's package or a released one, with bytecode kept as in an install."""
    tree = released_tree(release) if release else str(ROOT)
    own = {"PYTHONPATH": tree, "PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.check_output(
        [sys.executable, *map(str, words)], env=os.environ | own, cwd=tree
    )


def whole_command(*words: object, release: str | None = None) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a `fluxcharge` command."""
    command = ["-c", _MEASURE, sys.executable, "-m", "fluxcharge", *words]
    seconds, peak = map(float, python_output(*command, release=release).split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def task_of(**settings: Any) -> Task:
    """Return all circuits of one point."""
    experiment = Experiment(**{"p_x": 0.25, "seed": 1} | settings)
    return Task(experiment, 0, range(experiment.circuits))


def born_batch(**settings: Any) -> Batch:
    """Return records of one point, sampled with its interactions."""
    task = task_of(**settings)
    return NativeBackend(task.experiment).sample(task).batch(task.condition)
