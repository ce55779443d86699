"""A run's jobs. Every step is on disk before the next, so no job is lost or paid for twice."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass

from fluxcharge.backends.on_device import JobState, Queue
from fluxcharge.backends.resources import duration
from fluxcharge.errors import RunError
from fluxcharge.report.progress import Progress
from fluxcharge.runs.costing import new_jobs, set_limits
from fluxcharge.runs.manifest import Job, Manifest, now
from fluxcharge.runs.payload import pack, unpack
from fluxcharge.runs.store import Store

_BEST_FIRST = ("done", "running", "queued", "failed")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 30.0
_PATIENCE = 5  # failed polls in a row


def needed_jobs(manifest: Manifest, queue: Queue) -> list[Job]:
    """Return jobs for the circuits that are neither stored nor under way, within the cap."""
    jobs = new_jobs(manifest, queue)
    set_limits(jobs, manifest.jobs, manifest.experiment.max_qpu_seconds)
    return jobs


def agreed(jobs: Sequence[Job], queue: Queue, progress: Progress, *, yes: bool) -> bool:
    """Show what some jobs will cost, and ask for consent unless it is given."""
    queue.check_online()
    estimate, limit = sum(job.estimate for job in jobs), sum(job.limit for job in jobs)
    price = f"{len(jobs)} job(s) on {queue.name}: about {duration(estimate)} of QPU time"
    price += f", and at most {duration(limit)}." if queue.tags_jobs else "."
    if yes:
        progress.say(price)
    return yes or progress.confirm(f"{price} Submit?")


def copies(job: Job, queue: Queue) -> list[tuple[str, JobState]]:
    """Return every copy of a job that the service holds, the furthest on first."""
    states = [(name, queue.state(name)) for name in dict.fromkeys(queue.find(job.tag) + job.ids)]
    return sorted(states, key=lambda pair: _BEST_FIRST.index(pair[1].stage))


@dataclass(frozen=True)
class Ledger:
    """The writer of a run's jobs."""

    store: Store
    queue: Queue
    progress: Progress

    @property
    def jobs(self) -> list[Job]:
        """Every job that the run has had."""
        return self.store.manifest.jobs

    def add(self, jobs: Sequence[Job]) -> None:
        """Enter jobs that the user agreed to. They stand in for all that failed."""
        for job in self.jobs:
            if job.state == "failed":
                job.state = "replaced"
        self.jobs.extend(jobs)
        self.store.save()

    def catch_up(self) -> None:
        """Fetch what is finished or was damaged here. A failure may have passed, so ask again."""
        for job in self.jobs:
            if job.state == "stored" and not self.store.manifest.delivered(job):
                job.state = "sent"
            if job.state in ("sending", "sent", "failed"):
                self._follow(job)
        self.store.save()

    def send(self) -> None:
        """Submit the jobs that were agreed to and that the service does not hold."""
        unsent = [job for job in self.jobs if job.state in ("planned", "sending")]
        if not unsent:
            return
        self.queue.check_online()
        with self.queue.batch(), self.progress.bar("Submitting jobs", len(unsent)) as advance:
            for job in unsent:
                self._send(job)
                advance(1)

    def wait(self) -> None:
        """Poll until no job is pending."""
        pending, pause, misses = self._pending(), _FIRST_PAUSE, 0
        if pending:
            self.progress.say(f"Ctrl-C is safe. To go on: fluxcharge resume {self.store.path}")
            with self.progress.bar(f"Jobs on {self.queue.name}", len(pending)) as advance:
                while pending:
                    time.sleep(pause)
                    try:
                        for job in pending:
                            self._follow(job)
                        misses = 0
                    except RunError:
                        if (misses := misses + 1) == _PATIENCE:
                            raise
                    advance(len(pending) - len(self._pending()))
                    pending, pause = self._pending(), min(1.5 * pause, _LONGEST_PAUSE)
        self._settle_charges()

    def _pending(self) -> list[Job]:
        return [job for job in self.jobs if job.state == "sent"]

    def _send(self, job: Job) -> None:
        circuits, layouts = pack(job, self.store.manifest, self.queue)
        digests = [hashlib.sha256(layout).hexdigest() for layout in layouts]
        if job.state == "sending" and digests != [entry.sha256 for entry in job.layouts]:
            # The first copy may yet turn up, and one tag must stand for one set of circuits.
            self._fail(job, "it never arrived, and the device has changed since")
            return
        job.layouts = [self.store.put(f"jobs/{job.tag}-{i}.npz", c) for i, c in enumerate(layouts)]
        job.state, job.sent = "sending", now()
        self.store.save()
        try:
            job.ids.append(self.queue.submit(circuits, job.shots, job.tag, job.limit))
        except RunError:
            job.ids = self.queue.find(job.tag)  # the reply may have been lost, and not the job
            if not job.ids:
                raise
        job.state = "sent"
        self.store.save()
        self._follow(job)

    def _follow(self, job: Job) -> None:
        """Bring a job's entry up to date. Of a doubled job, one copy counts."""
        found = copies(job, self.queue)
        if not found:
            if job.state == "sending" and not self.queue.tags_jobs:
                self._fail(job, "its id was never written; look for it at the provider")
            return
        before, (best, state) = job.model_copy(deep=True), found[0]
        job.ids, job.state = list(dict.fromkeys(job.ids + [name for name, _ in found])), "sent"
        for name, other in found[1:]:
            if other.stage in ("running", "queued"):
                self.queue.cancel(name)
        if state.stage in ("done", "failed"):
            job.note = ""
            problem = state.reason if state.stage == "failed" else self._fetch(job, best)
            job.qpu_seconds = self._charge(job)
            if state.stage == "failed" or problem:
                self._fail(job, problem)
            else:
                job.state = "stored"
        if job != before:
            self.store.save()

    def _fetch(self, job: Job, name: str) -> str:
        return unpack(job, self.queue.fetch(name), self.store)

    def _fail(self, job: Job, reason: str) -> None:
        job.state, job.note = "failed", reason
        self.store.save()
        self.progress.say(job.complaint)

    def _charge(self, job: Job) -> float | None:
        charges = [self.queue.seconds(name) for name in job.ids]
        return None if None in charges else sum(filter(None, charges))

    def _settle_charges(self) -> None:
        for job in self.jobs:
            if job.ids and job.qpu_seconds is None and self.queue.tags_jobs:
                copies(job, self.queue)
                job.qpu_seconds = self._charge(job)
        self.store.save()
