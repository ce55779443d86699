"""`status` and `cancel`: looking at a run's jobs, and cancelling them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fluxcharge.errors import RunError
from fluxcharge.runs.preparing import backend_of
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.tables import Table, Tabular

if TYPE_CHECKING:
    from fluxcharge.backends.hardware.queue import Queue


@dataclass(frozen=True, kw_only=True)
class JobStatus:
    """A job. Its state is unsent, queued, running, done (and not fetched), stored, failed, or
    unknown to the account that was asked.
    """

    tag: str
    ids: tuple[str, ...]
    state: str
    circuits: int
    qpu_seconds: float | None
    note: str


@dataclass(frozen=True, kw_only=True)
class Status(Tabular):
    """How far a run has come.

    Attributes:
        directory: Where the run is stored.
        backend: Where it runs.
        circuits: How many it has in all.
        stored: How many of them are on disk.
        jobs: The state of each job on a device.
        warnings: What speaks against the shots that came through the inbox.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> print(fluxcharge.status(run.path))
        120 of 120 circuits stored, on native
    """

    directory: str
    backend: str
    circuits: int
    stored: int
    jobs: tuple[JobStatus, ...]
    warnings: tuple[str, ...] = ()

    def _tables(self) -> list[Table]:
        rows = [_row(job) for job in self.jobs]
        title = f"{self.stored} of {self.circuits} circuits stored, on {self.backend}"
        notes = list(self.warnings)
        if self.stored < self.circuits:
            notes.append(f"To go on: fluxcharge resume {self.directory}")
        return [Table.of(title, rows, notes)]


def _row(job: JobStatus) -> dict[str, str]:
    return {
        "job": " ".join(job.ids) or job.tag,
        "state": job.state,
        "circuits": str(job.circuits),
        "QPU s": "" if job.qpu_seconds is None else f"{job.qpu_seconds:g}",
        "note": job.note,
    }


def status(directory: PathLike, *, backend: Any = None) -> Status:
    """Return how a run and its jobs stand. It asks the service, and changes nothing.

    Args:
        directory: A run directory.
        backend: Needed only if the run was started with a backend object.

    Returns:
        The circuits that are stored, and the state of each job.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> status(run.path).stored
        1
    """
    store = Store.open(directory)
    manifest = store.manifest
    queue = _queue(store, backend)
    stored = manifest.stored_circuits
    return Status(
        directory=str(store.path),
        backend=manifest.backend.name,
        circuits=stored + sum(gap.count for gap in manifest.missing()),
        stored=stored,
        jobs=tuple(_job_status(job, queue) for job in manifest.jobs),
        warnings=tuple(manifest.inbox_warnings),
    )


def cancel(directory: PathLike, *, backend: Any = None) -> Status:
    """Cancel a run's jobs that have not ended. `resume` still fetches those that have.

    It also gives up on a job whose result could not be fetched, so that it can be replaced.

    Args:
        directory: A run directory.
        backend: Needed only if the run was started with a backend object.

    Returns:
        The status after cancelling.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> cancel(run.path).jobs  # a simulator has none
        ()
    """
    from fluxcharge.runs.jobs.ledger import copies

    store = Store.open(directory)
    queue = _queue(store, backend)
    for job in store.manifest.jobs:
        if queue and job.open:
            for copy in copies(job, queue):
                if copy.status.under_way:
                    queue.cancel(copy.id)
    # A process that is waiting for the jobs holds the lock, and will see them end.
    with suppress(RunError), Store.writing(directory) as writer:
        for job in writer.manifest.jobs:
            if job.unsent:
                job.move(JobState.FAILED)
                job.note = "it was cancelled"
            elif job.unfetched:
                job.move(JobState.FAILED)
        writer.save()
    return status(directory, backend=backend)


def _queue(store: Store, backend: Any) -> "Queue | None":
    """Return the run's device, if it may hold a job. Otherwise no account is needed."""
    if not any(job.state in (JobState.SENDING, JobState.SENT) for job in store.manifest.jobs):
        return None
    found: Any = backend_of(store, backend)
    return found


def _job_status(job: Job, queue: "Queue | None") -> JobStatus:
    state = str(JobState.FAILED if job.state == JobState.REPLACED else job.state)
    ids = job.ids
    note = job.note
    if job.open:
        from fluxcharge.runs.jobs.ledger import copies

        found = copies(job, queue) if queue and job.state != JobState.PLANNED else []
        ids = [copy.id for copy in found]
        if found:
            furthest = found[0].status
            state, note = furthest.stage, furthest.reason
        else:
            state, note = "unsent", ""
    return JobStatus(
        tag=job.tag,
        ids=tuple(ids),
        state=state,
        circuits=job.circuits,
        qpu_seconds=job.qpu_seconds,
        note=note,
    )
