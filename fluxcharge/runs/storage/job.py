"""A job on a device, and the states that it passes through."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from fluxcharge.errors import RunError
from fluxcharge.runs.storage.entries import Span, StoredFile


class JobState(StrEnum):
    """Where a job stands in the run. Each state is on disk before the step that follows it."""

    PLANNED = "planned"  # the user has agreed to pay for it
    SENDING = "sending"  # it may have reached the service, but its id is not written yet
    SENT = "sent"  # the service holds it
    STORED = "stored"  # its shots are on disk
    FAILED = "failed"  # it gave no data, and `note` says why
    REPLACED = "replaced"  # it failed, and a later job has its circuits


_MOVES = {
    JobState.PLANNED: {JobState.SENDING, JobState.FAILED},
    JobState.SENDING: {JobState.SENT, JobState.FAILED},
    JobState.SENT: {JobState.STORED, JobState.FAILED},
    JobState.STORED: {JobState.SENT},  # its files were damaged, so it is fetched again
    JobState.FAILED: {JobState.SENT, JobState.REPLACED},  # the service may have it after all
    JobState.REPLACED: set(),
}


class Job(BaseModel):
    """A submission to a device.

    Attributes:
        ids: The service's ids. There are two if the service doubled the job.
        sent: When it was submitted. `ran` is when it began to run, if the service says.
        estimate: The expected QPU seconds. The service stops the job at `limit`.
        modelled: That estimate before the run's finished jobs corrected it.
        qpu_seconds: What it was charged. `resource_units` is the same in IBM's other unit.
        quoted_seconds: The price that its dry run gave, with `quoted_units` likewise.
        pilot: Whether the jobs that are still to be sent wait for this one's result.
        ending: Why it gave no data, where that decides what to do next.
        ticks: The mean length of its circuits as we scheduled them, in units of the device's dt.
            `service_ticks` is the same by the service's own schedule, with the initialisation.
        schedule: When the readings of its first circuits should begin, if it is timed.
        timing: The service's timing tables of those circuits.
        moved_seconds: The most that the service moved one of those readings against another.
        stretch: How many times as long that made the circuits.
        calibration: The device's calibration from the time that it ran.
        suite: The calibration suite that it carries, if it has no spans.
        layouts: For each span, or for the suite, the file that says how to read its bits.
    """

    tag: Annotated[str, Field(pattern=r"^[\w-]+$")]
    state: JobState = JobState.PLANNED
    ids: list[str] = []
    spans: list[Span] = []
    suite: str = ""
    sent: str | None = None
    shots: int
    estimate: float
    limit: int = 0
    qpu_seconds: float | None = None
    layouts: list[StoredFile] = []
    note: str = ""
    modelled: float | None = None
    pilot: bool = False
    ending: Literal["", "timed out", "batch expired"] = ""
    ticks: float | None = None
    service_ticks: float | None = None
    calibration: StoredFile | None = None
    resource_units: float | None = None
    quoted_seconds: float | None = None
    quoted_units: float | None = None
    schedule: StoredFile | None = None
    timing: StoredFile | None = None
    moved_seconds: float | None = None
    stretch: float | None = None
    ran: str | None = None

    def move(self, state: JobState) -> None:
        """Change state. A move that could lose a job, or pay for it twice, is refused."""
        if state != self.state and state not in _MOVES[self.state]:
            raise RunError(f"Job {self.tag} is {self.state}, and cannot become {state}.")
        self.state = state

    @property
    def unsent(self) -> bool:
        """Whether it is agreed to, and not known to have reached the service."""
        return self.state in (JobState.PLANNED, JobState.SENDING)

    @property
    def open(self) -> bool:
        """Whether the job is still to give its result."""
        return self.unsent or self.state == JobState.SENT

    @property
    def unfetched(self) -> bool:
        """Whether the service holds it, but its result could not be had. `note` says why."""
        return self.state == JobState.SENT and bool(self.note)

    @property
    def charged(self) -> bool:
        """Whether its charge is known, in either unit."""
        return self.qpu_seconds is not None or self.resource_units is not None

    @property
    def quoted(self) -> bool:
        """Whether a dry run has given its price, in either unit."""
        return self.quoted_seconds is not None or self.quoted_units is not None

    @property
    def timed_out(self) -> bool:
        """Whether it reached its limit: the service said so, or it failed and was charged that."""
        if self.ending == "timed out":
            return True
        failed = self.state in (JobState.FAILED, JobState.REPLACED) and len(self.ids) == 1
        return failed and 0 < self.limit <= (self.qpu_seconds or 0)

    @property
    def most_seconds(self) -> float:
        """The QPU time that the job has used, or else the most that it may use."""
        if self.qpu_seconds is not None:
            return self.qpu_seconds
        if self.open and not self.ids:
            return self.limit
        return self.limit * len(self.ids)  # each copy of a doubled job may be charged

    @property
    def circuits(self) -> int:
        """How many circuits of the experiment it carries."""
        return sum(span.count for span in self.spans)

    @property
    def complaint(self) -> str:
        """The note, as a sentence."""
        verb = "" if self.state == JobState.STORED else " gave no data"
        return f"Job {self.ids[0] if self.ids else self.tag}{verb}: {self.note}."
