"""How a manifest refers to a run's files and circuits."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field

from fluxcharge.experiments.task import Task


def circuit_name(point: int, circuit: int) -> str:
    """Return the stem of the files of a circuit, or of the circuits that begin with it."""
    return f"p{point:03}-c{circuit:07}"


class StoredFile(BaseModel):
    """A file of the run, by its path within the directory."""

    file: Annotated[str, Field(pattern=r"^([\w-]+/)?[\w-][\w.-]*$")]
    sha256: str


class Span(BaseModel):
    """`count` circuits of a point of the grid, from number `first`."""

    point: int = Field(ge=0)
    first: int = Field(ge=0)
    count: int = Field(ge=1)

    @property
    def circuits(self) -> range:
        """The numbers of the circuits."""
        return range(self.first, self.first + self.count)

    def within(self, spans: Sequence["Span"]) -> list[range]:
        """Return the stretches of its circuits that lie in some spans, which are in order.

        >>> gaps = [Span(point=0, first=0, count=3), Span(point=0, first=5, count=9)]
        >>> Span(point=0, first=2, count=4).within(gaps)
        [range(2, 3), range(5, 6)]
        """
        start, stop = self.first, self.circuits.stop
        first = bisect_right(spans, (self.point, start), key=lambda s: (s.point, s.circuits.stop))
        last = bisect_left(spans, (self.point, stop), key=lambda s: (s.point, s.first))
        return [range(max(start, s.first), min(stop, s.circuits.stop)) for s in spans[first:last]]


class Part(Span, StoredFile):
    """A shot file. Its seed differs from the experiment's only in a merged run."""

    seed: int
    faults: bool = False  # whether it lists the faults of its compiled circuits
    stored: str | None = None  # when its shots came in. Formats 1 and 2 do not say.

    @classmethod
    def of(cls, stored: StoredFile, task: Task, *, faults: bool = False) -> Self:
        """Return the entry of a file that holds a task's circuits."""
        return cls(
            file=stored.file,
            sha256=stored.sha256,
            point=task.index,
            first=task.circuits.start,
            count=len(task.circuits),
            seed=task.experiment.seed or 0,
            faults=faults,
        )


class Handout(StoredFile):
    """How to read the counts of some circuits of the outbox.

    `tag` ends the names of their files, and tells the run. Release 0.2.0 gave none.
    """

    tag: Annotated[str, Field(pattern=r"^\w*$")] = ""


class Layout(Part, Handout):
    """A shot file with one blank shot for each circuit, which holds any prepared input."""


class KnownAnswer(BaseModel):
    """The circuit of the outbox that tells the order of the bits.

    Attributes:
        answer: What it reads, with the first bit on the left, and "-" for an unwritten bit.
        state: How it last came back.
    """

    tag: Annotated[str, Field(pattern=r"^\w+$")]
    answer: Annotated[str, Field(pattern=r"^-*[01]+$")]
    state: Literal["awaited", "right", "wrong"] = "awaited"


class CalibrationFile(StoredFile):
    """The calibration for a combination of noise strengths, and for the shots of one seed."""

    noise_index: int
    seed: int
