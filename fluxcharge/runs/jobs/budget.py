"""What a run may spend: each job's limit, the run's cap, the account's quota, and consent."""

import math
from collections.abc import Callable, Sequence

from fluxcharge.backends.hardware.queue import Queue, Quota
from fluxcharge.backends.interfaces import Compiling
from fluxcharge.errors import InputError
from fluxcharge.runs.jobs.costing import new_jobs
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import duration

_WORTH_A_PILOT = 20  # seconds of QPU time
_QUOTA_MARGIN = 1.1


def least_limit(estimate: float, jobs: int = 1) -> float:
    """Return the limit that is safe. A job that reaches its limit is charged, and gives no data."""
    return math.ceil(1.5 * estimate + 3 * jobs)


def _modelled(job: Job) -> float:
    return job.modelled or job.estimate


def _cost_per_modelled_second(
    jobs: Sequence[Job], charge: Callable[[Job], float | None], quote: Callable[[Job], float | None]
) -> float | None:
    """Return the cost of a modelled second: by the jobs' charges, or else by their dry runs."""
    # A doubled job was charged for more than its own circuits.
    done = [
        job for job in jobs if job.state == JobState.STORED and charge(job) and len(job.ids) < 2
    ]
    if done:
        return sum(charge(job) or 0 for job in done) / sum(map(_modelled, done))
    quoted_rates = [price / _modelled(job) for job in jobs if (price := quote(job))]
    return max(quoted_rates, default=None)


def refine(jobs: Sequence[Job], known: Sequence[Job]) -> None:
    """Correct the estimates of some jobs by what the run's jobs were charged or quoted."""
    factor = (
        _cost_per_modelled_second(
            known, lambda job: job.qpu_seconds, lambda job: job.quoted_seconds
        )
        or 1.0
    )
    # A job that timed out took at least its limit.
    factor = max([factor, *(job.limit / _modelled(job) for job in known if job.timed_out)])
    for job in jobs:
        job.modelled = _modelled(job)
        job.estimate = job.modelled * factor


def units_needed(jobs: Sequence[Job], quota: Quota) -> float | None:
    """Return what the open jobs should cost in resource units, if anything tells the rate."""
    coming = [job for job in jobs if job.open]
    if rate := _cost_per_modelled_second(
        jobs, lambda job: job.resource_units, lambda job: job.quoted_units
    ):
        return rate * sum(map(_modelled, coming))
    if quota.units_a_second:
        return quota.units_a_second * sum(job.estimate for job in coming)
    return None


def price_is_unknown(jobs: Sequence[Job], queue: Queue) -> bool:
    """Tell whether the quota is in resource units alone, at a rate that only a job can show."""
    if any(job.state == JobState.STORED or job.unfetched for job in jobs):
        return False  # one has run, so to wait for another would tell no more
    quota = queue.quota()
    return quota.seconds is None and quota.units is not None and units_needed(jobs, quota) is None


def safe_limit(job: Job) -> float:
    """Return the least limit of a job. Cheap earlier jobs are no reason to leave it less room."""
    return least_limit(max(job.estimate, job.modelled or 0))


def set_limits(jobs: Sequence[Job], earlier: Sequence[Job], cap: float | None) -> None:
    """Give each job a safe limit on QPU time, such that the limits add up to no more than `cap`."""
    needs = [safe_limit(job) for job in jobs]
    held = sum(job.most_seconds for job in earlier)
    room = math.inf if cap is None else cap - held
    if jobs and sum(needs) > room:
        used = f", after the {held:.0f} s that earlier jobs used or may use" if held else ""
        raise InputError(
            f"This should take {sum(job.estimate for job in jobs):.0f} s of QPU time, and needs "
            f"{sum(needs)} s of room so that no job is stopped after it is paid for{used}. But "
            f"max_qpu_seconds is {cap:g}, so nothing was sent. Raise --max-qpu-seconds to "
            f"{math.ceil(sum(needs) + held)}, or ask for fewer circuits or shots."
        )
    for job, need in zip(jobs, needs, strict=True):
        generous = 3 * need + 50
        share_of_room = room * need / sum(needs)
        job.limit = int(min(generous, share_of_room))


def planned_jobs(manifest: Manifest, source: Compiling, *, wait: bool = True) -> list[Job]:
    """Return jobs for the circuits that are neither stored nor under way, with a pilot if due."""
    jobs = new_jobs(manifest, source)
    wanted = manifest.experiment.pilot
    if wanted is None:
        wanted = wait and sum(job.estimate for job in jobs) > _WORTH_A_PILOT
    begun = manifest.pilot or manifest.parts or any(job.open for job in manifest.jobs)
    if wanted and not begun:
        jobs = new_jobs(manifest, source, pilot=True)
    refine(jobs, manifest.jobs)
    return jobs


def needed_jobs(manifest: Manifest, queue: Queue, *, wait: bool) -> list[Job]:
    """Return those jobs with their limits, or refuse what the cap or the quota cannot cover."""
    jobs = planned_jobs(manifest, queue, wait=wait)
    set_limits(jobs, manifest.jobs, manifest.experiment.max_qpu_seconds)
    if jobs:
        check_quota([*jobs, *manifest.jobs], queue)
    return jobs


def check_quota(jobs: Sequence[Job], queue: Queue) -> None:
    """Refuse if the account has too little time left for those of the jobs that are open."""
    quota = queue.quota()
    seconds = math.ceil(_QUOTA_MARGIN * sum(job.estimate for job in jobs if job.open))
    units = units_needed(jobs, quota)
    if quota.seconds is not None and quota.seconds < seconds:
        need = f"up to {seconds} s of QPU time"
        left = f"{quota.seconds:.0f} s"
    elif quota.units is not None and units and quota.units < _QUOTA_MARGIN * units:
        need = f"up to {_QUOTA_MARGIN * units:.4g} resource units"
        left = f"{quota.units:.4g}"
    elif quota.units == 0:
        need = "resource units"
        left = "none"
    else:
        return
    raise InputError(
        f"This needs {need} on {queue.name}{queue.payer}, but the quota has {left} left. Nothing "
        "more was sent. Ask for fewer circuits or shots, lower --rep-delay, or wait for the quota "
        "to renew."
    )


def agreed(jobs: Sequence[Job], queue: Queue, progress: Progress, *, yes: bool) -> bool:
    """Show what some jobs will cost, and ask for consent unless it is given."""
    queue.check_ready()
    estimate = sum(job.estimate for job in jobs)
    limit = sum(job.limit for job in jobs)
    price = (
        f"{len(jobs)} job(s) on {queue.name}{queue.payer}: about {duration(estimate)} of QPU time."
    )
    if queue.tags_jobs:
        price += f" Their limits add up to {duration(limit)}; IBM can stop a job a little late."
    if jobs[0].pilot:
        price += f" The first is a pilot of {duration(jobs[0].estimate)}, and the rest wait for it."
    if yes:
        progress.say(price)
        return True
    return progress.confirm(f"{price} Submit?")
