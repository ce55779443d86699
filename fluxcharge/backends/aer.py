"""The protocol on Aer, with one re-used ancilla."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

from fluxcharge.analysis.bound import Deviations
from fluxcharge.backends.resources import check_memory
from fluxcharge.backends.ring import RingSimulator
from fluxcharge.chains.frames import misread
from fluxcharge.circuits.builder import STANDARD_GATES, ops_circuit, task_circuits
from fluxcharge.errors import RunError
from fluxcharge.model.arrays import Bits
from fluxcharge.model.protocol import NoisyOps
from fluxcharge.model.task import Samples, Task
from fluxcharge.threads import thread_count


def run_on_aer(
    circuits: Iterable[QuantumCircuit], seeds: Sequence[int], shots: int, **options: Any
) -> list[Bits]:
    """Return `bits[shot, column]` for each circuit.

    Each circuit gets a call and a seed of its own, since Aer gives shot k of circuit j the seed
    `seed + 2113 j + k`, and would repeat shots.
    """
    # Aer holds the GIL, so its own threads, over shots, are the way to use every core.
    settings = {"method": "statevector", "fusion_enable": False}
    simulator = AerSimulator(**settings | options, max_parallel_threads=thread_count())
    found = []
    for circuit, seed in zip(circuits, seeds, strict=True):
        result = simulator.run(circuit, shots=shots, seed_simulator=seed, memory=True).result()
        if not result.success:
            raise RunError(f"Aer could not run a circuit: {result.status}")
        found.append(_bits(result.data(0)["memory"], circuit.num_clbits))
    return found


def _bits(memory: Sequence[str], width: int) -> Bits:
    packed = b"".join(int(word, 16).to_bytes(-(-width // 8), "little") for word in memory)
    rows = np.frombuffer(packed, np.uint8).reshape(len(memory), -1)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


def statevector_seconds(qubits: int, gates: float, shots: int) -> float:
    """Return a rough time for a circuit with mid-circuit measurements, on one core."""
    return gates * (3e-5 + shots * (2e-6 + 3e-9 * 2.0 ** min(qubits, 900)))


class AerBackend(RingSimulator):
    """Qiskit's statevector simulator, with an Aer `NoiseModel` if one is given.

    Site i is qubit i, and qubit L is the ancilla. Circuits are put into the model's basis gates.
    """

    name = "aer"
    slow = True

    def __init__(self, noise_model: Any = None) -> None:
        self.noise_model = noise_model

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a ring whose state does not fit in memory."""
        size = task.point.size
        check_memory(
            16 * 2.0 ** min(size + 1, 900) * thread_count(),
            f"Aer at size {size}",
            "Aer is practical up to about 16. Use --backend native.",
        )
        gates = (7 + 2 * size * bool(task.noise.active)) * task.point.measurements
        return statevector_seconds(size + 1, gates, task.experiment.shots)

    def sample(self, task: Task) -> Samples:
        """Run the task's circuits."""
        seeds, errors = task.draws.seeds().tolist(), task.noise.readout_error
        found = self._run(task_circuits(task), seeds, task.experiment.shots)
        return task.samples(misread(np.concatenate(found), errors, seeds))

    def execute(self, ops: NoisyOps, bits: int, shots: int, seed: int) -> Bits:
        """Run a small circuit."""
        return self._run([ops_circuit(ops, bits)], [seed], shots)[0]

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise model."""
        if self.noise_model is None:
            return None
        from fluxcharge.backends.deviations import aer_deviations

        return aer_deviations(self.noise_model, task, self._translate)

    def _run(self, circuits: Iterable[QuantumCircuit], seeds: list[int], shots: int) -> list[Bits]:
        return run_on_aer(
            map(self._translate, circuits), seeds, shots, noise_model=self.noise_model
        )

    def _translate(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """A model's errors attach to its own gates, and would silently miss any others."""
        if self.noise_model is None:
            return circuit
        basis = sorted({*self.noise_model.basis_gates, "measure", "reset"} & set(STANDARD_GATES))
        return transpile(circuit, basis_gates=basis, optimization_level=0)
