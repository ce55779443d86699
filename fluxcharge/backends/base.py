"""What a run needs of a backend."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from fluxcharge.analysis.bound import Deviations
from fluxcharge.model.gadgets import Op
from fluxcharge.model.protocol import Trial
from fluxcharge.model.task import Samples, Task
from fluxcharge.model.wiring import Shots


@runtime_checkable
class Backend(Protocol):
    """A source of shots that answers at once, such as a simulator."""

    name: str

    def sample(self, task: Task) -> Samples:
        """Run the task's circuits, and return `task.samples(bits)`."""


class Simulator(ABC):
    """The base of the built-in simulators, which can also foresee their cost."""

    name: str
    holds_gil = True  # so only processes can spread its work
    slow = False  # beside the native sampler

    @abstractmethod
    def sample(self, task: Task) -> Samples:
        """Run the task's circuits."""

    @abstractmethod
    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time for one circuit on one core, or refuse what cannot be run."""

    @abstractmethod
    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> Shots:
        """Run a calibration circuit, under the noise and the beta of a task."""

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise bound, for noise that is not in a noise file."""
        return None
