"""What a run needs of a device that takes jobs and answers later."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

from qiskit import QuantumCircuit

from fluxcharge.backends.on_device import OnDevice
from fluxcharge.errors import RunError
from fluxcharge.support.arrays import Bits


class ServiceStatus(NamedTuple):
    """How a job stands at its service. An "unknown" one may be another account's, and paid for."""

    stage: Literal["done", "running", "queued", "failed", "unknown"]
    reason: str = ""
    ending: Literal["", "timed out", "batch expired"] = ""

    @classmethod
    def of(cls, status: str) -> "ServiceStatus":
        """Read a status by the name that Qiskit gives it."""
        if status in ("ERROR", "CANCELLED"):
            return cls("failed", "it was cancelled" if status == "CANCELLED" else "it failed")
        return cls("done" if status == "DONE" else "running" if status == "RUNNING" else "queued")


class TooSoonError(RunError):
    """The service took no job, because too many were sent in the last minute."""


class Queue(OnDevice, ABC):
    """A device that takes jobs, charges for them and answers later. Errors are `RunError`s."""

    simulated: bool | None = None
    tags_jobs = False  # whether `find` sees every job that was ever sent

    jobs_a_minute: int | None = None

    @property
    def payer(self) -> str:
        """Who is charged, as a phrase that follows the device's name."""
        return ""

    def seconds_left(self) -> float | None:
        """Return the QPU time that the account may still use, if it is known."""
        return None

    def validate(self, circuits: list[QuantumCircuit], shots: int) -> None:
        """Have the service check a job at no cost, if it offers that."""

    def ticks(self, job: str) -> float | None:
        """Return the mean length of a fetched job's circuits in dt, as the service timed them."""
        return None

    def calibration(self, job: str) -> bytes | None:
        """Return, as JSON, the device's calibration from the time that a job ran."""
        return None

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Group the jobs that are submitted within."""
        yield

    def check_online(self) -> None:
        """Refuse a device that is known to take no jobs."""

    def find(self, tag: str) -> list[str]:
        """Return the ids of the jobs with this tag, oldest first."""
        return []

    def seconds(self, job: str) -> float | None:
        """Return the QPU time that a finished job was charged, if it is known."""
        return None

    @abstractmethod
    def submit(self, circuits: list[QuantumCircuit], shots: int, tag: str, limit: int) -> str:
        """Send a job that may use `limit` seconds, and return its id."""

    @abstractmethod
    def state(self, job: str) -> ServiceStatus:
        """Ask how a job stands."""

    @abstractmethod
    def fetch(self, job: str) -> list[Bits]:
        """Return `bits[shot, bit]` for each circuit of a job that is done."""

    @abstractmethod
    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has ended."""
