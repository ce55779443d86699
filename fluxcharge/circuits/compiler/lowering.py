"""From gates on physical qubits to the device's own instructions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.transpiler import Target, TranspilerError

from fluxcharge.circuits.builder import gate
from fluxcharge.circuits.cliffords import FOLLOWED_BY, MATRICES
from fluxcharge.circuits.compiler.twirling import Twirl
from fluxcharge.circuits.device import Device
from fluxcharge.errors import InputError
from fluxcharge.model.gates import Op

_NO_ANGLE = 1e-12


class Slot(NamedTuple):
    """One operation as the device does it.

    Attributes:
        op: A "clifford", "rz", "cz", "rzz", "measure", "reset" or "delay".
        natives: Its instructions, each with its qubits.
        error: The probability of a Pauli error, of a wrong reading, or of a failed reset.
    """

    op: Op
    natives: tuple[tuple[Instruction, tuple[int, ...]], ...]
    seconds: float
    error: float


def pauli_error(infidelity: float, qubits: int) -> float:
    """Return the probability of a Pauli error in a gate with this average infidelity."""
    return min(infidelity * (1 + 2.0**-qubits), 1.0)


def error_of(natives: Sequence[tuple[Instruction, tuple[int, ...]]], device: Device) -> float:
    """Return the `Slot.error` of a gate, a reading or a reset, under a device's errors."""
    if natives and (name := natives[0][0].name).startswith(("measure", "reset")):
        return (device.reset_error if name[0] == "r" else device.error)(name, *natives[0][1])
    return sum(pauli_error(device.error(g.name, *on), len(on)) for g, on in natives)


class Lowering:
    """Merges one-qubit gates, and has Qiskit translate each distinct operation once."""

    def __init__(self, device: Device, *, weigh_rzz: bool = False) -> None:
        self._device, self._weigh_rzz = device, weigh_rzz
        self._parts: dict[Op, tuple[Op, ...]] = {}
        self._slots: dict[Op, Slot] = {}
        self.clifford = cache(self._clifford)
        self._translations: dict[object, list[tuple[Instruction, list[int]]]] = {}

    def lower(self, ops: Iterable[Op], twirl: Twirl | None = None) -> list[Slot]:
        """Return the slots of a circuit."""
        pending, slots = defaultdict[int, int](int), []
        parts = (part for whole in ops for part in self._parts_of(whole))
        for op in twirl.around(parts) if twirl else parts:
            if op.name in FOLLOWED_BY:
                pending[op.qubits[0]] = FOLLOWED_BY[op.name][pending[op.qubits[0]]]
                continue
            for qubit in op.qubits:
                if number := pending.pop(qubit, 0):
                    slots.append(self.clifford(qubit, number))
            slots.append(self.slot(op))
        return slots

    def slot(self, op: Op) -> Slot:
        """Return the slot of a basic operation."""
        if (found := self._slots.get(op)) is None:
            kind = op._replace(bit=-1, step=None, early=False)
            built = self._build(op) if kind == op else self.slot(kind)
            found = self._slots[op] = built._replace(op=op)
        return found

    def _clifford(self, qubit: int, number: int) -> Slot:
        return self.slot(Op("clifford", (qubit,), clifford=number))

    def _parts_of(self, op: Op) -> tuple[Op, ...]:
        if (found := self._parts.get(op)) is None:
            found = self._parts[op] = tuple(self._expand(op))
        return found

    def _takes_rzz(self, qubits: tuple[int, ...]) -> bool:
        """Tell whether a pair has an RZZ that is worth using in place of two other gates."""
        device = self._device
        errors = [
            device.error("rzz", *on) for on in (qubits, qubits[::-1]) if device.has("rzz", *on)
        ]
        if not errors or not self._weigh_rzz:
            return bool(errors)
        return errors[0] <= 2.5 * device.neighbours[qubits[0]][qubits[1]]

    def _expand(self, op: Op) -> Iterator[Op]:
        first, last = op.qubits[:1], op.qubits[-1:]
        if op.name == "cx":
            yield from (Op("h", last), op._replace(name="cz"), Op("h", last))
        elif op.name == "ry":
            yield from (Op("sx", first), op._replace(name="rz"), Op("sxdg", first))
        elif op.name != "rzz":
            yield op
        elif self._takes_rzz(op.qubits):
            yield from _in_range(op)
        else:
            turn = self._expand(op._replace(name="ry", qubits=first))
            cz = Op("cz", op.qubits)
            yield from (Op("sxdg", first), cz, *turn, cz, Op("sx", first))

    def _build(self, op: Op) -> Slot:
        device, qubits = self._device, op.qubits
        if op.name in ("measure", "reset"):
            name = "measure" if op.final else device.mid_circuit(op.name, *qubits)
            natives = ((device.target.operation_from_name(name), qubits),)
            return Slot(op, natives, device.seconds(name, *qubits), error_of(natives, device))
        if op.name == "rzz":
            found = [
                (gate("rzz", op.angle), qubits if device.has("rzz", *qubits) else qubits[::-1])
            ]
        else:
            name, qubits = device.couplers[qubits[0], qubits[1]] if qubits[1:] else ("", qubits)
            found = [(g, tuple(qubits[i] for i in on)) for g, on in self._translate(op, name)]
        seconds = sum(device.seconds(g.name, *on) for g, on in found)
        return Slot(op, tuple(found), seconds, error_of(found, device))

    def _translate(self, op: Op, entangler: str) -> list[tuple[Instruction, list[int]]]:
        key, width = (op.name, op.angle, op.clifford, entangler), len(op.qubits)
        if key not in self._translations:
            device, circuit, target = self._device, QuantumCircuit(width), Target(num_qubits=width)
            if op.name == "clifford":
                circuit.unitary(MATRICES[op.clifford], 0)
            elif entangler == "rzz":  # Qiskit would choose a negative angle, which devices refuse
                circuit.rzz(math.pi / 2, 0, 1)
                circuit.sdg([0, 1])
            else:
                circuit.append(gate(op.name, op.angle), range(width))
            names = device.gates(1)
            if {"rz", "sx", "x"} <= set(names):  # a fractional RX has limits on its angle
                names = ["rz", "sx", "x"]
            for name in names:
                places = {(qubit,): None for qubit in range(width)}
                target.add_instruction(device.target.operation_from_name(name), places)
            if entangler:
                target.add_instruction(device.target.operation_from_name(entangler), {(0, 1): None})
            try:
                done = transpile(
                    circuit, target=target, initial_layout=range(width), optimization_level=1
                )
            except TranspilerError as error:
                raise InputError(
                    f"Qiskit cannot write {op.name} in the gates of {device.name}: {error}"
                ) from None
            self._translations[key] = [
                (step.operation, [done.find_bit(q).index for q in step.qubits]) for step in done
            ]
        return self._translations[key]


def _in_range(op: Op) -> Iterator[Op]:
    """Write an RZZ with Paulis and an angle in (0, pi / 2], which is all that devices take."""
    turns = round(op.angle / math.pi)
    angle = op.angle - turns * math.pi
    if turns % 2:
        yield from (Op("z", (qubit,)) for qubit in op.qubits)
    if abs(angle) > _NO_ANGLE:
        mirror = [Op("x", op.qubits[:1])] if angle < 0 else []
        yield from (*mirror, op._replace(angle=min(abs(angle), math.pi / 2)), *mirror)
