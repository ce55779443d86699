"""Qiskit's own simulators, which run compiled circuits under an Aer noise model or under none."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SuperOp
from qiskit_aer.noise import NoiseModel

from fluxcharge.backends.hardware.provider import asking, result_bits
from fluxcharge.backends.identity import Identity, calibration_digest, digest
from fluxcharge.backends.simulators.aer import forked, statevector_seconds
from fluxcharge.backends.simulators.emulation import ModelEmulator
from fluxcharge.backends.simulators.on_chip import DeviceSimulator
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.compiler.strategies.gate_count import GateCountStrategy
from fluxcharge.circuits.device import MEASURE_RESETS, Device
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.devices.aer_model import AerNoise, Use, uses
from fluxcharge.noise.devices.deviations import compiled_deviations, sample_task
from fluxcharge.noise.devices.steering import chip_device, chip_qubits, noisy_couplers
from fluxcharge.noise.devices.unused_errors import unused_error_warnings
from fluxcharge.support.arrays import Bits
from fluxcharge.support.machine import check_memory, thread_count

_CLIFFORD = "is made for Clifford gates, and a weak measurement needs a rotation by any angle"
_UNFIT_METHODS = {
    "stabilizer": _CLIFFORD,
    "extended_stabilizer": _CLIFFORD,
    "unitary": "cannot measure",
    "superop": "cannot measure",
}
# A target may list these, but no simulator runs them.
_DEVICE_ONLY = ("measure_2", "reset_2", *MEASURE_RESETS)
_SECONDS_TO_READ = 4e-3  # an error of a model, and to weigh it in the choice of qubits
_WAY_OUT = "Use a smaller size, or give qubits and just one ancilla."


class QiskitSimulator(DeviceSimulator):
    """One of Qiskit's simulators, with whatever noise its owner gave it.

    Unless `steered` is false, circuits are compiled to meet that noise.
    """

    # Its owner's model may be a study of resets or of coherent errors, so neither is taken out.
    usual_strategy = GateCountStrategy

    def __init__(
        self,
        name: str,
        backend: BackendV2,
        experiment: Experiment,
        known: Mapping[int, Placement],
        *,
        steered: bool = True,
    ) -> None:
        super().__init__(name, backend, experiment, known)
        self._method = backend.options.get("method")
        if reason := _UNFIT_METHODS.get(self._method):
            raise InputError(
                f'Aer\'s {self._method} method {reason}. Use method="statevector", or backend '
                '"native" for a large ring.'
            )
        model = backend.options.get("noise_model")
        if model is None and isinstance(backend, GenericBackendV2):  # made at its first run
            model = NoiseModel.from_backend(backend)
        self.noise = None if model is None or model.is_ideal() else AerNoise(model)
        self._steered_to = self.noise if steered else None
        self._samples: dict[int, list[Compiled]] = {}

    @property
    def noisy(self) -> bool:
        """Whether it has a noise model. Errors that a target only reports do nothing."""
        return self.noise is not None

    @cached_property
    def _plain_device(self) -> Device:
        device = super()._read_device()
        return replace(device, without=(*device.without, *_DEVICE_ONLY))

    @cached_property
    def _on_models_chip(self) -> bool:
        """Whether the couplers are the noise model's, since the simulator has none of its own."""
        noise, sizes = self._steered_to, self._experiment.size
        return bool(
            noise and self._plain_device.all_to_all and chip_qubits(noise, sizes) > max(sizes)
        )

    def _read_device(self) -> Device:
        noise, device = self._steered_to, self._plain_device
        if noise and self._on_models_chip:
            return chip_device(self.name, noise, max(self._experiment.size), device.without)
        return replace(device, preferred=noisy_couplers(device, noise)) if noise else device

    @cached_property
    def compiler(self) -> Compiler:
        """A model that gives qubit L noisy pairs, and not the next qubits, means one ancilla."""
        compiler = placed_compiler(self.device, self._experiment, self._known)
        if self._steered_to and self.device.all_to_all and not self._experiment.qubits:
            paired = {qubit for pair in self._steered_to.pairs for qubit in pair}
            for size in compiler.placements.keys() - self._known.keys():
                if size in paired and not paired >= set(compiler.placements[size].ancillas):
                    compiler.placements[size] = Placement(tuple(range(size)), (size,))
        return compiler

    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Run one circuit under a seed of its own."""
        options: dict[str, Any] = {"shots": shots, "seed_simulator": seed, "memory": True}
        if forked() and not isinstance(self.backend, BasicSimulator):
            options["max_parallel_threads"] = 1
        with asking(self.name):
            if self.noise:
                circuit, options["noise_model"] = self.noise.for_aer(circuit)
            return result_bits(self.backend.run(circuit, **options).result(), 0)

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        circuit, shots = self.compiler.compile(task)[0].circuit(), task.experiment.shots
        if isinstance(self.backend, BasicSimulator):  # in Python, and on every qubit
            if circuit.num_qubits > (most := self.backend.MAX_QUBITS_STATEVECTOR):
                raise InputError(f'{self.name} holds at most {most} qubits. Use backend "native".')
            each = 4e-5 + 3e-8 * 2.0**circuit.num_qubits
            return thread_count() * shots * len(circuit) * each  # it has one thread
        qubits = len(self.compiler.placements[task.point.size].qubits)
        if self._method == "matrix_product_state":
            qubits = min(qubits, 14)  # its cost is set by the entanglement, which is not known
        check_memory(16 * 2.0**qubits, f"{self.name} with {qubits} qubits", _WAY_OUT)
        if not self.noise:
            return statevector_seconds(qubits, len(circuit), shots)
        circuit = self.noise.for_aer(circuit)[0]
        serial = self.noise.loading_seconds(circuit) + self._share_of_setup(self.noise)
        return serial * thread_count() + statevector_seconds(qubits, 2 * len(circuit), shots)

    def _share_of_setup(self, noise: AerNoise) -> float:
        """Return a circuit's share of the time to read the whole model, which a run does once."""
        circuits = self._experiment.circuits * len(self._experiment.conditions)
        return _SECONDS_TO_READ * len(noise.errors) / circuits

    def _sample(self, index: int) -> list[Compiled]:
        if index not in self._samples:
            self._samples[index] = self.compiler.compile(self._sample_task(index))
        return self._samples[index]

    def _sample_task(self, index: int) -> Task:
        """Return fixed circuits of a point, so that runs of any seed report the same."""
        return sample_task(self._experiment.replace(seed=0), index)

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise model, over circuits as they are run."""
        if (noise := self.noise) is None:
            return None
        sample = self._sample(task.index)
        timed = any(slot.op.name == "delay" for each in sample for slot in each.slots)
        basis = "the Aer noise model, averaged over a few compiled circuits: an estimate"
        if timed and not noise.passes_are_local:
            basis += ", which may miss part of a custom noise pass"
        return compiled_deviations(
            self._sample_task(task.index),
            sample,
            lambda slot: sum(noise.delta(what, on, timed=timed) for what, on in slot.natives),
            basis,
        )

    def unfelt(self, experiment: Experiment) -> tuple[str, ...]:
        """Name the parts of the noise model that the circuits never meet."""
        if self.noise is None:
            return ()
        used: dict[int, set[Use]] = {size: set() for size in experiment.size}
        for index, condition in enumerate(experiment.conditions):
            used[condition.point.size].update(*(uses(c.circuit()) for c in self._sample(index)))
        all_to_all = self.device.all_to_all and not self._on_models_chip
        return unused_error_warnings(self.noise, used, routed=not all_to_all)

    @property
    def reports_its_noise(self) -> bool:
        """Whether the target's errors are near those of the noise that is simulated."""
        slots = self._sample(0)[0].slots
        counts = Counter((what.name, on) for slot in slots for what, on in slot.natives)
        reported = sum(n * self.device.error(name, *on) for (name, on), n in counts.items())
        if (noise := self.noise) is None:
            return not any(slot.error for slot in slots)
        real = sum(n * noise.infidelity(*use) for use, n in counts.items())
        return not self._on_models_chip and real > 0 and math.isclose(reported, real, rel_tol=0.3)

    def identity(self, experiment: Experiment) -> Identity:
        """Return what identifies the target and the noise model."""
        target = calibration_digest(self._plain_device.snapshot()), self._plain_device.gates(2)
        if self.noise is None:
            return Identity(description="no noise model", digest=digest(*target))
        return Identity(
            description=str(self.noise),
            digest=digest(*target, self.noise.digest, *self._work_of_passes(self.noise)),
            steered=self._on_models_chip or bool(self.device.preferred),
        )

    def _work_of_passes(self, noise: AerNoise) -> Iterator[object]:
        """A pass is code, so it is known by what it does to a fixed circuit of each size."""
        points = {c.point.size: i for i, c in enumerate(self._experiment.conditions)}
        for index in points.values() if noise.passes else ():
            slots = self._sample(index)[0].slots
            first = {(what.name, on): what for slot in slots for what, on in slot.natives}
            for (_, on), instruction in first.items():
                for what, where in noise.changes(instruction, on):
                    yield from (where, SuperOp(what).data)


class ModelChip(QiskitSimulator):
    """`aer` under a device's noise model, with as few simulated qubits as the circuits allow."""

    @cached_property
    def _emulator(self) -> ModelEmulator:
        assert self.noise
        return ModelEmulator(self.noise)

    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Run one compiled circuit."""
        return self._emulator.emulate(circuit).run(shots, seed)

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        twin = self._emulator.emulate(self.compiler.compile(task)[0].circuit())
        qubits = twin.circuit.num_qubits
        check_memory(16 * 2.0**qubits * thread_count(), f"Aer with {qubits} qubits", _WAY_OUT)
        setup = self._share_of_setup(self._emulator.noise) * thread_count()
        return setup + 1.5 * twin.seconds(task.experiment.shots)  # it has more Kraus operators
