"""Filling a run from a backend that answers at once."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import lru_cache, partial

import numpy as np

from fluxcharge.analysis.options import Options
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.backends.interfaces import Backend, Simulator
from fluxcharge.backends.registry import OWN, find_backend
from fluxcharge.calibration.suites import suite_task
from fluxcharge.errors import RunError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.stopping import looks, precise_enough
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.placement import Placement
from fluxcharge.runs.storage.calibrations import add_results, suite_of
from fluxcharge.runs.storage.entries import Span
from fluxcharge.runs.storage.store import Store
from fluxcharge.stats.tally import Tally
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
    manifest, experiment = store.manifest, store.manifest.experiment
    seconds, gaps = circuit_seconds(experiment, backend), manifest.missing()
    expected = sum(gap.count * seconds[gap.point] for gap in gaps)
    if expected > _LONG and not workers.submit:
        amount = "at most" if experiment.precision else "roughly"
        slow = isinstance(backend, Simulator) and backend.slow
        faster = " --backend native or native:NAME is far faster." * slow
        progress.say(f"This will take {amount} {duration(expected)}. Ctrl-C loses nothing.{faster}")
    named, done = not experiment.backend.startswith(OWN), sum(part.count for part in manifest.parts)
    with ExitStack() as stack:
        worth_it = named and expected > _WORTH_PROCESSES and thread_count() > 1
        if worth_it and not workers.submit and isinstance(backend, Simulator) and backend.holds_gil:
            workers = stack.enter_context(local_processes())
        sample: Callable[[Task], tuple[Task, Samples]] = partial(_checked, backend)
        if workers.submit and named:
            sample = partial(_sample_by_name, tuple(manifest.placements.items()))
        total = done + sum(gap.count for gap in gaps)
        advance = stack.enter_context(progress.bar(f"Circuits on {backend.name}", total, done))
        stack.callback(store.save)

        responses: dict[int, Tally] = {}
        reached, saved = 0, 0.0
        for stop in [*(n for n in looks(experiment) if n < experiment.circuits), None]:
            tasks = (
                task
                for gap in manifest.missing()
                for task in _tasks(experiment, gap, stop, seconds[gap.point], workers.count)
            )
            for task, samples in workers.map(sample, tasks):
                store.add(task, samples)
                advance(len(task.circuits))
                if time.monotonic() > saved + _SECONDS_PER_FILE:
                    store.save()
                    saved = time.monotonic()
            if stop:
                advance(_stop_precise_points(store, responses, range(reached, stop), workers))
                reached = stop


def _stop_precise_points(
    store: Store, responses: dict[int, Tally], circuits: range, workers: Workers
) -> int:
    """Add some circuits to each open point's tally. Return how many circuits stopping saves."""
    manifest, spared = store.manifest, 0
    experiment = manifest.experiment
    parts = [p for p in manifest.parts if p.first in circuits and p.point not in manifest.stops]
    found = Analyst(workers).summaries(store.batches(parts), lambda _: Options(), circuits=None)
    for index, condition in enumerate(experiment.conditions):
        if condition.key in found:
            new = found[condition.key].response
            responses[index] = responses[index] + new if index in responses else new
            if precise_enough(responses[index], experiment):
                manifest.stops[index] = circuits.stop
                spared += experiment.circuits - circuits.stop
    return spared


def _tasks(
    experiment: Experiment, gap: Span, stop: int | None, seconds: float, workers: int
) -> Iterator[Task]:
    point = experiment.conditions[gap.point].point
    circuits = range(gap.first, min(gap.circuits.stop, stop or gap.circuits.stop))
    footprint = (experiment.shots + 16) * (point.measurements + 2 * point.size)
    length = max(_SECONDS_PER_FILE / seconds, experiment.circuits / _FILES_PER_POINT)
    threads = thread_count() if workers == 1 else 1
    stride = max(1, min(-(-int(length + 1) // threads) * threads, _BYTES_PER_FILE // footprint))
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
    samples, point = backend.sample(task), task.point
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
        suite, task = suite_of(manifest, key, simulator), suite_task(manifest.experiment, key)
        seeds = (task.draws.words(key, len(suite.probes))[0] >> np.uint64(2)).tolist()
        results = {
            label: simulator.probe(probe, task, suite.shots, seed)
            for (label, probe), seed in zip(suite.probes.items(), seeds, strict=True)
        }
        add_results(store, key, results)
        store.save()
