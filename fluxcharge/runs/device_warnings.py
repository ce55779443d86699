"""What a result must say of the backend and the jobs that gave its shots."""

from collections.abc import Iterator

from fluxcharge.runs.storage.job import JobState
from fluxcharge.runs.storage.manifest import Manifest

_LONGER = 1.1


def device_warnings(manifest: Manifest) -> Iterator[str]:
    """Yield the notes of the jobs, the backend's caveats, and any doubt about the device."""
    noted = [job for job in manifest.jobs if job.note and job.state != JobState.REPLACED]
    yield from dict.fromkeys(job.complaint for job in noted)
    yield from manifest.backend.caveats
    if manifest.pilot and not manifest.pilot.passed:
        yield str(manifest.pilot)
    ratios = [
        job.service_ticks / job.ticks
        for job in manifest.jobs
        if job.service_ticks and job.ticks and job.spans
    ]
    if ratios and max(ratios) > _LONGER:
        yield (
            f"By the service's own timing, the circuits lasted {max(ratios):.2f} times as long as "
            "we scheduled them. Qubits then wait longer, and W is lower than was predicted."
        )
