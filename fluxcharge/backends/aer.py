"""The protocol on Aer, with one re-used ancilla."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from fluxcharge.backends.base import Simulator
from fluxcharge.backends.resources import check_memory
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.errors import RunError
from fluxcharge.model.arrays import Bits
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


class AerBackend(Simulator):
    """Qiskit's statevector simulator."""

    name = "aer"

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a ring whose state does not fit in memory."""
        size = task.point.size
        check_memory(
            16 * 2.0 ** min(size + 1, 900) * thread_count(),
            f"Aer at size {size}",
            "Use a smaller size; Aer is practical up to about 16.",
        )
        return statevector_seconds(size + 1, 7 * task.point.measurements, task.experiment.shots)

    def sample(self, task: Task) -> Samples:
        """Run the task's circuits."""
        bits = run_on_aer(task_circuits(task), task.draws.shot_seeds(), task.experiment.shots)
        return task.samples(np.concatenate(bits))
