"""A job on a device, and the states that it passes through."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from fluxcharge.runs.storage.entries import Span, StoredFile


class Job(BaseModel):
    """A submission to a device.

    It is `planned` once agreed to, `sending` from just before it is submitted until its id is
    written, then `sent`, and at last `stored`, `failed`, or failed and `replaced` by a later job.

    Attributes:
        ids: The service's ids. There are two if the service doubled the job.
        estimate: The expected QPU seconds. The service stops the job at `limit`.
        suite: The calibration suite that it carries, if it has no spans.
        layouts: For each span, or for the suite, the file that says how to read its bits.
    """

    tag: Annotated[str, Field(pattern=r"^[\w-]+$")]
    state: Literal["planned", "sending", "sent", "stored", "failed", "replaced"] = "planned"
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

    @property
    def open(self) -> bool:
        """Whether the job is still to give its result."""
        return self.state in ("planned", "sending", "sent")

    @property
    def most_seconds(self) -> float:
        """The QPU time that the job has used, or else the most that it may use."""
        if self.qpu_seconds is not None:
            return self.qpu_seconds
        return self.limit * max(len(self.ids), self.open)

    @property
    def complaint(self) -> str:
        """The note, as a sentence."""
        verb = "" if self.state == "stored" else " gave no data"
        return f"Job {self.ids[0] if self.ids else self.tag}{verb}: {self.note}."
