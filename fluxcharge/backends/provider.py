"""Any other Qiskit BackendV2, such as a trapped-ion provider's."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from fluxcharge.backends.aer import statevector_seconds
from fluxcharge.backends.on_device import DeviceSimulator, JobState, Queue
from fluxcharge.backends.resources import check_memory
from fluxcharge.errors import RunError
from fluxcharge.model.arrays import Bits
from fluxcharge.model.task import Task


def result_bits(result: Any, index: int) -> Bits:
    """Return the shots of one circuit of a Qiskit result, from its memory or else its counts."""
    try:
        strings = result.get_memory(index)
    except QiskitError:
        strings = [text for text, n in result.get_counts(index).items() for _ in range(n)]
    digits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), -1)
    return digits[:, ::-1] & np.uint8(1)


@contextmanager
def _asking(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a provider may raise anything
        raise RunError(f"{name} reported {type(error).__name__}: {error}") from error


class QiskitSimulator(DeviceSimulator):
    """One of Qiskit's simulators, with whatever noise its owner gave it."""

    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Run one circuit under a seed of its own."""
        with _asking(self.name):
            job = self.backend.run(circuit, shots=shots, seed_simulator=seed, memory=True)
            return result_bits(job.result(), 0)

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        qubits = len(self.compiler.placements[task.point.size].qubits)
        way_out = "Use a smaller size, or give qubits and just one ancilla."
        check_memory(16 * 2.0**qubits, f"{self.name} with {qubits} qubits", way_out)
        return statevector_seconds(qubits, 30 * task.point.measurements, task.experiment.shots)


class ProviderQueue(Queue):
    """Jobs through `backend.run`. A later process gets them by `backend.retrieve_job`."""

    @cached_property
    def _jobs(self) -> dict[str, Any]:
        return {}

    def submit(self, circuits: list[QuantumCircuit], shots: int, tag: str, limit: int) -> str:
        """Send a job. A BackendV2 has no tags and no limit on time."""
        options = {"memory": True} if hasattr(self.backend.options, "memory") else {}
        with _asking(self.name):
            job = self.backend.run(circuits, shots=shots, **options)
            self._jobs[str(job.job_id())] = job
            return str(job.job_id())

    def state(self, job: str) -> JobState:
        """Ask how a job stands."""
        if job not in self._jobs and not hasattr(self.backend, "retrieve_job"):
            return JobState("failed", f"{self.name} has no retrieve_job to fetch it with")
        with _asking(self.name):
            if job not in self._jobs:
                self._jobs[job] = self.backend.retrieve_job(job)
            status = self._jobs[job].status()
        return JobState.of(getattr(status, "name", status))

    def fetch(self, job: str) -> list[Bits]:
        """Return the shots of each circuit."""
        with _asking(self.name):
            result = self._jobs[job].result()
            return [result_bits(result, index) for index in range(len(result.results))]

    def cancel(self, job: str) -> None:
        """Cancel a job."""
        with _asking(self.name):
            self._jobs[job].cancel()
