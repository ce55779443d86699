"""A Stim circuit as a Pauli program, whose noise the package's fit can learn.

If the circuit has noise channels, those are its faults, and count as reported. If it has none, it
gets the kinds of fault that a compiled circuit has, at rates that are still to be learned.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
import stim

from fluxcharge.errors import InputError
from fluxcharge.noise.instruments import independent_rates
from fluxcharge.noise.pauli.program import (
    ABSENT,
    ANY_PAIR,
    ANY_PAULI,
    ONLY_X,
    ONLY_Y,
    ONLY_Z,
    PAULI_X,
    PAULI_Y,
    PAULI_Z,
    Instruction,
    Opcode,
    Program,
    Source,
)
from fluxcharge.support.arrays import Bits

_ANNOTATIONS = {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK"}
# Each has a gate that exchanges its basis with Z, and so is its own inverse.
_READINGS = {"M": "I", "MX": "H", "MY": "H_YZ", "MR": "I", "MRX": "H", "MRY": "H_YZ"}
_RESETS = {"R": "I", "RX": "H", "RY": "H_YZ", "MR": "I", "MRX": "H", "MRY": "H_YZ"}
# A channel's arguments times these are its chances of X, Y and Z, or of IX, IY, ... ZZ.
_CHANNELS = {
    "X_ERROR": np.array([1, 0, 0]),
    "Y_ERROR": np.array([0, 1, 0]),
    "Z_ERROR": np.array([0, 0, 1]),
    "DEPOLARIZE1": np.full(3, 1 / 3),
    "DEPOLARIZE2": np.full(15, 1 / 15),
    "PAULI_CHANNEL_1": np.ones(3),
    "PAULI_CHANNEL_2": np.ones(15),
}
_PAULIS = (0, PAULI_X, PAULI_Y, PAULI_Z)  # in Stim's order


def program_of(circuit: stim.Circuit) -> Program:
    """Return the program of a circuit. Its raw bits are Stim's measurement record."""
    return Program.of([_Translator(circuit).instructions()])


def detector_bits(circuit: stim.Circuit) -> Bits:
    """Return `[detector, measurement]`, which is 1 where the detector holds the measurement."""
    bits = np.zeros((circuit.num_detectors, circuit.num_measurements), np.uint8)
    detector = measured = 0
    for step in circuit.flattened():
        measured += step.num_measurements
        if step.name == "DETECTOR":
            for target in step.targets_copy():
                bits[detector, measured + target.value] ^= 1
            detector += 1
    return bits


class _Translator:
    """Goes through one circuit, once."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self._steps = [step for step in circuit.flattened() if step.name not in _ANNOTATIONS]
        self._has_noise = any(any(step.gate_args_copy()) for step in self._steps)
        readings = (step for step in self._steps if step.name in _READINGS)
        self._times_read = Counter(t.value for step in readings for t in step.targets_copy())
        self._in_use: set[int] = set()
        self._next_bit = 0

    def instructions(self) -> Iterator[Instruction]:
        for step in self._steps:
            _check_supported(step)
            waiting = sorted(self._in_use)
            for targets in step.target_groups():
                # A gate that a sweep bit controls is a Pauli, which changes no mask.
                if not any(target.is_sweep_bit_target for target in targets):
                    yield from self._operation(step, [target.value for target in targets])
            # Stim has no durations. Readings and resets take far longer than gates.
            if step.name in _READINGS or step.name in _RESETS:
                for qubit in waiting:
                    yield from self._guessed(Source.DEPHASING, ONLY_Z, qubit)
                    yield from self._guessed(Source.BIT_FLIP, ONLY_X | ONLY_Y, qubit)

    def _operation(self, step: stim.CircuitInstruction, qubits: list[int]) -> Iterator[Instruction]:
        for qubit in qubits:
            if qubit not in self._in_use and step.name not in _RESETS.keys() - _READINGS.keys():
                yield from self._reset("R", qubit)  # Stim's qubits begin in |0>
            self._in_use.add(qubit)
        if step.name in _CHANNELS:
            yield from _channel(step, qubits)
        if step.name in _READINGS:
            yield from self._reading(step, *qubits)
        if step.name in _RESETS:
            yield from self._reset(step.name, *qubits)
        if stim.gate_data(step.name).is_unitary:
            yield from _gate(step.name, *qubits)
            if len(qubits) == 1:
                yield from self._guessed(Source.GATE_1Q, ANY_PAULI, *qubits)
            else:
                yield from self._guessed(Source.GATE_2Q, ANY_PAIR, *qubits)

    def _reading(self, step: stim.CircuitInstruction, qubit: int) -> Iterator[Instruction]:
        """A qubit that is read more than once is an ancilla, and leaks as ours do."""
        source = Source.READOUT if self._times_read[qubit] > 1 else Source.FINAL_READOUT
        chance = sum(step.gate_args_copy())
        rate = float(independent_rates(np.array([1 - chance, chance, 0, 0]))[1])
        wrong = _fault(source, 0, qubit, reported=rate)
        yield from _gate(_READINGS[step.name], qubit)
        yield Instruction(Opcode.MEASURE, qubit, number=self._next_bit)
        yield wrong._replace(opcode=Opcode.MISREAD, number=self._next_bit)
        yield from _gate(_READINGS[step.name], qubit)
        self._next_bit += 1

    def _reset(self, name: str, qubit: int) -> Iterator[Instruction]:
        yield Instruction(Opcode.RESET, qubit)
        yield from self._guessed(Source.FAILED_RESET, ONLY_X, qubit)
        yield from _gate(_RESETS[name], qubit)

    def _guessed(self, source: Source, paulis: int, *qubits: int) -> Iterator[Instruction]:
        if not self._has_noise:
            yield _fault(source, paulis, *qubits)


def _check_supported(step: stim.CircuitInstruction) -> None:
    gate = stim.gate_data(step.name)
    is_clifford = gate.is_unitary and not gate.takes_pauli_targets
    if not is_clifford and step.name not in {*_READINGS, *_RESETS, *_CHANNELS}:
        raise InputError(
            f"The circuit has {step.name}, which is not supported. Write it with Clifford gates on "
            f"one or two qubits, readings and resets of single qubits, and {', '.join(_CHANNELS)}."
        )
    if any(target.is_measurement_record_target for target in step.targets_copy()):
        raise InputError(
            f"The circuit has feedback, in '{step}', which is not supported. "
            "Stim's Circuit.with_inlined_feedback() moves it into the detectors."
        )


def _fault(
    source: Source, paulis: int, qubit: int, other: int = ABSENT, *, reported: float = 0.0
) -> Instruction:
    place, second_place = (qubit, ABSENT) if other == ABSENT else sorted((qubit, other))
    return Instruction(
        Opcode.FAULT,
        qubit,
        other,
        paulis=paulis,
        source=source,
        place=place,
        second_place=second_place,
        rate=reported or source.traits.least_rate,
        reported=reported,
    )


def _channel(step: stim.CircuitInstruction, qubits: list[int]) -> Iterator[Instruction]:
    """Yield an independent fault for each Pauli of a channel."""
    chances = _CHANNELS[step.name] * np.array(step.gate_args_copy())
    rates = independent_rates(np.append(1 - chances.sum(), chances))
    paulis = _PAULIS
    if len(qubits) == 2:
        paulis = tuple(first + 4 * second for first in _PAULIS for second in _PAULIS)
    for pauli, chance, rate in zip(paulis[1:], chances, rates[1:], strict=True):
        if len(qubits) == 2:
            source = Source.GATE_2Q
        elif step.name == "DEPOLARIZE1":
            source = Source.GATE_1Q
        else:
            source = Source.DEPHASING if pauli == PAULI_Z else Source.BIT_FLIP
        if chance > 0 and rate > 0:
            yield _fault(source, 1 << pauli, *qubits, reported=float(rate))


@cache
def _gate(name: str, qubit: int, other: int = ABSENT) -> tuple[Instruction, ...]:
    """Write a Clifford gate with CZ and gates on one qubit. Signs do not matter to a mask."""
    if other == ABSENT:
        tableau = stim.Tableau.from_named_gate(name)
        x_image = _PAULIS[tableau.x_output(0)[0]]
        z_image = _PAULIS[tableau.z_output(0)[0]]
        if (x_image, z_image) == (PAULI_X, PAULI_Z):
            return ()
        return (Instruction(Opcode.CLIFFORD, qubit, x_image=x_image, z_image=z_image),)
    if name == "CZ":
        return (Instruction(Opcode.CZ, qubit, other),)
    if name == "CX":
        return (*_gate("H", other), *_gate("CZ", qubit, other), *_gate("H", other))
    parts: list[Instruction] = []
    for step in stim.Circuit(f"{name} {qubit} {other}").decomposed():  # into H, S and CX
        for targets in step.target_groups():
            parts += _gate(step.name, *(target.value for target in targets))
    return tuple(parts)
