"""`fake:NAME`, or `aer` with a device file: compiled circuits on Aer, with a device's noise."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target

from fluxcharge.backends.identity import Identity, calibration_digest, chip_name
from fluxcharge.backends.simulators.emulation import Emulator
from fluxcharge.backends.simulators.native import hidden_frames
from fluxcharge.backends.simulators.on_chip import DeviceSimulator
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.strategies import strategy_for
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.sending import checked_circuit
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.devices.disturbances import disturbed
from fluxcharge.noise.pauli.hidden_frames import draw_hidden_frames
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.support.arrays import Bits
from fluxcharge.support.machine import memory_limit, thread_count
from fluxcharge.support.tables import duration

_LONGEST_POINT = 3600  # seconds
_DETUNINGS = 8  # of a circuit


@cache
def stored_backend(name: str) -> BackendV2:
    """Return one of the device snapshots that come with qiskit-ibm-runtime."""
    from qiskit_ibm_runtime import fake_provider

    kinds = {
        chip_name(key): kind
        for key, kind in vars(fake_provider).items()
        if isinstance(kind, type) and getattr(kind, "backend_name", None)
    }
    if name not in kinds:
        raise InputError(f"There is no device model {name!r}. {suggestion(name, sorted(kinds))}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Properties of fake_")  # the result repeats it
        return kinds[name]()


@cache
def live_target(backend: BackendV2) -> Target:
    """Return a snapshot's target with the RZZ of the real device, whose errors it does hold."""
    properties = backend.properties()
    gates = [gate for gate in (properties.gates if properties else ()) if gate.gate == "rzz"]
    if not gates or "rzz" in backend.target:
        return backend.target
    target, places = copy.deepcopy(backend.target), [tuple(gate.qubits) for gate in gates]
    rated = {
        on: InstructionProperties(
            properties.gate_length("rzz", on), properties.gate_error("rzz", on)
        )
        for on in places
    }
    target.add_instruction(RZZGate(Parameter("angle")), rated)
    return target


class DeviceModel(DeviceSimulator):
    """Aer with a device's gate errors, idle relaxation, readout errors and reset errors."""

    slow = True
    hides_noise = True
    reverses_interactions = False  # whether the noise that varies can do so

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        caveats = []
        if "nighthawk" in self.name:
            caveats.append(
                "IBM says that this model's errors are not typical of a Nighthawk device."
            )
        if self.described:
            caveats += self.device.gaps("This rehearsal")
        elif self.backend.options.get("noise_model") is not None:
            caveats.append(
                f"The noise is built from the calibration of {self.name}, and its noise_model "
                "option has no effect. To use that model, put it in an AerSimulator."
            )
        if hidden := self._experiment.hidden_noise:
            caveats += self._hidden_caveats(hidden)
        if self._experiment.rep_delay is not None and not self.described:
            caveats.append(
                "A short rep_delay worsens the first reset, which this model leaves out."
            )
        return tuple(caveats)

    def _read_device(self) -> Device:
        device = super()._read_device()
        if strategy_for(self._experiment).models_have_rzz and not self.described:
            return replace(device, target=live_target(self.backend))
        return device

    def _hidden_caveats(self, hidden: HiddenNoise) -> Iterator[str]:
        """Name the hidden noise that has no effect, or only a part of it."""
        experiment = self._experiment
        used: set[int] = set()
        read_early: set[int] = set()
        for placement in self.compiler.placements.values():
            used.update(placement.qubits)
            read_early.update(placement.qubits if placement.routed else placement.ancillas)
            if experiment.inputs == "measured":
                read_early.update(placement.data)

        for kind, qubits in (("bad", hidden.bad_qubits), ("leaky", hidden.leaky_qubits)):
            if avoided := [qubit for qubit in qubits if qubit not in used]:
                yield f"The ring does not use the {kind} qubits {avoided}."
        needs_times = hidden.detuning or hidden.static_zz or hidden.noisy_shots or hidden.leakage
        if needs_times and not self.device.longest_seconds:
            yield "Detuning, static ZZ, noisy shots and leakage need times, and none is known."
        if harmless := [qubit for qubit in hidden.leaky_qubits if qubit in used - read_early]:
            yield (
                f"The leaky qubits {harmless} are no ancillas. Only a reading or a reset makes a "
                "qubit leak, so they do no harm."
            )
        interacts = "J" in experiment.kinds_of_step()
        if hidden.varies and interacts and not self.reverses_interactions:
            yield (
                "Leakage, noisy shots and drift are laid on Aer's shots afterwards, so they never "
                f"reverse an interaction. On {self._native_name} they do."
            )

    @property
    def _native_name(self) -> str:
        """The backend that samples the same device natively."""
        return "native" if self.described else f"native:{chip_name(self.backend.name)}"

    @property
    def noisy(self) -> bool:
        """It has the device's noise."""
        return self.reports_its_noise or self._experiment.hidden_noise is not None

    def identity(self, experiment: Experiment) -> Identity:
        """Return what identifies the device's calibration."""
        origin = "its file" if self.described else self.device.calibrated or "an unknown date"
        return Identity(
            description=f"the device errors of {origin}",
            digest=calibration_digest(self.device.snapshot()),
        )

    @cached_property
    def actual(self) -> Device:
        """The device that is simulated, which may be worse than the one that it reports."""
        hidden = self._experiment.hidden_noise
        return replace(self.device, factor=hidden.factor) if hidden else self.device

    def disturb(self, compiled: Compiled) -> Compiled:
        """Add the hidden noise that is not just a larger error."""
        data = {qubit for each in self.compiler.placements.values() for qubit in each.data}
        data &= {qubit for slot in compiled.slots for qubit in slot.op.qubits}
        return disturbed(compiled, self.device, self._experiment.hidden_noise, sorted(data))

    @cached_property
    def _emulator(self) -> Emulator:
        return Emulator(self.actual, recycle=strategy_for(self._experiment).models_recycle_qubits)

    def raw_bits(self, task: Task, compiled: Sequence[Compiled]) -> Bits:
        """Run a task's circuits on Aer, and lay on the noise that varies, which Aer cannot draw."""
        bits = super().raw_bits(task, compiled)
        hidden = self._experiment.hidden_noise
        if not hidden or not hidden.varies:
            return bits
        slots = [self.disturb(each).slots for each in compiled]
        program = FaultTranslator(self.actual).programs(slots, task)
        return hidden_frames(task, program, hidden).laid_on(bits)

    def probe_bits(self, compiled: Compiled, shots: int, seed: int) -> Bits:
        """Run a calibration circuit likewise. It has the drift of a run's first circuit."""
        bits = super().probe_bits(compiled, shots, seed)
        hidden = self._experiment.hidden_noise
        if not hidden or not hidden.varies:
            return bits
        no_interactions = Schedule(self._experiment.size[0], ())
        program = FaultTranslator(self.actual).program(compiled.slots, no_interactions)
        frames = draw_hidden_frames(
            program,
            hidden,
            range(1),
            np.array([seed]),
            shots=shots,
            bits=compiled.bits,
            interactions=0,
        )
        return frames.laid_on(bits)

    def run_compiled(self, compiled: Compiled, shots: int, seed: int) -> Bits:
        """Check and run one circuit. Aer cannot detune each shot anew, so groups of them share."""
        circuit = checked_circuit(compiled, self.device)
        hidden = self._experiment.hidden_noise
        if not hidden:
            return self.execute(circuit, shots, seed)

        circuit = self.disturb(compiled).circuit()
        rng = np.random.default_rng(seed)
        groups = np.array_split(range(shots), min(shots, _DETUNINGS) if hidden.detuning else 1)
        twins = [self._emulator.emulate(circuit, rng.normal(size=compiled.width)) for _ in groups]
        bits = [
            twin.run(len(group), seed=int(rng.integers(2**62)))
            for twin, group in zip(twins, groups, strict=True)
        ]
        return np.concatenate(bits)

    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Run one compiled circuit."""
        return self._emulator.emulate(circuit).run(shots, seed)

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a point that is too much for Aer."""
        twin = self._emulator.emulate(self.compiler.compile(task)[0].circuit())
        qubits, experiment = twin.circuit.num_qubits, task.experiment
        seconds = twin.seconds(experiment.shots)
        total = seconds * experiment.circuits / thread_count()
        if total > _LONGEST_POINT or 16 * 2.0**qubits * thread_count() > memory_limit() / 2:
            raise InputError(
                f"On {self.name}, size {task.point.size} keeps {qubits} qubits in play, and Aer "
                f"would take about {duration(total)} a point and {2.0 ** (qubits - 26):.2g} GiB. "
                f"Use --backend {self._native_name}, which "
                "predicts the same model, or a smaller size."
            )
        return seconds
