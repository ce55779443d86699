"""Any other Qiskit BackendV2, such as a trapped-ion provider's."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from fluxcharge.backends.hardware.queue import Queue, ServiceStatus, Submission
from fluxcharge.errors import RunError
from fluxcharge.support.arrays import Bits


def result_bits(result: Any, index: int) -> Bits:
    """Return the shots of one circuit of a Qiskit result, from its memory or else its counts."""
    try:
        strings = result.get_memory(index)
    except QiskitError:
        strings = [text for text, n in result.get_counts(index).items() for _ in range(n)]
    digits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), -1)
    # Qiskit writes bit 0 on the right. The characters "0" and "1" differ in their lowest bit.
    return digits[:, ::-1] & np.uint8(1)


@contextmanager
def asking(name: str) -> Iterator[None]:
    """Turn what a backend raises into a `RunError` that quotes it."""
    try:
        yield
    except Exception as error:  # a provider may raise anything
        raise RunError(f"{name} reported {type(error).__name__}: {error}") from error


def _why_failed(job: Any) -> str:
    """Return a provider's reason. Qiskit sets no place for it, so each usual one is tried."""
    with suppress(Exception):
        if message := job.error_message():
            return str(message)
    try:
        return _complaint(job.result())
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _complaint(result: Any) -> str:
    """Return what a result says of its own failure, or nothing."""
    with suppress(AttributeError):
        parts = [result, *result.results]
        if failed := [str(part.status or "no reason") for part in parts if part.success is False]:
            return "; ".join(dict.fromkeys(failed))
    return ""


class ProviderQueue(Queue):
    """Jobs through `backend.run`. A later process gets them by `backend.retrieve_job`."""

    @cached_property
    def _jobs(self) -> dict[str, Any]:
        return {}

    def submit(self, submission: Submission) -> str:
        """Send a job. A BackendV2 has no tags and no limit on time."""
        options = {"memory": True} if hasattr(self.backend.options, "memory") else {}
        with asking(self.name):
            job = self.backend.run(submission.circuits, shots=submission.shots, **options)
            self._jobs[str(job.job_id())] = job
            return str(job.job_id())

    def state(self, job: str) -> ServiceStatus:
        """Ask how a job stands."""
        if job not in self._jobs and not hasattr(self.backend, "retrieve_job"):
            return ServiceStatus("failed", f"{self.name} has no retrieve_job to fetch it with")
        with asking(self.name):
            if job not in self._jobs:
                self._jobs[job] = self.backend.retrieve_job(job)
            status = self._jobs[job].status()
        status = getattr(status, "name", status)  # a provider gives a JobStatus or its name
        reason = ""
        if status == "ERROR":
            reason = _why_failed(self._jobs[job])
        elif status == "DONE":
            with suppress(Exception):  # `fetch` reports a result that cannot be had
                reason = _complaint(self._jobs[job].result())
        reason = " ".join(reason.split())[:400].strip(".")
        if reason:
            return ServiceStatus("failed", f"{self.name} reported {reason}")
        return ServiceStatus.of(status)

    def fetch(self, job: str) -> list[Bits]:
        """Return the shots of each circuit."""
        with asking(self.name):
            result = self._jobs[job].result()
            return [result_bits(result, index) for index in range(len(result.results))]

    def cancel(self, job: str) -> None:
        """Cancel a job."""
        with asking(self.name):
            self._jobs[job].cancel()
