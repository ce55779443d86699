"""Every decision in which the compiler's aims differ."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.lowering import Lowering
from fluxcharge.circuits.compiler.ordering import Prices
from fluxcharge.circuits.compiler.parity_maps import ParityMaps
from fluxcharge.circuits.compiler.scheduling import Clock
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op, Recipe
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Betas, Schedule
from fluxcharge.model.symmetry import A, Element
from fluxcharge.noise.noisy_circuit import Trial


class TypicalCircuit(NamedTuple):
    """A circuit on which a placement is scored."""

    compiled: Compiled
    schedule: Schedule
    betas: Betas


TypicalCircuits: TypeAlias = list[TypicalCircuit]


class CompileTypical(Protocol):
    """Compiles a few fixed circuits on a placement, or `repeats` times as many."""

    def __call__(self, placement: Placement, repeats: int = 1) -> TypicalCircuits: ...


class Strategy(ABC):
    """How circuits are compiled for one device, and how their qubits are chosen.

    A seeded run must extend with the same records, so a released strategy never changes its
    circuits. A better method is a new strategy.

    Attributes:
        readout: The charge whose response the experiment is after.
        aim: The value of `compile_for` that asks for it.
        prices: The weights by which steps are ordered.
        worst_rzz: The most error that a pair's RZZ may have and still be used, as a multiple of
            the error of its usual gate. With None, any RZZ is used.
        twirls_by_default: Whether an experiment that does not say is twirled.
        chooses_resets: Whether it sets `reset_free` by the `loss`, if the experiment does not.
        finalists: How many placements of each kind of embedding are compared.
        compares_coupled_rings: Whether it also compares several where every pair is coupled.
        typical_p_x: The p_X of the circuits on which they are compared.
        typical_measurements: At least how many measurements those hold, at each p_X.
        models_have_rzz: Whether a device model gets the RZZ gates that its real device has.
        models_recycle_qubits: Whether Aer reuses the simulated qubit of one that was just read.
    """

    aim: ClassVar[str]
    prices: ClassVar[Prices]
    worst_rzz: ClassVar[float | None]
    twirls_by_default: ClassVar[bool]
    chooses_resets: ClassVar[bool]
    finalists: ClassVar[int]
    compares_coupled_rings: ClassVar[bool]
    typical_p_x: ClassVar[tuple[float, ...]]
    typical_measurements: ClassVar[int]
    models_have_rzz: ClassVar[bool]
    models_recycle_qubits: ClassVar[bool]

    def __init__(self, device: Device, readout: Element = A) -> None:
        self.device = device
        self.readout = readout
        self.lowering = Lowering(device, worst_rzz=self.worst_rzz)
        self.clock = Clock(device, self.lowering)

    @abstractmethod
    def synthesize(self, trial: Trial, recipe: Recipe, maps: ParityMaps) -> list[Op]:
        """Return the ideal gates of a circuit, before any routing."""

    @abstractmethod
    def schedule(
        self, ops: Sequence[Op], trial: Trial, placement: Placement, *, decouple: bool
    ) -> Compiled:
        """Lower and time a trial's gates, which lie on couplers, and say which bits are flipped."""

    @abstractmethod
    def idle_error(self, qubit: int, seconds: float) -> float:
        """Return the rough chance that a data qubit has a harmful error in a wait."""

    @abstractmethod
    def loss(self, circuits: TypicalCircuits) -> float:
        """Return a score by which ways to compile the same circuits are ranked. Less is better."""

    def best_placement(
        self, candidates: Sequence[Placement], compile_typical: CompileTypical
    ) -> Placement:
        """Return the candidate whose typical circuits lose least."""
        return min(candidates, key=lambda placement: self.loss(compile_typical(placement)))
