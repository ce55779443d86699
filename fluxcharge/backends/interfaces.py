"""What a backend can do.

A user's backend needs only `Backend`, and may add `SaysIfSimulated` and `HasCaveats`. Ours declare
more by their base classes, `Simulator`, `Compiling` and `Queue`. Those are never matched by shape,
so a user's class may have attributes of the same names.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from fluxcharge.backends.identity import Identity
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.noisy_circuit import Trial

if TYPE_CHECKING:
    from fluxcharge.circuits.compiler.pipeline import Compiler


@runtime_checkable
class Backend(Protocol):
    """A source of shots that answers at once, such as a simulator.

    It may also have `simulated`, true or false, and `caveats`, sentences for the result's
    warnings. Nothing else of it is read.

    Attributes:
        name: What results call it.

    Example:
        >>> class Silent:
        ...     name = "silent"
        ...     def sample(self, task):
        ...         rows = len(task.circuits) * task.experiment.shots
        ...         columns = task.point.measurements + 2 * task.point.size
        ...         return task.samples([[0] * columns] * rows)
        >>> isinstance(Silent(), Backend)
        True
    """

    name: str

    def sample(self, task: Task) -> Samples:
        """Run the task's circuits, and return `task.samples(bits)`.

        Args:
            task: A range of the circuits of one point.
        """


@runtime_checkable
class SaysIfSimulated(Protocol):
    """A backend that says whether its shots are simulated. Results repeat what it says."""

    @property
    def simulated(self) -> bool | None:
        """True for a simulator, false for hardware, and None if it is not known."""


@runtime_checkable
class HasCaveats(Protocol):
    """A backend with something that a reader of its results must know."""

    @property
    def caveats(self) -> Sequence[str]:
        """Sentences for the result's warnings."""


class Simulator(ABC):
    """The base of the built-in simulators, which can also foresee their cost."""

    name: str
    simulated = True
    holds_gil = True  # so only processes can spread its work
    slow = False  # beside the native sampler

    @abstractmethod
    def sample(self, task: Task) -> Samples:
        """Run the task's circuits.

        Args:
            task: A range of the circuits of one point.
        """

    @abstractmethod
    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time for one circuit on one core, or refuse what cannot be run.

        Args:
            task: A range of the circuits of one point.
        """

    @abstractmethod
    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> ProbeShots:
        """Run a calibration circuit, under the noise and the beta of a task.

        Args:
            probe: Bare gates, or a small circuit of the protocol.
            task: A point with that noise and beta.
            shots: How often to run it.
            seed: Fixes the shots.
        """

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise bound, for noise that is not in a noise file.

        Args:
            task: A range of the circuits of one point.
        """
        return None

    @property
    def noisy(self) -> bool:
        """Whether it has noise that is not in a noise file."""
        return False

    def unfelt(self, experiment: Experiment) -> tuple[str, ...]:
        """Return warnings that name the noise that an experiment's circuits never meet.

        Args:
            experiment: The settings of the run.
        """
        return ()

    def identity(self, experiment: Experiment) -> Identity:
        """Return what tells its noise from that of another simulator of the same name.

        Args:
            experiment: The settings of the run.
        """
        return Identity(description="no noise model")


class Compiling(ABC):
    """The base of the backends whose circuits are compiled for a chip."""

    hides_noise = False  # whether it can simulate an experiment's `hidden_noise`
    described = False  # whether its chip is that of a device file, which takes no jobs
    # Gives the optional instructions of a run that has begun, for a device that may change its
    # offer. It can refuse, so it is asked only in order to compile, and never to fetch.
    begun_with: Callable[[], Sequence[str] | None] | None = None

    @property
    @abstractmethod
    def compiler(self) -> "Compiler":
        """The compiler, with a placement for each size."""

    @property
    def reports_its_noise(self) -> bool:
        """Whether the errors of the compiler's device can predict a result."""
        return True

    @abstractmethod
    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise bound."""


def compiler_of(backend: object) -> "Compiler | None":
    """Return the compiler of a backend that has a chip."""
    return backend.compiler if isinstance(backend, Compiling) else None
