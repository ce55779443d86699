"""What a result must say of the backend and the jobs that gave its shots."""

from collections.abc import Iterator

from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest

_MOVED_SECONDS = 0.25e-6  # well above the rounding of gates, and well below one reading
_LONGER = 1.1
_INITIALISATION_TICKS = 2246  # of every shot, in a user's logs from Kingston


def device_warnings(manifest: Manifest) -> Iterator[str]:
    """Yield the notes of the jobs, the backend's caveats, and any doubt about the device."""
    noted = [job for job in manifest.jobs if job.note and job.state != JobState.REPLACED]
    yield from dict.fromkeys(job.complaint for job in noted)
    yield from manifest.backend.caveats
    if manifest.pilot and not manifest.pilot.passed:
        yield str(manifest.pilot)
    yield from _timing_warnings(manifest.jobs)


def _timing_warnings(jobs: list[Job]) -> Iterator[str]:
    compared = [job for job in jobs if job.moved_seconds is not None]
    worst = max(compared, key=lambda job: job.moved_seconds or 0, default=None)
    if worst and worst.timing and (moved := worst.moved_seconds or 0) > _MOVED_SECONDS:
        yield (
            f"The service moved readings by up to {1e6 * moved:.1f} microseconds from our "
            f"schedule, and the circuits lasted {worst.stretch:.2f} times as long. Qubits then "
            "wait where we planned no wait, and |W| may be lower than was predicted. Its timing "
            f"tables are in {worst.timing.file}."
        )
    if compared:
        return
    if unread := [job.timing.file for job in jobs if job.timing and job.schedule]:
        yield (
            f"The service's timing tables in {unread[0]} could not be matched to our schedule, so "
            "it is not known whether it moved any readings."
        )
    # With no table to go by, only the length of a whole shot is known.
    ratios = [
        (job.service_ticks - _INITIALISATION_TICKS) / job.ticks
        for job in jobs
        if job.service_ticks and job.ticks and job.spans
    ]
    if ratios and max(ratios) > _LONGER:
        yield (
            f"By the service's own timing, the circuits lasted {max(ratios):.2f} times as long as "
            "we scheduled them. Qubits then wait longer, and W is lower than was predicted."
        )
