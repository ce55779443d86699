"""What a run needs of a backend."""

from abc import ABC, abstractmethod
from typing import Protocol, runtime_checkable

from fluxcharge.model.task import Samples, Task


@runtime_checkable
class Backend(Protocol):
    """A source of shots that answers at once, such as a simulator."""

    name: str

    def sample(self, task: Task) -> Samples:
        """Run the task's circuits, and return `task.samples(bits)`."""


class Simulator(ABC):
    """The base of the built-in simulators, which can also foresee their cost."""

    name: str

    @abstractmethod
    def sample(self, task: Task) -> Samples:
        """Run the task's circuits."""

    @abstractmethod
    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time for one circuit on one core, or refuse what cannot be run."""
