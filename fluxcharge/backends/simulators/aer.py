"""The protocol on Aer, with one re-used ancilla."""

import multiprocessing
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import TranspilerError
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from fluxcharge.backends.identity import Identity
from fluxcharge.backends.simulators.ring import RingSimulator
from fluxcharge.circuits.builder import append_ops, ops_circuit, task_circuits
from fluxcharge.errors import InputError, RunError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import final_ops, input_ops, step_ops
from fluxcharge.model.schedule import Step
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.devices.aer_model import AerNoise, Use, uses
from fluxcharge.noise.devices.deviations import ring_deviations
from fluxcharge.noise.devices.steering import noisy_basis, own_basis, turned_to_noise
from fluxcharge.noise.devices.unused_errors import unused_error_warnings
from fluxcharge.noise.noisy_circuit import NoisyOps
from fluxcharge.noise.pauli.frames import misread
from fluxcharge.support.arrays import Bits
from fluxcharge.support.machine import check_memory, thread_count


def forked() -> bool:
    """Tell whether this is a forked worker, where Aer hangs if it uses its parent's threads."""
    in_worker = multiprocessing.parent_process() is not None
    return in_worker and multiprocessing.get_start_method(allow_none=True) == "fork"


def run_on_aer(
    circuits: Iterable[QuantumCircuit], seeds: Sequence[int], shots: int, **options: Any
) -> list[Bits]:
    """Return `bits[shot, column]` for each circuit.

    Each circuit gets a call and a seed of its own, since Aer gives shot k of circuit j the seed
    `seed + 2113 j + k`, and would repeat shots.
    """
    # Aer holds the GIL, so its own threads, over shots, are the way to use every core.
    settings = {"method": "statevector", "fusion_enable": False}
    threads = 1 if forked() else thread_count()
    simulator = AerSimulator(**settings | options, max_parallel_threads=threads)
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

    Site i is qubit i, and qubit L is the ancilla. Circuits are put into the model's noisy gates.
    If the model's two-qubit errors lie on the couplers of a chip, `run` places the ring on that
    chip instead. The result's warnings name each part of the model that has no effect.

    Args:
        noise_model: An Aer `NoiseModel`, or None for no noise.

    Example:
        >>> run = fluxcharge.run(backend=AerBackend(), size=4, sweeps=1, circuits=2)
        >>> run.result.simulated
        True
    """

    name = "aer"
    slow = True
    steered = True  # false to extend a run whose circuits took no notice of where the errors are

    def __init__(self, noise_model: Any = None) -> None:
        if noise_model is not None and not isinstance(noise_model, NoiseModel):
            raise InputError(
                f"AerBackend takes an Aer NoiseModel, not a {type(noise_model).__name__}. Give a "
                "noise file as noise=, and a Qiskit backend as backend=."
            )
        self.noise_model = noise_model

    @property
    def noisy(self) -> bool:
        """Whether it has a noise model."""
        return self.noise_model is not None

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a ring whose state does not fit in memory."""
        size = task.point.size
        check_memory(
            16 * 2.0 ** min(size + 1, 900) * thread_count(),
            f"Aer at size {size}",
            "Aer is practical up to about 16. Use --backend native.",
        )
        channels = 2 * size if task.noise.active else 0
        gates = (7 + channels) * task.point.measurements
        if not self.noisy:
            return statevector_seconds(size + 1, gates, task.experiment.shots)
        noise = AerNoise(self.noise_model)
        circuit = _translate(next(task_circuits(task)), noise, self.steered)
        loading = (0.01 + noise.loading_seconds(circuit)) * thread_count()
        return loading + statevector_seconds(size + 1, len(circuit), task.experiment.shots)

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
        if not self.noisy:
            return None
        noise = AerNoise(self.noise_model)
        return ring_deviations(noise, task, partial(_translate, noise=noise, steered=self.steered))

    def unfelt(self, experiment: Experiment) -> tuple[str, ...]:
        """Name the parts of the noise model that the circuits never meet."""
        if not self.noisy:
            return ()
        noise = AerNoise(self.noise_model)
        return unused_error_warnings(noise, _used(experiment, noise, self.steered))

    def identity(self, experiment: Experiment) -> Identity:
        """Return what identifies the noise model."""
        if not self.noisy:
            return super().identity(experiment)
        noise = AerNoise(self.noise_model)
        steered = _used(experiment, noise, self.steered) != _used(experiment, noise, False)
        return Identity(description=str(noise), digest=noise.digest, steered=steered)

    def _run(self, circuits: Iterable[QuantumCircuit], seeds: list[int], shots: int) -> list[Bits]:
        if not self.noisy:
            return run_on_aer(circuits, seeds, shots)
        noise, found = AerNoise(self.noise_model), []
        for circuit, seed in zip(circuits, seeds, strict=True):
            translated, model = noise.for_aer(_translate(circuit, noise, self.steered))
            found += run_on_aer([translated], [seed], shots, noise_model=model)
        return found


def _translate(circuit: QuantumCircuit, noise: AerNoise, steered: bool) -> QuantumCircuit:
    """A model's errors attach to its own gates, and would silently miss any others."""
    basis = noisy_basis(noise) if steered else own_basis(noise)
    try:
        circuit = transpile(circuit, basis_gates=list(basis), optimization_level=0)
    except TranspilerError:
        raise InputError(
            f"The circuits cannot be written in the noise model's basis gates, {', '.join(basis)}. "
            'Add more, as in model.add_basis_gates(["rz", "sx", "cx"]).'
        ) from None
    return turned_to_noise(circuit, noise, basis) if steered else circuit


def _used(experiment: Experiment, noise: AerNoise, steered: bool) -> dict[int, set[Use]]:
    """Return every instruction that the circuits of each size can have."""
    kinds = experiment.kinds_of_step()
    recipe, found = experiment.recipe(experiment.conditions[0].point), {}
    value = None if experiment.inputs == "measured" and not experiment.twirl else 1
    for size in experiment.size:
        steps = [Step(kind, site) for kind in kinds for site in range(size)]
        ops = [op for step in steps for op in step_ops(step, size, recipe, 0)]
        ops += [op for q in range(size) for op in (*input_ops(q, value, 0), *final_ops(q, 0))]
        found[size] = uses(_translate(append_ops(QuantumCircuit(size + 1, 1), ops), noise, steered))
    return found
