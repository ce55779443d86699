"""Taking a run on a device as far as it can go: fetch, order, send, wait and report."""

from fluxcharge.backends.hardware.queue import Queue
from fluxcharge.backends.registry import OWN
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.runs.analyst import Analyst
from fluxcharge.runs.jobs.ledger import Ledger, agreed, needed_jobs
from fluxcharge.runs.storage.calibrations import write_calibrations
from fluxcharge.runs.storage.job import JobState
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report


def see_jobs_through(
    store: Store,
    queue: Queue,
    analyst: Analyst,
    *,
    yes: bool,
    wait: bool,
    before: int,
) -> Run:
    """Fetch, send and wait. Without consent to more jobs, it goes back to `before` circuits."""
    progress = analyst.progress
    progress.say(f"Run directory: {store.path}")
    ledger, manifest = Ledger(store, queue, progress), store.manifest
    refusal: FluxchargeError | None = None
    try:
        ledger.catch_up()
        try:
            ledger.fit_cap()
            refusal = _order_the_rest(
                ledger, yes=yes, extending=manifest.experiment.circuits > before
            )
            before = before if refusal else manifest.experiment.circuits
            ledger.send()
        except FluxchargeError as error:  # the jobs under way are still worth waiting for
            refusal = error
        if wait:
            ledger.wait()
    finally:
        manifest.experiment = manifest.experiment.replace(
            circuits=min(before, manifest.experiment.circuits)
        )
        store.save()
        write_calibrations(store)
        finished = write_report(store, analyst)
    if refusal or (refusal := _shortfall(store)):
        raise refusal
    return finished


def _order_the_rest(ledger: Ledger, *, yes: bool, extending: bool) -> FluxchargeError | None:
    """Enter jobs for what has failed or been added so far, if agreed. Return any refusal."""
    try:
        jobs = needed_jobs(ledger.store.manifest, ledger.queue)
        if jobs and agreed(jobs, ledger.queue, ledger.progress, yes=yes):
            ledger.add(jobs)
        elif extending:
            return InputError("The run is not extended. To pay for it, answer y or pass --yes.")
    except FluxchargeError as error:
        return error
    return None


def _shortfall(store: Store) -> RunError | None:
    jobs, path = store.manifest.jobs, store.path
    if stuck := [job.complaint for job in jobs if job.state == JobState.SENT and job.note]:
        return RunError(
            f"{' '.join(stuck[:3])} The rest is kept. Resume later to try again, or give up on it "
            f"with: fluxcharge cancel {path}"
        )
    if any(store.manifest.unclaimed()):
        failed = [job.complaint for job in jobs if job.state == JobState.FAILED]
        again = f"fluxcharge resume {path} --yes"
        if store.manifest.experiment.backend.startswith(OWN):
            again = f"fluxcharge.resume({str(path)!r}, backend=..., yes=True)"
        caution = "The same jobs may fail the same way, so first deal with the cause. " * bool(
            failed
        )
        advice = f"All that was measured is kept. {caution}To pay for the rest: {again}"
        return RunError(" ".join([*failed[:3], advice]))
    return None
