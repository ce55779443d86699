"""`fake:NAME`: compiled circuits on Aer, with the noise of a stored device calibration."""

import copy
import warnings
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
from fluxcharge.backends.simulators.on_chip import DeviceSimulator
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.strategies import strategy_for
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.sending import checked_circuit
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.noise.devices.disturbances import disturbed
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

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        caveats = []
        if "nighthawk" in self.name:
            caveats.append(
                "IBM says that this model's errors are not typical of a Nighthawk device."
            )
        if self.backend.options.get("noise_model") is not None:
            caveats.append(
                f"The noise is built from the calibration of {self.name}, and its noise_model "
                "option has no effect. To use that model, put it in an AerSimulator."
            )
        if avoided := self._avoided_bad_qubits():
            caveats.append(f"The ring does not use the bad qubits {avoided}.")
        if self._experiment.rep_delay is not None:
            caveats.append(
                "A short rep_delay worsens the first reset, which this model leaves out."
            )
        return tuple(caveats)

    def _read_device(self) -> Device:
        device = super()._read_device()
        if strategy_for(self._experiment).models_have_rzz:
            return replace(device, target=live_target(self.backend))
        return device

    def _avoided_bad_qubits(self) -> list[int]:
        placements = self.compiler.placements.values()
        used = {qubit for placement in placements for qubit in placement.qubits}
        hidden = self._experiment.hidden_noise
        return [qubit for qubit in hidden.bad_qubits if qubit not in used] if hidden else []

    @property
    def noisy(self) -> bool:
        """It has the device's noise."""
        return True

    def identity(self, experiment: Experiment) -> Identity:
        """Return what identifies the device's calibration."""
        return Identity(
            description=f"the device errors of {self.device.calibrated or 'an unknown date'}",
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
                f"Use --backend native:{chip_name(self.backend.name)}, which "
                "predicts the same model, or a smaller size."
            )
        return seconds
