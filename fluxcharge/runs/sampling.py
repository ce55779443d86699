"""Filling a run from a backend that answers at once."""

from collections.abc import Iterator

from fluxcharge.backends.base import Backend, Simulator
from fluxcharge.backends.resources import duration
from fluxcharge.errors import RunError
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.task import Samples, Task
from fluxcharge.report.progress import Progress
from fluxcharge.runs.manifest import Span
from fluxcharge.runs.store import Store
from fluxcharge.threads import thread_count

_SECONDS_PER_FILE = 0.5  # what a kill can cost, unless that would take too many files
_FILES_PER_POINT = 300
_BYTES_PER_FILE = 16_000_000
_LONG = 120  # seconds


def circuit_seconds(experiment: Experiment, backend: Backend) -> list[float]:
    """Return a rough time for a circuit of each point, or refuse what cannot be run."""
    tasks = [Task(experiment, index, range(1)) for index in range(len(experiment.conditions))]
    if not isinstance(backend, Simulator):
        return [_SECONDS_PER_FILE / 16] * len(tasks)
    return [backend.seconds_per_circuit(task) / thread_count() for task in tasks]


def fill(store: Store, backend: Backend, progress: Progress) -> None:
    """Sample every circuit that the run lacks."""
    experiment, gaps = store.manifest.experiment, store.manifest.missing()
    seconds = circuit_seconds(experiment, backend)
    expected = sum(gap.count * seconds[gap.point] for gap in gaps)
    if expected > _LONG:
        progress.say(f"This will take roughly {duration(expected)}. Ctrl-C loses nothing.")
    total = experiment.circuits * len(seconds)
    done = total - sum(gap.count for gap in gaps)
    with progress.bar(f"Circuits on {backend.name}", total, done) as advance:
        for gap in gaps:
            for task in _tasks(experiment, gap, seconds[gap.point]):
                store.add(task, _checked(backend, task))
                store.save()
                advance(len(task.circuits))


def _tasks(experiment: Experiment, gap: Span, seconds: float) -> Iterator[Task]:
    point = experiment.conditions[gap.point].point
    footprint = (experiment.shots + 16) * (point.measurements + 2 * point.size)
    length = max(_SECONDS_PER_FILE / seconds, experiment.circuits / _FILES_PER_POINT)
    threads = thread_count()
    stride = max(1, min(-(-int(length + 1) // threads) * threads, _BYTES_PER_FILE // footprint))
    for start in range(0, gap.count, stride):
        yield Task(experiment, gap.point, gap.circuits[start : start + stride])


def _checked(backend: Backend, task: Task) -> Samples:
    samples, point = backend.sample(task), task.point
    shape = (len(task.circuits) * task.experiment.shots, point.measurements + 2 * point.size)
    if not isinstance(samples, Samples) or samples.bits.shape != shape or samples.bits.max() > 1:
        raise RunError(
            f"The backend {backend.name!r} must return task.samples(bits), with bits 0 and 1 in "
            f"shape {shape}: a row for each shot, of inputs, outcomes and final readout."
        )
    return samples
