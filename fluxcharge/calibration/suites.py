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

TWIRLS = 12
# The axis of a sublattice, that of the other, and what is measured on which of the two.
_WITNESSES = (("Y", "X", "X", 0), ("Y", "Z", "X", 0), ("Z", "X", "K", 1), ("Z", "X", "X", 0))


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
        repeats = TWIRLS if self.experiment.twirl else 1
        return Suite(dict(self._symmetry(repeats)), max(1, self.shots // repeats))

    def _readout(self) -> Iterator[tuple[Label, Probe]]:
        # Swaps can bring any job to any qubit.
        ancillas = {q for p in self.placements for q in (p.qubits if p.routed else p.ancillas)}
        data = {q for p in self.placements for q in (p.qubits if p.routed else p.data)}
        mid = ancillas | data if self.experiment.inputs == "measured" else ancillas
        for state in (0, 1):
            yield ("mid", state), _excite(mid, state) + _read(mid)
            yield ("terminal", state), _excite(data, state) + _read(data, final=True)
        if self.experiment.calibration == "full":
            own, ring = set(self.placements[0].ancillas), set(self.placements[0].data)
            yield ("crosstalk",), _excite(ring, 1) + _read(own)
            for state in (0, 1) if self.resets else ():
                resets = [Op("reset", (qubit,)) for qubit in sorted(own)]
                yield (
                    ("reset", state),
                    _excite(own, state) + _read(own) + resets + _read(own, len(own)),
                )

    def _gadgets(self) -> Iterator[tuple[Label, Probe]]:
        """Measure each operator once in each of its eigenstates, with a fresh ancilla."""
        for kind, site, bit in product("XK", range(self.size), (0, 1)):
            inputs = [STATES["Z"] if other != site else bit for other in range(self.size)]
            yield (kind, site, bit), Trial(Schedule(self.size, (Step(kind, site),)), inputs)

    def _symmetry(self, repeats: int) -> Iterator[tuple[Label, Probe]]:
        """Run inputs that superpose a sublattice's charges, and their images under its U."""
        rng, size = np.random.default_rng(self.experiment.seed), self.size
        for side, (number, (own, other, kind, across)) in product((0, 1), enumerate(_WITNESSES)):
            steps = tuple(Step(kind, site) for site in range(side ^ across, size, 2))
            for repeat in range(repeats):
                twirl = self.experiment.twirl
                frames = rng.integers(2, size=(len(steps), size), dtype=np.uint8) if twirl else None
                for image in (0, 1):
                    states = STATES[own] + image, STATES[other]
                    inputs = [states[(site ^ side) & 1] for site in range(size)]
                    trial = Trial(Schedule(size, steps), inputs, frames)
                    yield (side, number, repeat, image), trial


def _excite(qubits: set[int], state: int) -> list[Op]:
    return [Op("x", (qubit,)) for qubit in sorted(qubits) if state]


def _read(qubits: set[int], first: int = 0, *, final: bool = False) -> list[Op]:
    return [
        Op("measure", (q,), bit=bit, final=final) for bit, q in enumerate(sorted(qubits), first)
    ]


SUITES = {"none": (), "readout": ("readout",), "full": ("readout", "gadgets", "symmetry")}
SMALL_RING = 4  # a noise file treats every site alike, so a small ring stands for any


def wanted_suites(experiment: Experiment) -> list[str]:
    """Return the suites of a run, as "name-N" for the N-th combination of noise strengths."""
    count = experiment.conditions[-1].noise_index + 1
    return [f"{name}-{index}" for index in range(count) for name in SUITES[experiment.calibration]]


def suite_task(experiment: Experiment, key: str) -> Task:
    """Return a point whose noise and beta a suite is run with."""
    wanted = int(key.rpartition("-")[2])
    index = next(i for i, c in enumerate(experiment.conditions) if c.noise_index == wanted)
    return Task(experiment, index, range(1))
