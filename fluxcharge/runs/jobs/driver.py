"""Taking a run on a device as far as it can go: fetch, order, send, wait and report."""

from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.backends.hardware.queue import Queue
from fluxcharge.backends.registry import OWN
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.runs.jobs.budget import agreed, needed_jobs, price_is_unknown
from fluxcharge.runs.jobs.ledger import Ledger
from fluxcharge.runs.jobs.pilot import ADVICE, judge
from fluxcharge.runs.storage.calibrations import write_calibrations
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report

_MOST_IDLE_ROUNDS = 3  # batches in a row that may expire with nothing measured
_MOST_NAMED = 3  # jobs in an error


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
    ledger = Ledger(store, queue, progress)
    manifest = store.manifest
    refusal: FluxchargeError | None = None
    try:
        ledger.catch_up()
        ledger.renew_expired()
        try:
            stopped = _pilot_verdict(ledger)  # a verdict must be seen before it is overruled
            extending = manifest.experiment.circuits > before
            refusal = stopped or _order_the_rest(ledger, yes=yes, wait=wait, extending=extending)
            if not refusal:
                before = manifest.experiment.circuits
            _send_and_wait(ledger, yes=yes, wait=wait)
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
    refusal = refusal or _shortfall(store)
    if refusal:
        raise refusal
    return finished


def _send_and_wait(ledger: Ledger, *, yes: bool, wait: bool) -> None:
    """Send the pilot, then the rest, and then whatever an expired batch drops."""
    manifest = ledger.store.manifest
    idle_rounds = 0
    while True:
        stored = len(manifest.parts)
        ledger.dry_run()
        _agree_to_higher_price(ledger, yes=yes)
        ledger.send(_due(ledger))
        if not wait:
            if ledger.unsent():
                ledger.progress.say("The other jobs are sent by `resume`, once the first is in.")
            return
        ledger.wait()
        idle_rounds = 0 if len(manifest.parts) > stored else idle_rounds + 1
        if idle_rounds < _MOST_IDLE_ROUNDS and ledger.renew_expired():
            ledger.progress.say("The batch expired. Its unpaid jobs go in a new one.")
            continue
        if stopped := _pilot_verdict(ledger):
            raise stopped
        if not ledger.unsent() or _awaits_pilot(ledger):
            return


def _awaits_pilot(ledger: Ledger) -> bool:
    return any(job.pilot and job.open for job in ledger.jobs)


def _agree_to_higher_price(ledger: Ledger, *, yes: bool) -> None:
    """Raise the limits of jobs that prove dearer. Anything short of consent holds them back."""
    dearer = ledger.refit()
    if not dearer:
        return
    consent = False
    try:
        consent = agreed(dearer, ledger.queue, ledger.progress, yes=yes)
    finally:  # even after Ctrl-C at the question, since the new limits will be saved
        if not consent:
            ledger.hold_back("it was not sent, as it would cost more than was agreed")


def _due(ledger: Ledger) -> list[Job]:
    """Return the jobs to send now. The rest wait for a pilot, or for a first job's price."""
    unsent = ledger.unsent()
    if _awaits_pilot(ledger):
        return [job for job in unsent if job.pilot]
    if not (unsent and price_is_unknown(ledger.jobs, ledger.queue)):
        return unsent
    if any(job.state == JobState.SENT for job in ledger.jobs):
        return []
    ledger.progress.say(
        "The quota is in resource units, and nothing tells yet what a job costs in them. So one "
        "job goes first, and the rest are checked against its charge."
    )
    return unsent[:1]


def _pilot_verdict(ledger: Ledger) -> RunError | None:
    """Judge a pilot that has just ended. Unless it passed, the other jobs need new consent."""
    manifest = ledger.store.manifest
    job = next((job for job in reversed(ledger.jobs) if job.pilot), None)
    if job is None or job.open or manifest.pilot or not ledger.unsent():
        return None
    if job.state != JobState.STORED:
        ledger.hold_back("it was not sent, as the pilot gave no data")
        return _shortfall(ledger.store)
    manifest.pilot = judge(job, ledger.store, ledger.queue.compiler)
    if manifest.pilot.passed:
        ledger.progress.say(str(manifest.pilot))
        return None
    ledger.hold_back("it was not sent, as the pilot failed")
    again = f"To go on regardless: {_resuming(ledger.store)}"
    return RunError(f"{manifest.pilot} {ADVICE} The pilot's shots are kept. {again}")


def _resuming(store: Store) -> str:
    if store.manifest.experiment.backend.startswith(OWN):
        return f"fluxcharge.resume({str(store.path)!r}, backend=..., yes=True)"
    return f"fluxcharge resume {store.path} --yes"


def _order_the_rest(
    ledger: Ledger, *, yes: bool, wait: bool, extending: bool
) -> FluxchargeError | None:
    """Enter jobs for what has failed or been added so far, if agreed. Return any refusal."""
    try:
        jobs = needed_jobs(ledger.store.manifest, ledger.queue, wait=wait)
        if jobs and agreed(jobs, ledger.queue, ledger.progress, yes=yes):
            ledger.add(jobs)
        elif extending:
            return InputError("The run is not extended. To pay for it, answer y or pass --yes.")
    except FluxchargeError as error:
        return error
    return None


def _shortfall(store: Store) -> RunError | None:
    """Return an error if the run lacks circuits that no job under way will bring."""
    jobs = store.manifest.jobs
    if stuck := [job.complaint for job in jobs if job.unfetched]:
        return RunError(
            f"{' '.join(stuck[:_MOST_NAMED])} The rest is kept. Resume later to try again, or give "
            f"up on it with: fluxcharge cancel {store.path}"
        )
    circuits, suites = store.manifest.unclaimed()
    if not circuits and not suites:
        return None
    failed = [job.complaint for job in jobs if job.state == JobState.FAILED]
    sentences = [*failed[:_MOST_NAMED], "All that was measured is kept."]
    if failed:
        sentences.append("The same jobs may fail the same way, so first deal with the cause.")
    sentences.append(f"To pay for the rest: {_resuming(store)}")
    return RunError(" ".join(sentences))
