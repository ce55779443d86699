"""What an Aer `NoiseModel` holds. Only this file uses its private parts.

Aer has no public way to list a model's noise passes, and its public listing of the errors is slow
for a large chip. That listing serves if a version of Aer lacks the private parts.
"""

import copy
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import PauliGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import PTM, Kraus, SuperOp
from qiskit.transpiler import PassManager
from qiskit_aer.noise import LocalNoisePass, QuantumError

from fluxcharge.backends.identity import digest
from fluxcharge.errors import InputError
from fluxcharge.noise.bound import half_diamond
from fluxcharge.support.arrays import Complexes, Floats

Qubits: TypeAlias = tuple[int, ...]
Use: TypeAlias = tuple[str, Qubits]  # an instruction's name, and the qubits that it acts on

_PRIVATE_PARTS = (
    "_custom_noise_passes",
    "_default_quantum_errors",
    "_local_quantum_errors",
    "_default_readout_error",
    "_local_readout_errors",
)
_STANDARD_GATES = get_standard_gate_name_mapping()


def uses(circuit: QuantumCircuit) -> set[Use]:
    """Return the distinct instructions of a circuit."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return {(step.name, tuple(index[q] for q in step.qubits)) for step in circuit.data}


def distance(channel: Any) -> float:
    """Return a bound on half the diamond distance of a channel from doing nothing."""
    matrix = PTM(SuperOp(channel)).data.real
    return half_diamond(matrix - np.eye(len(matrix)))


def _read_directly(model: Any) -> tuple[dict[Use, Any], dict[Qubits, Floats]]:
    """Return a model's errors and its readout matrices."""
    errors: dict[Use, Any] = {
        (name, ()): error for name, error in model._default_quantum_errors.items()
    }
    for name, local in model._local_quantum_errors.items():
        errors |= {(name, tuple(map(int, on))): error for on, error in local.items()}
    readouts = {(): model._default_readout_error} | model._local_readout_errors
    return errors, {
        tuple(map(int, on)): np.array(error.probabilities, float)
        for on, error in readouts.items()
        if error is not None
    }


def _read_listing(model: Any) -> tuple[dict[Use, Any], dict[Qubits, Floats]]:
    """Return the same as `_read_directly`, from Aer's public listing."""
    errors: dict[Use, Any] = {}
    readouts: dict[Qubits, Floats] = {}
    for entry in model.to_dict()["errors"]:
        for place in entry.get("gate_qubits", [()]):
            on = tuple(map(int, place))
            if entry["type"] == "roerror":
                readouts[on] = np.array(entry["probabilities"], float)
                continue
            terms = [
                [(_listed_instruction(step), step["qubits"]) for step in term]
                for term in entry["instructions"]
            ]
            error = QuantumError(list(zip(terms, entry["probabilities"], strict=True)))
            errors |= {(name, on): error for name in entry["operations"]}
    return errors, readouts


def _listed_instruction(step: dict[str, Any]) -> Instruction:
    name, params = step["name"], step.get("params", [])
    if name == "kraus":
        return Kraus(params).to_instruction()
    if name == "unitary":
        return UnitaryGate(*params)
    if name == "pauli":
        return PauliGate(*params)
    if name not in _STANDARD_GATES:
        raise InputError(
            f"An error of the noise model uses {name}, which cannot be read with this version of "
            "Aer. Install the qiskit-aer that fluxcharge asks for, or give the error as a channel."
        )
    return _STANDARD_GATES[name].base_class(*params)


class AerNoise:
    """A view of a noise model. Errors are keyed by name and qubits, with () for all qubits."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.sees_passes = all(hasattr(model, name) for name in _PRIVATE_PARTS)
        self.passes = model._custom_noise_passes if self.sees_passes else []
        read = _read_directly if self.sees_passes else _read_listing
        self.errors, self.readouts = read(model)
        self._channels: dict[Use, Complexes] = {}
        self._factors: dict[object, Complexes] = {}
        self._deltas: dict[object, float] = {}

    @cached_property
    def pairs(self) -> set[frozenset[int]]:
        """The pairs of qubits that have an error of their own."""
        return {frozenset(on) for _, on in self.errors if len(on) == 2}

    def noisy_gates(self, width: int) -> set[str]:
        """Return the names of the instructions on `width` qubits that have an error somewhere."""
        return {name for (name, _), error in self.errors.items() if error.num_qubits == width}

    def key(self, name: str, on: Qubits) -> Use | None:
        """Return the key of the error that Aer applies to an instruction."""
        return next((key for key in ((name, on), (name, ())) if key in self.errors), None)

    def readout(self, qubit: int) -> tuple[float, float]:
        """Return (P10, P01)."""
        matrix = self.readouts.get((qubit,), self.readouts.get((), np.eye(2)))
        return float(matrix[0, 1]), float(matrix[1, 0])

    def channel(self, key: Use) -> Complexes:
        """Return an error as a Qiskit superoperator. Aer's own way takes 30 s for a large chip."""
        if key not in self._channels:
            error = self.errors[key]
            if isinstance(error, QuantumError):
                terms = zip(error.probabilities, error.circuits, strict=True)
                self._channels[key] = np.sum([p * self._product(term) for p, term in terms], axis=0)
            else:
                self._channels[key] = SuperOp(error.to_quantumchannel()).data
        return self._channels[key]

    def _product(self, term: QuantumCircuit) -> Complexes:
        total = nothing = np.eye(4**term.num_qubits, dtype=complex)
        for step in term.data:
            on = [term.find_bit(qubit).index for qubit in step.qubits]
            if not (step.is_standard_gate() or step.name in ("kraus", "pauli", "reset", "unitary")):
                return SuperOp(term).data  # its name and parameters do not say what it does
            label = (step.name, term.num_qubits, *on, np.array(step.params).tobytes())
            if label not in self._factors:
                self._factors[label] = SuperOp(nothing).compose(SuperOp(step.operation), on).data
            total = self._factors[label] @ total
        return total

    def infidelity(self, name: str, on: Qubits) -> float:
        """Return an instruction's error as a device reports it."""
        misread = sum(self.readout(on[0])) / 2 if name == "measure" else 0.0
        key = self.key(name, on)
        return misread + (self._infidelity(key) if key else 0.0)

    def _infidelity(self, key: Use) -> float:
        size = 2 ** self.errors[key].num_qubits
        return float((1 - self.channel(key).trace().real / size**2) * size / (size + 1))

    def delta(self, instruction: Instruction, on: Qubits, *, timed: bool) -> float:
        """Bound half the diamond distance of an instruction from ideal, in a circuit as run."""
        label = (instruction.name, on, timed, *instruction.params)
        if label not in self._deltas:
            own = self._own_delta(instruction.name, on)
            changes = self.changes(instruction, on) if timed else ()
            self._deltas[label] = own + sum(
                distance(what) + self._own_delta(what.name, where) for what, where in changes
            )
        return min(self._deltas[label], 1.0)

    def _own_delta(self, name: str, on: Qubits) -> float:
        key = self.key(name, on)
        misread = max(self.readout(on[0])) if name == "measure" else 0.0
        return misread + (distance(self.channel(key)) if key else 0.0)

    def changes(self, instruction: Instruction, on: Qubits) -> Iterator[tuple[Instruction, Qubits]]:
        """Yield what the noise passes add to an instruction, and itself if they remove it."""
        if not self.passes:
            return
        circuit, kept = QuantumCircuit(max(on) + 1, instruction.num_clbits), False
        circuit.append(instruction, on, circuit.clbits)
        for each in self.passes:
            circuit = each(circuit)
        for step in circuit.data:
            if not kept and step.operation == instruction:
                kept = True
            else:
                yield step.operation, tuple(circuit.find_bit(q).index for q in step.qubits)
        if not kept:
            yield instruction, on

    @property
    def passes_are_local(self) -> bool:
        """Whether `changes` sees all that the passes do."""
        return self.sees_passes and all(isinstance(each, LocalNoisePass) for each in self.passes)

    def for_aer(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, Any]:
        """Return a circuit after the noise passes, and a model of just the errors that it meets.

        The shots are those of the whole model, which Aer would copy and convert at every call.
        """
        if not self.sees_passes:
            return circuit, self.model
        if self.passes and "delay" in circuit.count_ops():  # Aer's own condition
            circuit = PassManager(self.passes).run(circuit)
        return circuit, self._trimmed(uses(circuit) | self._telltale)

    def loading_seconds(self, circuit: QuantumCircuit) -> float:
        """Return roughly how long Aer takes to load the errors of a circuit, before any shot."""
        met = {self.key(*use) for use in uses(circuit)}
        loading = sum(4e-4 * 4 ** self.errors[key].num_qubits for key in met if key)
        return float(loading + 3e-3 * circuit.count_ops().get("quantum_channel", 0))

    def _trimmed(self, used: Collection[Use]) -> Any:
        model = copy.copy(self.model)
        model._custom_noise_passes, model._local_quantum_errors = [], {}
        for name, on in sorted(self.errors.keys() & used):
            model._local_quantum_errors.setdefault(name, {})[on] = self.errors[name, on]
        return model

    @cached_property
    def _telltale(self) -> set[Use]:
        """Aer's way of sampling depends on whether a model has any error, or any Kraus error."""
        local = sorted((key for key in self.errors if key[1]), key=lambda key: len(key[1]))
        for key in local:
            terms = self.errors[key].to_dict()["instructions"]
            if any(step["name"] == "kraus" for term in terms for step in term):
                return {key}
        return set(local[:1])

    @cached_property
    def digest(self) -> str:
        """A digest of the channels. It leaves out the passes, and the errors' random ids."""
        errors = [part for key in sorted(self.errors) for part in (key, self.channel(key))]
        readouts = [part for on in sorted(self.readouts) for part in (on, self.readouts[on])]
        return digest(self.model.basis_gates, *errors, *readouts)

    def __str__(self) -> str:
        worst: dict[str, float] = {}
        for name, on in sorted(self.errors):
            worst[name] = max(worst.get(name, 0.0), self._infidelity((name, on)))
        if self.readouts:
            worst["readout"] = max(1 - np.diag(each).min() for each in self.readouts.values())
        parts = [f"{name} up to {error:.3g}" for name, error in worst.items()]
        if self.passes:
            parts.append("noise passes")
        return f"an Aer noise model ({', '.join(parts) or 'empty'})"
