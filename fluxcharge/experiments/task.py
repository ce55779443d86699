"""The unit of work that a backend takes, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluxcharge.experiments.experiment import Experiment, GridPoint
from fluxcharge.model.parameters import Draws, Parameters
from fluxcharge.model.records import Batch, Trajectories
from fluxcharge.model.schedule import Schedule
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.noisy_circuit import Trial, ring_wiring
from fluxcharge.noise.pauli.program import Program
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.support.arrays import Bits, Integers


@dataclass(frozen=True)
class Task:
    """The unit of work that a backend takes: some circuits of one point.

    Attributes:
        experiment: The settings. Each circuit is run `experiment.shots` times.
        index: The place of the point in `experiment.conditions`.
        circuits: The numbers of the circuits.

    Example:
        >>> task = Task(Experiment(size=4, sweeps=2), 0, range(3))
        >>> [schedule.measurements for schedule in task.schedules()]
        [8, 8, 8]
    """

    experiment: Experiment
    index: int
    circuits: range

    @property
    def condition(self) -> GridPoint:
        """The point of the grid."""
        return self.experiment.conditions[self.index]

    @property
    def point(self) -> Parameters:
        """The model's parameters."""
        return self.condition.point

    @property
    def noise(self) -> Strengths:
        """The strengths of the noise file, all zero if there is none."""
        return self.condition.noise or Strengths()

    @property
    def draws(self) -> Draws:
        """The source of schedules, inputs and seeds."""
        return Draws(self.experiment.seed or 0, self.point, self.circuits)

    @cached_property
    def steps(self) -> Integers:
        """The schedules, as padded step codes."""
        return self.draws.steps()

    def schedules(self) -> list[Schedule]:
        """Return each circuit's schedule."""
        return [Schedule.from_codes(codes, size=self.point.size) for codes in self.steps]

    def trials(self) -> list[Trial]:
        """Return each circuit's schedule, input and twirl."""
        absent = [None] * len(self.circuits)
        inputs = absent if self.experiment.inputs == "measured" else self.draws.inputs().tolist()
        frames = self.draws.frames() if self.experiment.twirl else absent
        return list(map(Trial, self.schedules(), inputs, frames))

    def short_trial(self) -> Trial:
        """Return the first few steps of the first circuit, with no twirl, for a picture."""
        schedule, inputs, _ = self.trials()[0]
        return Trial(Schedule(schedule.size, schedule.steps[:3]), inputs)

    def wiring(self) -> Wiring:
        """Return the wiring of these circuits on a simulator with one ancilla."""
        if self.experiment.twirl:
            return ring_wiring(self.trials(), reset_free=bool(self.experiment.reset_free))
        return Wiring.plain(
            len(self.circuits),
            self.point.size,
            self.point.measurements,
            measured_inputs=self.experiment.inputs == "measured",
            reset_free=bool(self.experiment.reset_free),
        )

    def samples(self, bits: Bits, wiring: Wiring | None = None) -> "Samples":
        """Wrap the bits that were measured, and fill in any prepared inputs.

        Args:
            bits: A row for each shot, circuit after circuit: inputs, outcomes and final readout.
            wiring: Which qubit gave each bit. The default is a ring with one ancilla.
        """
        blank = Samples(self.steps, np.array(bits, np.uint8), wiring or self.wiring())
        return blank.with_inputs(self.draws.inputs() if self.experiment.inputs == "drawn" else None)


@dataclass(frozen=True, eq=False)
class Samples:
    """The raw result of a task: what a shot file holds.

    Attributes:
        steps: Padded step codes, of shape (circuits, width).
        bits: Shape (total shots, L + M + L), exactly as measured.
        wiring: Which qubit gave each bit, and how raw bits become outcomes.
        faults: Where the circuits can go wrong, if they were compiled for a device.
        shots: The number of shots of each circuit. None means that all have the same.

    Example:
        >>> task = Task(Experiment(size=4, sweeps=1, shots=5), 0, range(2))
        >>> task.samples(np.zeros((10, 12))).bits.shape
        (10, 12)
    """

    steps: Integers
    bits: Bits
    wiring: Wiring
    faults: Program | None = None
    shots: Integers | None = None

    def _shots_of_each(self) -> Integers:
        circuits = len(self.steps)
        return np.full(circuits, len(self.bits) // circuits) if self.shots is None else self.shots

    def bits_by_circuit(self) -> list[Bits]:
        """Return `bits[shot, column]` of each circuit."""
        return np.split(self.bits, np.cumsum(self._shots_of_each())[:-1])

    def with_shots(self, circuits: Integers, bits: Sequence[Bits]) -> "Samples":
        """Return some of these circuits, with the shots that are given for them.

        Args:
            circuits: Their rows in `steps`.
            bits: `bits[shot, column]` of each.
        """
        shots = np.array([len(each) for each in bits])
        return Samples(
            steps=self.steps[circuits],
            bits=np.concatenate(bits),
            wiring=self.wiring.select(circuits),
            faults=self.faults and self.faults.select(circuits),
            shots=None if (shots == shots[0]).all() else shots,
        )

    def with_inputs(self, inputs: Bits | None) -> "Samples":
        """Write each circuit's prepared input into the columns that no measurement fills.

        Args:
            inputs: A row for each circuit, or None if the inputs were measured.
        """
        if inputs is None:
            return self
        bits = self.bits.copy()
        bits[:, : inputs.shape[1]] = np.repeat(inputs, self._shots_of_each(), axis=0)
        return replace(self, bits=bits)

    def batch(self, condition: GridPoint, first_number: int = 0) -> Batch:
        """Return the records of these samples.

        Args:
            condition: Their point of the grid.
            first_number: The place of the first circuit in its run.
        """
        point = condition.point
        circuits = len(self.steps)
        shots = self._shots_of_each()
        bits = self.wiring.to_record(self.bits, np.repeat(np.arange(circuits), shots))
        return Batch(
            trajectories=Trajectories(
                size=point.size,
                beta=point.beta,
                beta_x=point.beta_x,
                coupling=point.coupling,
                steps=self.steps,
                shots=shots,
                outcomes=np.ascontiguousarray(bits[:, point.size : -point.size]),
            ),
            numbers=first_number + np.arange(circuits),
            inputs=bits[:, : point.size],
            finals=bits[:, -point.size :],
            wiring=self.wiring,
            faults=self.faults,
            p_x=point.p_x,
            variant=condition.variant,
        )
