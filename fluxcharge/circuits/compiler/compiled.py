"""What the compiler makes: a timed circuit for one device, and how to read its bits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from fluxcharge.circuits.builder import REGISTER, append_instructions
from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.model.wiring import NONE, Wiring
from fluxcharge.support.arrays import Bits


@dataclass(frozen=True, eq=False)
class Compiled:
    """A scheduled circuit.

    Attributes:
        slots: Its operations and delays, in order on each qubit. See `in_time_order`.
        seconds: The duration of a shot.
        width: The number of qubits of the device.
        bits: The length of its register.
        previous: For each bit from an ancilla that was not reset, that ancilla's bit before.
        flips: 1 for each bit that a twirl inverts.
    """

    slots: list[Slot]
    seconds: float
    width: int
    bits: int
    previous: Mapping[int, int] = field(default_factory=dict)
    flips: Bits | None = None

    @property
    def two_qubit_gates(self) -> int:
        """The number of entangling instructions."""
        return sum(len(qubits) > 1 for slot in self.slots for _, qubits in slot.natives)

    def circuit(self) -> QuantumCircuit:
        """Return the circuit that is sent."""
        qubits = QuantumRegister(self.width, "q")
        bits = ClassicalRegister(self.bits, REGISTER)
        steps = ((what, on, slot.op.bit) for slot in self.slots for what, on in slot.natives)
        return append_instructions(QuantumCircuit(qubits, bits, name="fluxcharge"), steps)

    def wiring(self) -> Wiring:
        """Return where each bit comes from."""
        qubits = np.full(self.bits, NONE, np.int32)
        for slot in self.slots:
            if slot.op.bit >= 0:
                qubits[slot.op.bit] = slot.op.qubits[0]
        previous = np.full(self.bits, NONE, np.int32)
        previous[list(self.previous)] = list(self.previous.values())
        flips = np.zeros(self.bits, np.uint8) if self.flips is None else self.flips
        return Wiring(qubits[None], previous[None], flips[None])


def in_time_order(slots: Sequence[Slot]) -> list[tuple[float, Slot]]:
    """Return the slots with their start times, the earliest first.

    Noise that a slot causes on *other* qubits needs this order, to fall between the right gates.
    """
    free_at, timed = defaultdict[int, float](float), []
    for slot in slots:
        start = max(free_at[qubit] for qubit in slot.op.qubits)
        for qubit in slot.op.qubits:
            free_at[qubit] = start + slot.seconds
        timed.append((start, slot))
    return sorted(timed, key=lambda pair: pair[0])


def wiring_of(compiled: Sequence[Compiled]) -> Wiring:
    """Return the wiring of several circuits."""
    return Wiring.stack([each.wiring() for each in compiled])
