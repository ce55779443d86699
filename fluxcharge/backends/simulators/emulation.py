"""A circuit for a device, rewritten for Aer with that device's noise on the qubits in use.

Gates are followed by depolarising noise, delays relax, readout is asymmetric and resets fail.
The noise has no memory, so one simulated qubit can play every ancilla that is reset, in turn.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.quantum_info import Kraus, SuperOp

from fluxcharge.backends.simulators.aer import run_on_aer, statevector_seconds
from fluxcharge.circuits.builder import append_instructions, gate, kraus_instruction
from fluxcharge.circuits.compiler.lowering import pauli_error
from fluxcharge.circuits.device import MEASURE_RESETS, Device
from fluxcharge.noise.channels import (
    depolarizing,
    gate_matrix,
    kraus_of,
    pauli_channel,
    relaxation,
    superoperator,
)
from fluxcharge.noise.devices.aer_model import AerNoise
from fluxcharge.noise.pauli.frames import misread
from fluxcharge.support.arrays import Bits, Complexes, Floats

_NARROW = 7  # qubits; Aer takes longer to read a conditional gate than to simulate so few
_NOTHING = np.eye(4, dtype=complex)


@dataclass(frozen=True)
class Emulated:
    """The circuit for Aer, and `readout[bit]`, the (P10, P01) that is applied to its shots."""

    circuit: QuantumCircuit
    readout: Floats

    def run(self, shots: int, seed: int) -> Bits:
        """Return `bits[shot, bit]`."""
        return misread(run_on_aer([self.circuit], [seed], shots)[0], self.readout, [seed])

    def seconds(self, shots: int) -> float:
        """Return a rough time to compile and run it on one core."""
        gates = len(self.circuit)
        return statevector_seconds(self.circuit.num_qubits, 2 * gates, shots) + 2e-4 * gates


class Emulator:
    """Builds the noisy twins of one device's circuits.

    With `recycle`, in a wide circuit, a qubit that was read gives up its simulated qubit even if
    it is never reset. It is made again from its bit when it is next needed.
    """

    def __init__(self, device: Device, *, recycle: bool = False) -> None:
        self._device, self._recycle = device, recycle
        self._gates: dict[object, Any] = {}

    def emulate(self, circuit: QuantumCircuit, detunings: Floats | None = None) -> Emulated:
        """Return the twin of a circuit. Its one-qubit gates and waits merge into few channels.

        `detunings` has a normal number for each qubit, for a circuit with that disturbance.
        """
        device = self._device
        steps = _numbered_steps(circuit)
        simulated = _SimulatedQubits()
        readout = np.zeros((circuit.num_clbits, 2))
        recycle = self._recycle and len({q for _, on in steps for q in on}) > _NARROW
        for (step, qubits), last in zip(steps, _last_before_reset(steps), strict=True):
            name, qubit = step.name, qubits[0]
            if name == "delay":
                seconds = step.params[0] * device.target.dt
                simulated.defer(qubit, relaxation(seconds, *device.coherence(qubit)))
            elif name == "kick":
                simulated.defer(qubit, superoperator(pauli_channel({"Z": step.params[0]})))
            elif name == "detuning" and detunings is not None:
                turn = gate_matrix("rz", step.params[0] * detunings[qubit])
                simulated.defer(qubit, superoperator(turn[None]))
            elif name == "static_zz":
                simulated.apply(gate("rzz", step.params[0]), qubits)
            elif name.startswith("reset"):
                simulated.reset(qubit, device.reset_error(name, qubit))
            elif name.startswith("measure"):
                bit = circuit.find_bit(step.clbits[0]).index
                readout[bit] = device.readout(name, qubit)
                simulated.apply(gate("measure"), qubits, bit)
                if name in MEASURE_RESETS:
                    simulated.reset(qubit, device.reset_error(name, qubit))
                    continue
                if recycle:
                    simulated.release_to_bit(qubit, bit)
                simulated.defer(
                    qubit, relaxation(device.seconds(name, qubit), *device.coherence(qubit))
                )
            elif len(qubits) == 1:
                simulated.defer(qubit, self._noisy(step, qubits))
            else:
                simulated.apply(self._noisy(step, qubits), qubits)
            if last:
                simulated.release(qubit)
        return Emulated(simulated.circuit(circuit.num_clbits), readout)

    def _noisy(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> Any:
        """Return a superoperator for one qubit, or an instruction for two."""
        key = (step.name, qubits, *step.params)
        if key not in self._gates:
            error = pauli_error(self._device.error(step.name, *qubits), len(qubits))
            kraus = depolarizing(error, len(qubits)) @ step.operation.to_matrix()
            self._gates[key] = (
                superoperator(kraus) if len(qubits) == 1 else kraus_instruction(kraus)
            )
        return self._gates[key]


class ModelEmulator:
    """Builds the twins of circuits that have no delays, under an Aer noise model."""

    def __init__(self, noise: AerNoise) -> None:
        self.noise = noise
        self._gates: dict[object, Any] = {}

    def emulate(self, circuit: QuantumCircuit) -> Emulated:
        """Return the twin. As in Aer, an error follows a gate or a reset and precedes a reading."""
        steps = _numbered_steps(circuit)
        simulated = _SimulatedQubits()
        readout = np.zeros((circuit.num_clbits, 2))
        for (step, qubits), last in zip(steps, _last_before_reset(steps), strict=True):
            if step.name == "reset":
                simulated.reset(qubits[0], 0.0)
            if len(qubits) == 1:
                simulated.defer(qubits[0], self._noisy(step, qubits))
            else:
                simulated.apply(self._noisy(step, qubits), qubits)
            if step.name == "measure":
                bit = circuit.find_bit(step.clbits[0]).index
                readout[bit] = self.noise.readout(qubits[0])
                simulated.apply(gate("measure"), qubits, bit)
            if last:
                simulated.release(qubits[0])
        return Emulated(simulated.circuit(circuit.num_clbits), readout)

    def _noisy(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> Any:
        """Return a superoperator for one qubit, or an instruction for two."""
        label = (step.name, qubits, *step.params)
        if label not in self._gates:
            kraus = np.eye(2 ** len(qubits), dtype=complex)[None]
            if key := self.noise.key(step.name, qubits):
                kraus = np.array(Kraus(SuperOp(self.noise.channel(key))).data)
            if step.name not in ("measure", "reset"):
                kraus = kraus @ step.operation.to_matrix()
            self._gates[label] = (
                superoperator(kraus) if len(qubits) == 1 else kraus_instruction(kraus)
            )
        return self._gates[label]


def _numbered_steps(circuit: QuantumCircuit) -> list[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Return each instruction with the numbers of its qubits."""
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    return [(step, tuple(numbers[qubit] for qubit in step.qubits)) for step in circuit.data]


def _last_before_reset(steps: list[tuple[CircuitInstruction, tuple[int, ...]]]) -> list[bool]:
    """Mark each reading after which its qubit's state is never used."""
    needed: set[int] = set()
    marks = []
    for step, qubits in reversed(steps):
        marks.append(step.name.startswith("measure") and qubits[0] not in needed)
        if step.name.startswith("reset"):
            needed.discard(qubits[0])
        elif step.name != "delay":
            needed.update(qubits)
    return marks[::-1]


@lru_cache(maxsize=4096)
def _merged(superoperator: bytes) -> Instruction:
    return kraus_instruction(kraus_of(np.frombuffer(superoperator, complex).reshape(4, 4)))


class _SimulatedQubits:
    """Builds a narrow circuit, by lending simulated qubits to physical ones while they are used."""

    def __init__(self) -> None:
        self._lent: dict[int, int] = {}  # the simulated qubit of each physical one
        self._used: set[int] = set()
        self._held_in_bit: dict[int, int] = {}
        self._deferred: dict[int, Complexes] = {}
        # Each is (instruction, simulated qubits, bit). None stands for an X if the bit is 1.
        self._steps: list[tuple[Instruction | None, list[int], int]] = []

    def defer(self, qubit: int, channel: Complexes) -> None:
        """Add a one-qubit superoperator, to be merged with others until the qubit is next used."""
        self._deferred[qubit] = channel @ self._deferred.get(qubit, _NOTHING)

    def release(self, qubit: int) -> None:
        """Take back the simulated qubit of one whose state is no longer needed."""
        self._lent.pop(qubit, None)

    def release_to_bit(self, qubit: int, bit: int) -> None:
        """Release a qubit that was just read. Its state is made again from the bit if needed."""
        self.release(qubit)
        self._held_in_bit[qubit] = bit

    def reset(self, qubit: int, error: float) -> None:
        """Start a qubit anew, in |1> with the chance `error`."""
        self.release(qubit)
        self._held_in_bit.pop(qubit, None)
        self._deferred[qubit] = superoperator(pauli_channel({"X": error}))

    def apply(self, instruction: Instruction, qubits: tuple[int, ...], bit: int = -1) -> None:
        """Add an instruction on physical qubits, after whatever was deferred on them."""
        for qubit in qubits:
            if qubit not in self._lent:
                self._lend(qubit)
            if qubit in self._deferred:
                merged = _merged(self._deferred.pop(qubit).tobytes())
                self._steps.append((merged, [self._lent[qubit]], -1))
        self._steps.append((instruction, [self._lent[qubit] for qubit in qubits], bit))

    def _lend(self, qubit: int) -> None:
        simulated = next(free for free in count() if free not in self._lent.values())
        self._lent[qubit] = simulated
        if simulated in self._used:
            self._steps.append((gate("reset"), [simulated], -1))
        self._used.add(simulated)
        if qubit in self._held_in_bit:
            self._steps.append((None, [simulated], self._held_in_bit.pop(qubit)))

    def circuit(self, bits: int) -> QuantumCircuit:
        """Return all that was applied."""
        circuit = QuantumCircuit(len(self._used), bits)
        for instruction, simulated, bit in self._steps:
            if instruction is None:
                with circuit.if_test((bit, 1)):
                    circuit.x(simulated)
            else:
                append_instructions(circuit, [(instruction, simulated, bit)])
        return circuit
