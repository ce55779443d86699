"""The Pauli program of a compiled circuit: its gates, with a device's errors among them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fluxcharge.circuits.cliffords import PAULI_IMAGES
from fluxcharge.circuits.compiler.lowering import Slot, error_of
from fluxcharge.circuits.device import Device
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Op
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.pauli.program import (
    ABSENT,
    ANY_PAIR,
    ANY_PAULI,
    NEXT,
    ONLY_X,
    ONLY_Y,
    ONLY_Z,
    PAULI_X,
    PAULI_Z,
    ROW,
    Instruction,
    Opcode,
    Program,
    Source,
    as_rows,
)

_LEAST_A_SECOND = 200.0  # the least starting rate of an idle qubit: that of a T1 of 2.5 ms
# On a machine as slow as an ion trap that would swamp all else, so there it is set by the length
# of the slowest instruction.
_SLOW, _LEAST_AN_INSTRUCTION = 50e-6, 2e-5
_EXCITATION_SHARE = 0.2  # of that, at rest: about what a thermal population of 1% would give
_GATE_IN_READINGS = 0.1  # the wait that a two-qubit gate is taken for, where no time is known
_IDLE_PAULIS = {Source.DEPHASING: ONLY_Z, Source.BIT_FLIP: ONLY_X | ONLY_Y}


class FaultTranslator:
    """Turns the circuits of one device into programs. Each distinct slot is translated once.

    With `for_fit`, it adds the faults that are only learned and never sampled: those of a qubit
    that should be in |0>, and the waits of a circuit whose times are not known.
    """

    def __init__(self, device: Device, *, for_fit: bool = False) -> None:
        self._device = device
        self._for_fit = for_fit
        longest = device.longest_seconds
        self._least_a_second = (
            _LEAST_AN_INSTRUCTION / longest if longest > _SLOW else _LEAST_A_SECOND
        )
        self._known: dict[tuple[Op, float, int], bytes] = {}

    def programs(self, circuits: Sequence[Sequence[Slot]], task: Task) -> Program:
        """Return a piece for each circuit of a task."""
        pairs = zip(circuits, task.schedules(), strict=True)
        return Program.stack([self.program(slots, schedule) for slots, schedule in pairs])

    def program(self, slots: Sequence[Slot], schedule: Schedule) -> Program:
        """Return the program of one circuit."""
        interacting = (index for index, step in enumerate(schedule.steps) if step.kind == "J")
        numbers: dict[int | None, int] = {index: n for n, index in enumerate(interacting)}
        parts = []
        if self._for_fit:
            slots = _with_guessed_waits(slots)
            used = sorted({qubit for slot in slots for qubit in slot.op.qubits})
            least = Source.FAILED_START.traits.least_rate
            parts.append(as_rows(_lifted(Source.FAILED_START, q, least) for q in used).tobytes())
        for slot in slots:
            interaction = numbers.get(slot.op.step, NEXT)
            key = (slot.op, slot.seconds, interaction)
            if key not in self._known:
                rows = as_rows(self.instructions(slot, interaction))
                rows["seconds"][:1] = slot.seconds
                self._known[key] = rows.tobytes()
            parts.append(self._known[key])
        return Program.of_rows(np.frombuffer(bytearray().join(parts), ROW))

    def instructions(self, slot: Slot, interaction: int = NEXT) -> Iterator[Instruction]:
        """Yield what a slot does, and then what can go wrong in it."""
        op, qubit = slot.op, slot.op.qubits[0]
        other = op.qubits[1] if op.qubits[1:] else ABSENT
        match op.name:
            case "delay":
                if not op.resting:
                    yield from self._relaxation(qubit, slot.seconds)
                elif self._for_fit:
                    rate = _EXCITATION_SHARE * self._least_a_second * slot.seconds
                    yield _lifted(Source.EXCITATION, qubit, rate)
            case "wait":
                for source in _IDLE_PAULIS:
                    rate = op.angle * source.traits.least_rate
                    yield _idle_fault(source, qubit)._replace(rate=rate)
            case "measure":
                yield from self._reading(slot)
            case "reset":
                yield Instruction(Opcode.RESET, qubit)
                yield self._fault(slot, Source.FAILED_RESET, ONLY_X)
            # The next three are hidden noise. They have no source, so no analysis is told of them.
            case "detuning":
                yield Instruction(Opcode.DETUNING, qubit, angle=op.angle)
            case "kick":
                yield Instruction(Opcode.FAULT, qubit, paulis=ONLY_Z, chance=op.angle)
            case "static_zz":
                both_z, chance = 1 << PAULI_Z + 4 * PAULI_Z, math.sin(op.angle / 2) ** 2
                yield Instruction(Opcode.FAULT, qubit, other, paulis=both_z, chance=chance)
            case _:
                yield _gate(op, other, interaction)
                yield from self._gate_faults(slot)

    def _reading(self, slot: Slot) -> Iterator[Instruction]:
        op, qubit = slot.op, slot.op.qubits[0]
        yield Instruction(Opcode.MEASURE, qubit, number=op.bit)
        wrong = self._fault(slot, Source.FINAL_READOUT if op.final else Source.READOUT, paulis=0)
        yield wrong._replace(opcode=Opcode.MISREAD, number=op.bit)
        for fault in self._relaxation(qubit, slot.seconds):
            # After the last reading it flips nothing, but seeded runs count its random number.
            yield fault._replace(source=ABSENT) if op.final else fault
        if op.instruction:
            yield Instruction(Opcode.RESET, qubit)
            yield self._fault(slot, Source.FAILED_RESET, ONLY_X)

    def _gate_faults(self, slot: Slot) -> Iterator[Instruction]:
        if len(slot.op.qubits) == 1:
            fault = self._fault(slot, Source.GATE_1Q, ANY_PAULI)
            is_virtual = all(gate.name == "rz" for gate, _ in slot.natives)
            if fault.chance or not is_virtual:
                yield fault
            return
        yield self._fault(slot, Source.GATE_2Q, ANY_PAIR)
        # With no durations there are no waits, so a strategy weighs idle errors here.
        if not slot.seconds and not self._for_fit:
            for qubit in slot.op.qubits:
                for source in _IDLE_PAULIS:
                    yield _idle_fault(source, qubit)._replace(rate=source.traits.least_rate)

    def _fault(self, slot: Slot, source: Source, paulis: int) -> Instruction:
        """Return the slot's own error, as the device reports it and the simulator samples it.

        A channel that applies one of n Paulis with the chance p equals n independent faults, whose
        rates add up to -f log(1 - p / f), with f = n / (n + 1).
        """
        chance = error_of(slot.natives, self._device)
        share = source.traits.paulis / (source.traits.paulis + 1)
        rate = -share * math.log1p(-min(chance / share, 0.99))
        qubits, places = (*slot.op.qubits, ABSENT), (*sorted(slot.op.qubits), ABSENT)
        return Instruction(
            Opcode.FAULT,
            qubit=qubits[0],
            other=qubits[1],
            paulis=paulis,
            source=source,
            place=places[0],
            second_place=places[1],
            rate=max(rate, source.traits.least_rate),
            reported=rate,
            chance=chance,
        )

    def _relaxation(self, qubit: int, seconds: float) -> Iterator[Instruction]:
        """Yield the Pauli twirl of a wait.

        X and Y each have the chance (1 - exp(-t / T1)) / 4, and the rate t / (4 T1).
        Z has the chance (1 - exp(-t / T2)) / 2 less that, and the rate t / (2 T2) less that.
        """
        if not seconds:
            return
        t1, t2 = self._device.coherence(qubit)
        decayed, dephased = -math.expm1(-seconds / t1), -math.expm1(-seconds / t2)
        for source, chance, speed in (
            (Source.DEPHASING, dephased / 2 - decayed / 4, 0.5 / t2 - 0.25 / t1),
            (Source.BIT_FLIP, decayed / 2, 0.5 / t1),
        ):
            yield _idle_fault(source, qubit)._replace(
                same_channel=source is Source.BIT_FLIP,
                rate=seconds * max(speed, self._least_a_second),
                reported=seconds * speed,
                chance=chance,
            )


def _with_guessed_waits(slots: Sequence[Slot]) -> Sequence[Slot]:
    """Add a "wait" wherever a qubit sits through readings that no delay accounts for.

    The machine is taken to follow the order of the circuit, and to read one qubit at a time. The
    wait's angle is its length, in readings. A qubit in |0>, or one that was just read, has none.
    """
    has_delays = any(slot.op.name == "delay" for slot in slots)
    if has_delays and all(slot.seconds for slot in slots if slot.op.name == "measure"):
        return slots
    found = []
    readings = 0
    since: dict[int, float] = {}  # for each qubit that holds a state, when it was last used
    for slot in slots:
        op = slot.op
        if op.name == "delay":
            found.append(slot)
            continue
        for qubit in op.qubits:
            if waited := readings - since.get(qubit, readings):
                found.append(Slot(Op("wait", (qubit,), round(waited, 6)), (), 0.0, 0.0))
            since[qubit] = readings - _GATE_IN_READINGS if op.qubits[1:] else readings
        if op.name in ("measure", "reset"):
            del since[op.qubits[0]]
        if op.name == "measure" and not op.final:
            readings += 1
        found.append(slot)
    return found


def _lifted(source: Source, qubit: int, rate: float) -> Instruction:
    """Return the fault that leaves a qubit in |1> where it should be in |0>."""
    return Instruction(Opcode.FAULT, qubit, paulis=ONLY_X, source=source, place=qubit, rate=rate)


def _idle_fault(source: Source, qubit: int) -> Instruction:
    return Instruction(Opcode.FAULT, qubit, paulis=_IDLE_PAULIS[source], source=source, place=qubit)


def _gate(op: Op, other: int, interaction: int) -> Instruction:
    qubit = op.qubits[0]
    if op.name == "clifford":
        images = PAULI_IMAGES[op.clifford]
        return Instruction(Opcode.CLIFFORD, qubit, x_image=images[PAULI_X], z_image=images[PAULI_Z])
    if op.name == "cz":
        return Instruction(Opcode.CZ, qubit, other)
    if op.step is None:
        return Instruction(Opcode.ROTATION, qubit, other)
    return Instruction(Opcode.INTERACTION, qubit, other, number=interaction)
