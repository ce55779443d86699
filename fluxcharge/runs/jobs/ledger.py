"""A run's jobs. Every step is on disk before the next, so no job is lost or paid for twice.

`runs/storage/job.py` has the states of a job. Three rules keep them safe:

- A job is written as "sending", with its tag and its layouts, before it is submitted. If the reply
  is lost, the tag finds it again.
- A job that the account does not know, or whose result cannot be fetched, stays "sent". Its data
  may exist, so that is no reason to pay again.
- A job that failed is replaced only with new consent, unless an expired batch dropped it unpaid.
"""

import gzip
import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

from fluxcharge.backends.hardware.queue import Queue, Quota, ServiceStatus, TooSoonError
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.runs.jobs.budget import check_quota, refine, safe_limit, set_limits, units_needed
from fluxcharge.runs.jobs.costing import new_tag
from fluxcharge.runs.jobs.payload import pack, unpack, without_faults, without_later_faults
from fluxcharge.runs.jobs.timing import keep_timing
from fluxcharge.runs.storage.entries import StoredFile
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import now
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import duration

T = TypeVar("T")
_BEST_FIRST = ("done", "running", "queued", "failed", "unknown")
_MINUTE = 61.0  # the window of the service's rate limit, and a little
_MOST_REFUSALS = 20
_FIRST_PAUSE = 0.2  # seconds between polls
_LONGEST_PAUSE = 30.0
_PATIENCE = 5  # failed polls in a row, or failed fetches of one job


class JobCopy(NamedTuple):
    """A job as the service holds it. A submission that was retried may have two."""

    id: str
    status: ServiceStatus


def copies(job: Job, queue: Queue) -> list[JobCopy]:
    """Return every copy of a job that the service holds, the furthest on first."""
    ids = dict.fromkeys(queue.find(job.tag) + job.ids)
    found = [JobCopy(job_id, queue.state(job_id)) for job_id in ids]
    return sorted(found, key=lambda copy: _BEST_FIRST.index(copy.status.stage))


def _has_layouts(job: Job, layouts: list[bytes]) -> bool:
    """Tell whether these are the layouts that a job stored, under this or an older release."""
    stored = [entry.sha256 for entry in job.layouts]

    def match(contents: Iterable[bytes]) -> bool:
        return [hashlib.sha256(content).hexdigest() for content in contents] == stored

    older_forms = () if job.suite else (without_later_faults, without_faults)
    return match(layouts) or any(match(map(form, layouts)) for form in older_forms)


def _dropped_unpaid(job: Job) -> bool:
    expired = job.state == JobState.FAILED and job.ending == "batch expired"
    return expired and not (job.qpu_seconds or job.resource_units)


def _total(charges: list[float | None]) -> float | None:
    """Return the sum, unless a charge is not known."""
    return None if None in charges else float(sum(filter(None, charges)))


@dataclass(frozen=True)
class Ledger:
    """The writer of a run's jobs."""

    store: Store
    queue: Queue
    progress: Progress
    _failed_fetches: Counter[str] = field(default_factory=Counter)
    _submissions: list[float] = field(default_factory=list)

    @property
    def jobs(self) -> list[Job]:
        """Every job that the run has had."""
        return self.store.manifest.jobs

    def add(self, jobs: Sequence[Job]) -> None:
        """Enter jobs that the user agreed to. They stand in for all that failed."""
        for job in self.jobs:
            if job.state == JobState.FAILED:
                job.move(JobState.REPLACED)
        self.jobs.extend(jobs)
        self.store.save()

    def catch_up(self) -> None:
        """Fetch what is finished or was damaged here. A failure may have passed, so ask again."""
        for job in self.jobs:
            if job.state == JobState.STORED and not self.store.manifest.delivered(job):
                job.move(JobState.SENT)
            if job.state in (JobState.SENDING, JobState.SENT, JobState.FAILED):
                self._follow(job)
        self.store.save()

    def dry_run(self) -> None:
        """Before any job is sent, have the service check and price the dearest of each kind."""
        if any(job.ids for job in self.jobs) or not self.unsent():
            return
        self.queue.check_ready()
        if not self.queue.offers_dry_run():
            return
        for calibrating in (False, True):
            kind = [job for job in self.jobs if bool(job.suite) == calibrating]
            unsent = [job for job in kind if job.unsent]
            if unsent and not any(job.quoted for job in kind):
                job = max(unsent, key=lambda each: each.estimate)
                with self.progress.waiting("Waiting for the dry run"):
                    submission = pack(job, self.store.manifest, self.queue).submission(job)
                    price = self._paced(partial(self.queue.dry_run, submission))
                job.quoted_seconds, job.quoted_units = price
                self.store.save()
        self._say_price()

    def _say_price(self) -> None:
        unsent = self.unsent()
        prices = []
        refine(unsent, self.jobs)
        if any(job.quoted_seconds for job in self.jobs):
            prices.append(f"{duration(sum(job.estimate for job in unsent))} of QPU time")
        if units := units_needed(self.jobs, Quota()):
            prices.append(f"{units:.4g} resource units")
        if prices:
            self.progress.say(f"By IBM's dry run, the jobs cost about {', or '.join(prices)}.")

    def refit(self) -> list[Job]:
        """Fit the unsent jobs to the cap and the prices so far. Return them if they cost more."""
        unsent = self.unsent()
        cap = self.store.manifest.experiment.max_qpu_seconds
        others = [job for job in self.jobs if not job.unsent]
        refine(unsent, self.jobs)
        dearer = any(job.limit < safe_limit(job) for job in unsent)
        over_cap = cap is not None and sum(job.most_seconds for job in self.jobs) > cap
        if dearer or over_cap:
            set_limits(unsent, others, cap)
        # A cap is consent to any price below it.
        return unsent if dearer and cap is None else []

    def unsent(self) -> list[Job]:
        """Return the jobs that were agreed to, and that the service does not hold."""
        return [job for job in self.jobs if job.unsent]

    def hold_back(self, reason: str) -> None:
        """Withdraw the consent to the jobs that were never sent."""
        for job in self.jobs:
            if job.state == JobState.PLANNED:
                job.move(JobState.FAILED)
                job.note = reason
        self.store.save()

    def renew_expired(self) -> bool:
        """Enter again, under the same consent, the jobs that an expired batch dropped unpaid."""
        dropped = [job for job in self.jobs if _dropped_unpaid(job)]
        kept = {"spans", "suite", "shots", "estimate", "modelled", "limit", "pilot"}
        for job in dropped:
            job.move(JobState.REPLACED)
            job.qpu_seconds = 0
            self.jobs.append(Job(tag=new_tag(), **job.model_dump(include=kept)))
        self.store.save()
        return bool(dropped)

    def send(self, jobs: Sequence[Job]) -> None:
        """Submit some of the unsent jobs, in one batch."""
        if not jobs:
            return
        self.queue.check_ready()
        check_quota(self.jobs, self.queue)
        with self.queue.batch(), self.progress.bar("Submitting jobs", len(jobs)) as advance:
            for job in jobs:
                self._send(job)
                advance(1)

    def wait(self) -> None:
        """Poll until no job is pending."""
        if pending := self._pending():
            self.progress.say(f"Ctrl-C is safe. To go on: fluxcharge resume {self.store.path}")
            with self.progress.bar(f"Jobs on {self.queue.name}", len(pending)) as advance:
                self._poll(pending, advance)
        self._settle_charges()

    def _poll(self, pending: list[Job], advance: Callable[[int], object]) -> None:
        pause = _FIRST_PAUSE
        misses = 0
        while pending:
            time.sleep(pause)
            try:
                for job in pending:
                    self._follow(job)
                misses = 0
            except RunError:
                misses += 1
                if misses == _PATIENCE:
                    raise
            still_pending = self._pending()
            advance(len(pending) - len(still_pending))
            pending = still_pending
            pause = min(1.5 * pause, _LONGEST_PAUSE)

    def _pending(self) -> list[Job]:
        sent = [job for job in self.jobs if job.state == JobState.SENT]
        return [job for job in sent if self._failed_fetches[job.tag] < _PATIENCE]

    def _send(self, job: Job) -> None:
        payload = pack(job, self.store.manifest, self.queue)
        if job.state == JobState.SENDING and not _has_layouts(job, payload.layouts):
            # The first copy may yet turn up, and one tag must stand for one set of circuits.
            self._fail(job, "it never arrived, and the device has changed since")
            return
        job.layouts = self._put_layouts(payload.layouts, job)
        job.ticks = payload.ticks
        if payload.schedule:
            job.schedule = self.store.put(f"jobs/{job.tag}-schedule.json", payload.schedule)
        job.move(JobState.SENDING)
        job.sent = now()
        self.store.save()
        try:
            submit = partial(self.queue.submit, payload.submission(job))
            job.ids.append(self._paced(submit))
            self._submissions.append(time.monotonic())
        except RunError:
            job.ids = self.queue.find(job.tag)  # the reply may have been lost, and not the job
            if not job.ids:
                raise
        job.move(JobState.SENT)
        self.store.save()
        self._follow(job)

    def _paced(self, request: Callable[[], T]) -> T:
        """Keep to the service's rate limit, and wait if other programs have used it up."""
        most = self.queue.jobs_a_minute
        if most and len(self._submissions) >= most:
            self._pause(self._submissions[-most] + _MINUTE - time.monotonic())
        for _ in range(_MOST_REFUSALS):
            try:
                return request()
            except TooSoonError:
                self._pause(_MINUTE / 3)
        return request()

    def _pause(self, seconds: float) -> None:
        if seconds > 0:
            self.progress.say(f"Waiting {seconds:.0f} s for the service's rate limit.")
            time.sleep(seconds)

    def _follow(self, job: Job) -> None:
        """Bring a job's entry up to date. Of a doubled job, one copy counts."""
        found = copies(job, self.queue)
        if not found:
            if job.state == JobState.SENDING and not self.queue.tags_jobs:
                self._fail(job, "its id was never written; look for it at the provider")
            return
        before = job.model_copy(deep=True)
        best, *spares = found
        if best.status.stage == "unknown":  # it may well have run, so do not pay again
            if job.state == JobState.SENT:
                job.note = best.status.reason
                self._failed_fetches[job.tag] = _PATIENCE
            return
        job.ids = list(dict.fromkeys(job.ids + [copy.id for copy in found]))
        job.note = ""
        job.move(JobState.SENT)
        for spare in spares:
            if spare.status.under_way:
                self.queue.cancel(spare.id)
        if best.status.stage in ("done", "failed"):
            self._conclude(job, best, had_failed=before.state == JobState.FAILED)
        if job != before:
            self.store.save()

    def _conclude(self, job: Job, copy: JobCopy, *, had_failed: bool) -> None:
        """Note the charge of a job that has ended, and store its shots or why it has none."""
        job.ending = copy.status.ending
        self._note_charge(job)
        if copy.status.stage == "failed":
            self._fail(job, copy.status.reason)
            return
        try:
            problem = self._fetch(job, copy.id)
        except RunError as error:  # the data exists, so this is no reason to pay again
            self._failed_fetches[job.tag] += 1
            job.note = f"its result could not be fetched ({error})"
            if had_failed:
                job.move(JobState.FAILED)
            return
        if problem:
            self._fail(job, problem)
        else:
            job.move(JobState.STORED)
            self._keep_facts(job, copy.id)

    def _keep_facts(self, job: Job, name: str) -> None:
        job.ran = self.queue.started(name)
        keep_timing(job, self.queue.timings(name), self.store)
        if calibration := self.queue.calibration(name):
            packed = gzip.compress(calibration, compresslevel=5, mtime=0)
            job.calibration = self.store.put(f"jobs/{job.tag}-calibration.json.gz", packed)

    def _fetch(self, job: Job, name: str) -> str:
        """Store a job's shots. Return what is wrong with its result, if anything."""
        results = self.queue.fetch(name)
        try:
            for entry in job.layouts:
                self.store.get(entry)  # it refuses a damaged file
        except InputError as harm:
            # Compiling again gives the same layouts, unless the device has changed.
            with suppress(FluxchargeError):
                layouts = pack(job, self.store.manifest, self.queue).layouts
                if _has_layouts(job, layouts):
                    job.layouts = self._put_layouts(layouts, job)
                    return unpack(job, results, self.store)
            cause, _, _advice = str(harm).partition(". ")
            raise RunError(f"{cause}; restore it from a copy") from None
        return unpack(job, results, self.store)

    def _put_layouts(self, layouts: list[bytes], job: Job) -> list[StoredFile]:
        return [self.store.put(f"jobs/{job.tag}-{i}.npz", each) for i, each in enumerate(layouts)]

    def _fail(self, job: Job, reason: str) -> None:
        job.move(JobState.FAILED)
        job.note = reason
        self.store.save()
        self.progress.say(job.complaint)

    def _note_charge(self, job: Job) -> None:
        charges = [self.queue.charge(name) for name in job.ids]
        job.qpu_seconds = _total([charge.seconds for charge in charges])
        job.resource_units = _total([charge.units for charge in charges])

    def _settle_charges(self) -> None:
        for job in self.jobs:
            if job.ids and not job.charged and self.queue.tags_jobs:
                copies(job, self.queue)  # the queue can price only the jobs that it has looked up
                self._note_charge(job)
        self.store.save()
