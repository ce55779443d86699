"""How a manifest refers to a run's files and circuits."""

from typing import Annotated, Self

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


class Part(Span, StoredFile):
    """A shot file. Its seed differs from the experiment's only in a merged run."""

    seed: int
    faults: bool = False  # whether it lists the faults of its compiled circuits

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


class CalibrationFile(StoredFile):
    """The calibration for a combination of noise strengths, and for the shots of one seed."""

    noise_index: int
    seed: int
