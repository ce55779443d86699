"""From ideal gates on physical qubits to the device's own instructions.

Gates are first rewritten in a few basic ones: one-qubit Cliffords, RZ, CZ and RZZ. Each run of
Cliffords on a qubit is then merged into one, and Qiskit translates each distinct gate once.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.transpiler import Target, TranspilerError

from fluxcharge.circuits.builder import gate
from fluxcharge.circuits.cliffords import FOLLOWED_BY, IDENTITY, MATRICES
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

    @property
    def ending(self) -> str:
        """The name of the last thing that it does to its qubits."""
        return "reset" if self.op.instruction else self.op.name


def pauli_error(infidelity: float, qubits: int) -> float:
    """Return the probability of a Pauli error in a gate with this average infidelity."""
    return min(infidelity * (1 + 2.0**-qubits), 1.0)


def error_of(natives: Sequence[tuple[Instruction, tuple[int, ...]]], device: Device) -> float:
    """Return the `Slot.error` of a gate, a reading or a reset, under a device's errors."""
    for instruction, qubits in natives:
        name = instruction.name
        if name.startswith("measure"):
            return device.error(name, *qubits)
        if name.startswith("reset"):
            return device.reset_error(name, *qubits)
    return sum(pauli_error(device.error(each.name, *on), len(on)) for each, on in natives)


class Lowering:
    """Turns gates into the slots of one device.

    A pair's RZZ is passed over if its error is above `worst_rzz` times that of its usual gate.
    """

    def __init__(self, device: Device, *, worst_rzz: float | None = None) -> None:
        self._device = device
        self._worst_rzz = worst_rzz
        self._basic: dict[Op, tuple[Op, ...]] = {}
        self._slots: dict[Op, Slot] = {}
        self._translations: dict[object, list[tuple[Instruction, list[int]]]] = {}
        self.clifford = cache(self._clifford)

    def basic_ops(self, ops: Iterable[Op]) -> list[Op]:
        """Return the same circuit in basic gates."""
        basic: list[Op] = []
        for op in ops:
            if (parts := self._basic.get(op)) is None:
                parts = self._basic[op] = tuple(self._expand(op))
            basic += parts
        return basic

    def slots(self, basic_ops: Iterable[Op]) -> list[Slot]:
        """Return the slots of a circuit. Cliffords after a qubit's last operation are dropped."""
        slots = []
        pending: dict[int, int] = {}  # for each qubit, the product of its latest Cliffords
        for op in basic_ops:
            if op.name in FOLLOWED_BY:
                (qubit,) = op.qubits
                pending[qubit] = FOLLOWED_BY[op.name][pending.get(qubit, IDENTITY)]
                continue
            for qubit in op.qubits:
                clifford = pending.pop(qubit, IDENTITY)
                if clifford != IDENTITY:
                    slots.append(self.clifford(qubit, clifford))
            slots.append(self._slot(op))
        return slots

    def _slot(self, op: Op) -> Slot:
        if (found := self._slots.get(op)) is None:
            # Operations that differ only in their labels share their instructions.
            unlabelled = op._replace(bit=-1, step=None, early=False)
            built = self._build(op) if unlabelled == op else self._slot(unlabelled)
            found = self._slots[op] = built._replace(op=op)
        return found

    def _clifford(self, qubit: int, number: int) -> Slot:
        return self._slot(Op("clifford", (qubit,), clifford=number))

    def _takes_rzz(self, a: int, b: int) -> bool:
        """Tell whether a pair has an RZZ that is worth using in place of two other gates."""
        device = self._device
        if device.fractional is None:
            return False
        pair = self._rzz_order(device.fractional, a, b)
        if not device.has(device.fractional, *pair):
            return False
        if self._worst_rzz is None:
            return True
        return device.error(device.fractional, *pair) <= self._worst_rzz * device.neighbours[a][b]

    def _rzz_order(self, name: str, a: int, b: int) -> tuple[int, int]:
        """RZZ is symmetric, but a device may list it in one direction only."""
        return (a, b) if self._device.has(name, a, b) else (b, a)

    def _expand(self, op: Op) -> Iterator[Op]:
        first, last = op.qubits[:1], op.qubits[-1:]
        if op.name == "cx":
            yield from (Op("h", last), op._replace(name="cz"), Op("h", last))
        elif op.name == "ry":
            yield from (Op("sx", first), op._replace(name="rz"), Op("sxdg", first))
        elif op.name != "rzz":
            yield op
        elif self._takes_rzz(*op.qubits):
            yield from _in_range(op)
        else:  # between two CZs, a rotation about Y is one about Y Z
            turn = self._expand(op._replace(name="ry", qubits=first))
            cz = Op("cz", op.qubits)
            yield from (Op("sxdg", first), cz, *turn, cz, Op("sx", first))

    def _build(self, op: Op) -> Slot:
        natives = self._natives(op)
        seconds = sum(self._device.seconds(each.name, *on) for each, on in natives)
        return Slot(op, tuple(natives), seconds, error_of(natives, self._device))

    def _natives(self, op: Op) -> list[tuple[Instruction, tuple[int, ...]]]:
        device = self._device
        if op.name in ("measure", "reset"):
            name = op.instruction or device.mid_circuit(op.name, *op.qubits)
            if op.final:
                name = "measure"
            return [(device.target.operation_from_name(name), op.qubits)]
        if op.name == "rzz" and device.fractional == "rzz":
            return [(gate("rzz", op.angle), self._rzz_order("rzz", *op.qubits))]

        entangler = None
        qubits = op.qubits
        if op.name == "rzz":
            entangler, qubits = "rxx", self._rzz_order("rxx", *qubits)
        elif len(qubits) == 2:
            entangler, qubits = device.couplers[qubits]
        key = (op.name, op.angle, op.clifford, entangler)
        if key not in self._translations:
            self._translations[key] = self._translate(op, entangler)
        return [(each, tuple(qubits[i] for i in on)) for each, on in self._translations[key]]

    def _translate(self, op: Op, entangler: str | None) -> list[tuple[Instruction, list[int]]]:
        """Have Qiskit write a gate in the device's instructions, on the qubits 0 and 1."""
        width = len(op.qubits)
        circuit = QuantumCircuit(width)
        if op.name == "clifford":
            circuit.unitary(MATRICES[op.clifford], 0)
        elif op.name == "rzz":
            circuit.h([0, 1])
            circuit.rxx(op.angle, 0, 1)
            circuit.h([0, 1])
        elif entangler == "rzz":  # Qiskit would choose a negative angle, which devices refuse
            circuit.rzz(math.pi / 2, 0, 1)
            circuit.sdg([0, 1])
        else:
            circuit.append(gate(op.name, op.angle), range(width))

        target = self._small_target(width, entangler)
        try:
            done = transpile(
                circuit, target=target, initial_layout=range(width), optimization_level=1
            )
        except TranspilerError as error:
            raise InputError(
                f"Qiskit cannot write {op.name} in the gates of {self._device.name}: {error}"
            ) from None
        return [(step.operation, [done.find_bit(q).index for q in step.qubits]) for step in done]

    def _small_target(self, width: int, entangler: str | None) -> Target:
        """Return a device of one or two qubits that has this device's gates."""
        names = self._device.gates(1)
        if {"rz", "sx", "x"} <= set(names):  # a fractional RX has limits on its angle
            names = ["rz", "sx", "x"]
        operation = self._device.target.operation_from_name
        target = Target(num_qubits=width)
        for name in names:
            target.add_instruction(operation(name), {(qubit,): None for qubit in range(width)})
        if entangler:
            target.add_instruction(operation(entangler), {(0, 1): None})
        return target


def with_measure_resets(ops: Iterable[Op], instructions: Mapping[int, str]) -> Iterator[Op]:
    """Let each reading of these qubits reset it too, with its instruction, and drop the resets."""
    for op in ops:
        instruction = instructions.get(op.qubits[0])
        if not instruction or op.name not in ("measure", "reset") or op.final:
            yield op
        elif op.name == "measure":
            yield op._replace(instruction=instruction)


def _in_range(op: Op) -> Iterator[Op]:
    """Write an RZZ with Paulis and an angle in (0, pi / 2], which is all that devices take."""
    turns = round(op.angle / math.pi)
    angle = op.angle - turns * math.pi
    if turns % 2:
        yield from (Op("z", (qubit,)) for qubit in op.qubits)
    if abs(angle) > _NO_ANGLE:
        mirror = [Op("x", op.qubits[:1])] if angle < 0 else []
        yield from (*mirror, op._replace(angle=min(abs(angle), math.pi / 2)), *mirror)
