"""What a run needs of a device that takes jobs and answers later."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, NamedTuple

from qiskit import QuantumCircuit

from fluxcharge.backends.on_device import OnDevice
from fluxcharge.circuits.device import OPTIONAL_INSTRUCTIONS, Device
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
        match status:
            case "DONE":
                return cls("done")
            case "RUNNING":
                return cls("running")
            case "ERROR":
                return cls("failed", "it failed")
            case "CANCELLED":
                return cls("failed", "it was cancelled")
        return cls("queued")

    @property
    def under_way(self) -> bool:
        """Whether the job can still be cancelled."""
        return self.stage in ("queued", "running")


class Submission(NamedTuple):
    """A job as it is sent.

    Attributes:
        limit: The QPU seconds at which the service stops it.
        timed: Whether to ask for the service's timing of its circuits.
    """

    circuits: list[QuantumCircuit]
    shots: int
    tag: str
    limit: int
    timed: bool


class Charge(NamedTuple):
    """What a job costs, in QPU seconds and in IBM's resource units. None is not known."""

    seconds: float | None = None
    units: float | None = None


class Quota(NamedTuple):
    """What an account may still use. None is no limit, or none that is known.

    Attributes:
        units_a_second: What its past jobs cost in resource units, on whichever devices they ran.
    """

    seconds: float | None = None
    units: float | None = None
    units_a_second: float | None = None


class ServiceTiming(NamedTuple):
    """How the service scheduled one circuit, in units of dt.

    Attributes:
        table: Every operation, in the service's own words.
        ticks: The length of a shot, with the initialisation of the qubits.
        readings: The start of each reading, by qubit.
    """

    table: str
    ticks: int
    readings: dict[int, list[int]]


class TooSoonError(RunError):
    """The service took no job, because too many were sent in the last minute."""


class Queue(OnDevice, ABC):
    """A device that takes jobs, charges for them and answers later. Errors are `RunError`s."""

    simulated: bool | None = None
    tags_jobs = False  # whether `find` sees every job that was ever sent

    jobs_a_minute: int | None = None

    def _read_device(self) -> Device:
        """Hold a run to the instructions that it began with, whatever the device offers today."""
        device = super()._read_device()
        first = self.begun_with() if self.begun_with else None
        if first is None:
            return device
        if lost := [name for name in first if not device.has(name)]:
            raise RunError(
                f"The run began with {' and '.join(lost)}, which {self.name} does not offer now. "
                "Nothing more was sent, since that would mix two compilations. Resume later, or "
                "with a backend object that has it, or start a new run."
            )
        unused = tuple(name for name in OPTIONAL_INSTRUCTIONS if name not in first)
        return replace(device, without=unused)

    @property
    def payer(self) -> str:
        """Who is charged, as a phrase that follows the device's name."""
        return ""

    def quota(self) -> Quota:
        """Return what the account may still use."""
        return Quota()

    def offers_dry_run(self) -> bool:
        """Tell whether the service can check and price a job at no cost."""
        return False

    def dry_run(self, submission: Submission) -> Charge:
        """Have the service check a job, and return its price."""
        return Charge()

    def timings(self, job: str) -> list[ServiceTiming]:
        """Return the timing of each circuit of a job that was just fetched, if it was timed."""
        return []

    def started(self, job: str) -> str | None:
        """Return when a job began to run, as an ISO date, if the service says."""
        return None

    def calibration(self, job: str) -> bytes | None:
        """Return, as JSON, the device's calibration from the time that a job ran."""
        return None

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Group the jobs that are submitted within."""
        yield

    def check_ready(self) -> None:
        """Refuse a device that is known to take no jobs, or to fail with these settings."""

    def find(self, tag: str) -> list[str]:
        """Return the ids of the jobs with this tag, oldest first."""
        return []

    def charge(self, job: str) -> Charge:
        """Return what a finished job was charged."""
        return Charge()

    @abstractmethod
    def submit(self, submission: Submission) -> str:
        """Send a job, and return its id."""

    @abstractmethod
    def state(self, job: str) -> ServiceStatus:
        """Ask how a job stands."""

    @abstractmethod
    def fetch(self, job: str) -> list[Bits]:
        """Return `bits[shot, bit]` for each circuit of a job that is done."""

    @abstractmethod
    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has ended."""
