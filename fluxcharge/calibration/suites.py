"""The calibration circuits. A suite is a set of them that share a number of shots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import STATES, Op
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.noise.noisy_circuit import Trial

Probe: TypeAlias = list[Op] | Trial
Label: TypeAlias = tuple[str | int, ...]

TWIRLS = 12  # the sets of Pauli frames that a witness is run with


class GadgetLabel(NamedTuple):
    """The circuit that measures X or K at a site, in the eigenstate with this outcome."""

    kind: str
    site: int
    bit: int


class WitnessLabel(NamedTuple):
    """A circuit of the symmetry suite. `image` is 1 where the sublattice's U acted on the input."""

    sublattice: int
    witness: int
    repeat: int
    image: int


class _Witness(NamedTuple):
    """The axes in which a sublattice and the other are prepared, and what is then measured."""

    own_axis: str
    other_axis: str
    kind: str
    on_other: bool = False


_WITNESSES = (
    _Witness("Y", "X", kind="X"),
    _Witness("Y", "Z", kind="X"),
    _Witness("Z", "X", kind="K", on_other=True),
    _Witness("Z", "X", kind="X"),
)


class Suite(NamedTuple):
    """Circuits by label. Bare gates are on physical qubits; a trial is compiled as any circuit."""

    probes: dict[Label, Probe]
    shots: int


@dataclass(frozen=True)
class Bench:
    """What is calibrated. Gadgets are tried on a ring of `size`."""

    experiment: Experiment
    placements: Sequence[Placement]
    size: int
    resets: bool
    shots: int

    def suite(self, name: str) -> Suite:
        """Return the suite "readout", "gadgets" or "symmetry"."""
        if name == "readout":
            return Suite(dict(self._readout()), self.shots)
        if name == "gadgets":
            return Suite(dict(self._gadgets()), max(1, 2 * self.shots // self.size))
        repeats = TWIRLS if self.experiment.twirls_calibration else 1
        return Suite(dict(self._symmetry(repeats)), max(1, self.shots // repeats))

    def _readout(self) -> Iterator[tuple[Label, Probe]]:
        """Read each qubit in |0> and in |1>, under the instruction that a run reads it with."""
        ancillas: set[int] = set()
        data: set[int] = set()
        for placement in self.placements:
            # Swaps can bring any job to any qubit.
            ancillas.update(placement.qubits if placement.routed else placement.ancillas)
            data.update(placement.qubits if placement.routed else placement.data)
        mid = ancillas | data if self.experiment.inputs == "measured" else ancillas
        for state in (0, 1):
            yield ("mid", state), _excite(mid, state) + _read(mid)
            yield ("terminal", state), _excite(data, state) + _read(data, final=True)
        if self.experiment.calibration == "full":
            yield from self._crosstalk_and_resets(self.placements[0])

    def _crosstalk_and_resets(self, placement: Placement) -> Iterator[tuple[Label, Probe]]:
        """Read the ancillas beside data qubits in |1>, and after a reset from each state."""
        ancillas = set(placement.ancillas)
        yield ("crosstalk",), _excite(set(placement.data), 1) + _read(ancillas)
        if not self.resets:
            return
        resets = [Op("reset", (qubit,)) for qubit in sorted(ancillas)]
        for state in (0, 1):
            before = _excite(ancillas, state) + _read(ancillas)
            after = _read(ancillas, first=len(ancillas))
            yield ("reset", state), before + resets + after

    def _gadgets(self) -> Iterator[tuple[Label, Probe]]:
        """Measure each operator once in each of its eigenstates, with a fresh ancilla."""
        for kind, site, bit in product("XK", range(self.size), (0, 1)):
            inputs = [STATES["Z"] if other != site else bit for other in range(self.size)]
            schedule = Schedule(self.size, (Step(kind, site),))
            yield GadgetLabel(kind, site, bit), Trial(schedule, inputs)

    def _symmetry(self, repeats: int) -> Iterator[tuple[Label, Probe]]:
        """Run inputs that superpose a sublattice's charges, and their images under its U."""
        rng = np.random.default_rng(self.experiment.seed)
        size = self.size
        for sublattice, (number, witness) in product((0, 1), enumerate(_WITNESSES)):
            first_site = 1 - sublattice if witness.on_other else sublattice
            steps = tuple(Step(witness.kind, site) for site in range(first_site, size, 2))
            for repeat in range(repeats):
                frames = None
                if self.experiment.twirls_calibration:
                    frames = rng.integers(2, size=(len(steps), size), dtype=np.uint8)
                for image in (0, 1):
                    own = STATES[witness.own_axis] + image
                    other = STATES[witness.other_axis]
                    inputs = [own if site % 2 == sublattice else other for site in range(size)]
                    label = WitnessLabel(sublattice, number, repeat, image)
                    yield label, Trial(Schedule(size, steps), inputs, frames)


def _excite(qubits: set[int], state: int) -> list[Op]:
    """Return the gates that take qubits from |0> to |state>."""
    if state == 0:
        return []
    return [Op("x", (qubit,)) for qubit in sorted(qubits)]


def _read(qubits: set[int], first: int = 0, *, final: bool = False) -> list[Op]:
    """Return measurements of the qubits in order, into the bits from `first` on."""
    numbered = enumerate(sorted(qubits), first)
    return [Op("measure", (qubit,), bit=bit, final=final) for bit, qubit in numbered]


SUITES = {"none": (), "readout": ("readout",), "full": ("readout", "gadgets", "symmetry")}
SMALL_RING = 4  # a noise file treats every site alike, so a small ring stands for any


def wanted_suites(experiment: Experiment) -> list[str]:
    """Return the suites of a run, as "name-N" for the N-th combination of noise strengths."""
    count = experiment.conditions[-1].noise_index + 1
    return [f"{name}-{index}" for index in range(count) for name in SUITES[experiment.calibration]]


def suite_task(experiment: Experiment, key: str) -> Task:
    """Return a point whose noise and beta a suite is run with."""
    _, _, noise_index = key.rpartition("-")
    noise_of_point = [condition.noise_index for condition in experiment.conditions]
    return Task(experiment, noise_of_point.index(int(noise_index)), range(1))
