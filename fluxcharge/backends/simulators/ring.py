"""The base of the simulators that have no chip: L data qubits, one ancilla and a noise file."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from fluxcharge.backends.interfaces import Simulator
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Op
from fluxcharge.model.wiring import ProbeShots, Wiring
from fluxcharge.noise.noisy_circuit import NoisyOps, Trial, protocol_ops, ring_wiring, with_faults
from fluxcharge.noise.pauli.frames import misread
from fluxcharge.support.arrays import Bits


class RingSimulator(Simulator):
    """Runs calibration circuits a few qubits at a time, however large the ring."""

    @abstractmethod
    def execute(self, ops: NoisyOps, bits: int, shots: int, seed: int) -> Bits:
        """Return `bits[shot, bit]` of a circuit on a few qubits, with no readout error.

        Args:
            ops: Its gates and noise channels.
            bits: The width of its register.
            shots: How often to run it.
            seed: Fixes the shots.
        """

    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> ProbeShots:
        """Run a calibration circuit under the task's noise."""
        if isinstance(probe, Trial):
            bits, wiring = self._trial(probe, task, shots, seed)
        else:
            bits, wiring = self._apart(probe, task, shots, seed)
        return ProbeShots(misread(bits, task.noise.readout_error, [seed]), wiring)

    def _trial(self, trial: Trial, task: Task, shots: int, seed: int) -> ProbeShots:
        recipe, small = task.experiment.recipe(task.point), trial.schedule.size
        ancilla = task.point.size  # a small ring borrows the ancilla of the real one
        ops: NoisyOps = [
            op._replace(qubits=tuple(ancilla if q == small else q for q in op.qubits))
            for op in protocol_ops(trial, recipe, task.noise)
        ]
        wiring = ring_wiring([trial], reset_free=recipe.reset_free)
        qubits = np.where(wiring.qubits == small, ancilla, wiring.qubits)
        bits = self.execute(ops, qubits.shape[1], shots, seed)
        return ProbeShots(bits, Wiring(qubits, wiring.previous, wiring.flips))

    def _apart(self, ops: Sequence[Op], task: Task, shots: int, seed: int) -> ProbeShots:
        read = {op.bit: op.qubits[0] for op in ops if op.name == "measure"}
        bits, rng = np.empty((shots, len(read)), np.uint8), np.random.default_rng(seed)
        final = ops[-1].final
        for qubit in sorted(set(read.values())):
            site = 0 if qubit in task.experiment.size and not final else None  # beside an ancilla
            columns = [bit for bit in read if read[bit] == qubit]
            own = [
                op._replace(bit=columns.index(op.bit)) if op.bit >= 0 else op
                for op in ops
                if op.qubits[0] == qubit or (op.qubits[0] == site and op.bit < 0)
            ]
            noisy = with_faults(own, task.noise, site)
            bits[:, columns] = self.execute(noisy, len(columns), shots, int(rng.integers(2**62)))
        qubits = np.array([[read[bit] for bit in range(len(read))]])
        return ProbeShots(
            bits, Wiring(qubits, np.full_like(qubits, -1), np.zeros_like(qubits, np.uint8))
        )
