"""Filling a run from a backend that answers at once."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import lru_cache, partial

import numpy as np

from fluxcharge.backends.interfaces import Backend, Simulator
from fluxcharge.backends.registry import OWN, find_backend
from fluxcharge.calibration.suites import suite_task
from fluxcharge.errors import RunError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.placement import Placement
from fluxcharge.runs.stopping import StoppingRule, looks
from fluxcharge.runs.storage.calibrations import add_results, suite_of
from fluxcharge.runs.storage.entries import Span
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.machine import thread_count
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import duration
from fluxcharge.support.workers import Workers, local_processes

_SECONDS_PER_FILE = 0.5  # what a kill can cost, unless that would take too many files
_FILES_PER_POINT = 300
_BYTES_PER_FILE = 8_000_000
_LONG = 120  # seconds
_WORTH_PROCESSES = 10  # seconds; each process must first import Qiskit


def circuit_seconds(experiment: Experiment, backend: Backend) -> list[float]:
    """Return a rough time for a circuit of each point, or refuse what cannot be run."""
    tasks = [Task(experiment, index, range(1)) for index in range(len(experiment.conditions))]
    if not isinstance(backend, Simulator):
        return [_SECONDS_PER_FILE / 16] * len(tasks)
    return [backend.seconds_per_circuit(task) / thread_count() for task in tasks]


def fill(store: Store, backend: Backend, progress: Progress, workers: Workers) -> None:
    """Sample every circuit that the run lacks."""
    manifest = store.manifest
    experiment = manifest.experiment
    seconds = circuit_seconds(experiment, backend)
    gaps = manifest.missing()
    expected = sum(gap.count * seconds[gap.point] for gap in gaps)
    if expected > _LONG and not workers.submit:
        progress.say(_long_wait(experiment, backend, expected))
    has_name = not experiment.backend.startswith(OWN)  # so another process can build it

    with ExitStack() as stack:
        if has_name and not workers.submit and _worth_processes(backend, expected):
            workers = stack.enter_context(local_processes())
        sample: Callable[[Task], tuple[Task, Samples]] = partial(_checked, backend)
        if has_name and workers.submit:
            sample = partial(_sample_by_name, tuple(manifest.placements.items()))
        done = manifest.stored_circuits
        total = done + sum(gap.count for gap in gaps)
        advance = stack.enter_context(progress.bar(f"Circuits on {backend.name}", total, done))
        stack.callback(store.save)

        # With a target precision, sampling pauses at each look. None stands for the end.
        rule = StoppingRule(store, workers)
        pauses = [look for look in looks(experiment) if look < experiment.circuits]
        last_saved = 0.0
        for stop in [*pauses, None]:
            tasks = (
                task
                for gap in manifest.missing()
                for task in _tasks(experiment, gap, stop, seconds[gap.point], workers.count)
            )
            for task, samples in workers.map(sample, tasks):
                store.add(task, samples)
                advance(len(task.circuits))
                if time.monotonic() > last_saved + _SECONDS_PER_FILE:
                    store.save()
                    last_saved = time.monotonic()
            if stop is not None:
                advance(rule.look(stop))


def _long_wait(experiment: Experiment, backend: Backend, seconds: float) -> str:
    amount = "at most" if experiment.precision else "roughly"
    notice = f"This will take {amount} {duration(seconds)}. Ctrl-C loses nothing."
    if isinstance(backend, Simulator) and backend.slow:
        notice += " --backend native or native:NAME is far faster."
    return notice


def _worth_processes(backend: Backend, seconds: float) -> bool:
    holds_gil = isinstance(backend, Simulator) and backend.holds_gil
    return holds_gil and seconds > _WORTH_PROCESSES and thread_count() > 1


def _tasks(
    experiment: Experiment, gap: Span, stop: int | None, seconds: float, workers: int
) -> Iterator[Task]:
    """Cut a gap, as far as circuit `stop`, into tasks that each fill one shot file."""
    circuits = gap.circuits
    if stop is not None:
        circuits = range(gap.first, min(circuits.stop, stop))

    wanted = int(max(_SECONDS_PER_FILE / seconds, experiment.circuits / _FILES_PER_POINT) + 1)
    threads = thread_count() if workers == 1 else 1
    wanted = math.ceil(wanted / threads) * threads  # so that no thread idles
    point = experiment.conditions[gap.point].point
    circuit_bytes = (experiment.shots + 16) * (point.measurements + 2 * point.size)
    stride = max(1, min(wanted, _BYTES_PER_FILE // circuit_bytes))
    for start in range(0, len(circuits), stride):
        yield Task(experiment, gap.point, circuits[start : start + stride])


@lru_cache(maxsize=2)
def _rebuilt(experiment: Experiment, placements: tuple[tuple[int, Placement], ...]) -> Backend:
    backend = find_backend(experiment.backend, experiment, dict(placements))
    assert isinstance(backend, Backend)
    return backend


def _sample_by_name(
    placements: tuple[tuple[int, Placement], ...], task: Task
) -> tuple[Task, Samples]:
    """Sample on a worker, which builds its own backend once."""
    return _checked(_rebuilt(task.experiment, placements), task)


def _checked(backend: Backend, task: Task) -> tuple[Task, Samples]:
    samples = backend.sample(task)
    point = task.point
    shape = (len(task.circuits) * task.experiment.shots, point.measurements + 2 * point.size)
    if not isinstance(samples, Samples) or samples.bits.shape != shape or samples.bits.max() > 1:
        raise RunError(
            f"The backend {backend.name!r} must return task.samples(bits), with bits 0 and 1 in "
            f"shape {shape}: a row for each shot, of inputs, outcomes and final readout."
        )
    return task, samples


def simulate_suites(store: Store, simulator: Simulator) -> None:
    """Run the suites that the run lacks."""
    manifest = store.manifest
    for key in manifest.missing_suites():
        suite = suite_of(manifest, key, simulator)
        task = suite_task(manifest.experiment, key)
        words = task.draws.words(key, len(suite.probes))[0]
        seeds = (words >> np.uint64(2)).tolist()  # Aer gets seeds of 62 bits
        results = {
            label: simulator.probe(probe, task, suite.shots, seed)
            for (label, probe), seed in zip(suite.probes.items(), seeds, strict=True)
        }
        add_results(store, key, results)
        store.save()
