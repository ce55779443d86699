"""Programs of the protocol on a bare ring, where site i is qubit i and the ancilla is qubit L.

There are two. That of a noise file has the file's channels, as Pauli errors. The *ring model* is
for records whose circuits and noise are both unknown, and has a fault for each thing that can
commonly go wrong, at a rate that is still to be learned.

All circuits of a ring are made of the same few pieces, so those are built once.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fluxcharge.model.gates import Op, Recipe, final_ops, input_ops, step_ops
from fluxcharge.model.schedule import PAD, J, Step, kind_of, step_of
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.channels import gate_matrix
from fluxcharge.noise.instruments import independent_rates, pauli_chances
from fluxcharge.noise.noisy_circuit import Channel, background_ops, with_faults
from fluxcharge.noise.pauli.program import (
    ABSENT,
    ANY_PAULI,
    NEXT,
    ONLY_X,
    ONLY_Y,
    ONLY_Z,
    PAULI_X,
    PAULI_Y,
    PAULI_Z,
    Instruction,
    Opcode,
    Program,
    Rows,
    Source,
)
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import kernel

_READ_QUBIT = -2  # as a place: the physical qubit that the wiring gives for the bit
_PAULI_NUMBERS = (0, PAULI_X, PAULI_Y, PAULI_Z)  # in the order of `pauli_chances`
_NEGLIGIBLE = 1e-20  # a chance that only rounding has made


@dataclass(frozen=True, eq=False)
class RingPieces:
    """The pieces of a ring's circuits.

    In order, they are: each step code; each again, for an ancilla that was not reset; the noise
    before a measurement; the final readout; and two ways to begin for each site.
    """

    size: int
    program: Program

    @classmethod
    def build(
        cls,
        size: int,
        step: Callable[[Step, bool], Iterable[Instruction]],
        background: Iterable[Instruction],
        ending: Iterable[Instruction],
        beginning: Callable[[int, int], Iterable[Instruction]],
    ) -> "RingPieces":
        """Lay the pieces out. `step` is told if the ancilla is reused, and `beginning` its way."""
        steps = [
            () if code % 4 == PAD else step(step_of(code), reused)
            for reused in (False, True)
            for code in range(4 * size)
        ]
        beginnings = [beginning(site, way) for site in range(size) for way in (0, 1)]
        return cls(size, Program.of([*steps, background, ending, *beginnings]))

    def pieces(self, steps: Integers, ways: Bits, reused: Bits | int = 0) -> Integers:
        """Return the pieces of circuits, given `steps[circuit, :]` and each site's way to begin."""
        background = 8 * self.size
        ending, first_beginning = background + 1, background + 2
        beginnings = first_beginning + 2 * np.arange(self.size) + ways
        before_steps = np.where(kind_of(steps) < J, background, PAD)
        own = steps.astype(np.int64) + 4 * self.size * np.asarray(reused, np.int64)
        body = np.stack((before_steps, own), axis=2).reshape(len(steps), -1)
        return np.hstack((beginnings, body, np.full((len(steps), 1), ending)))

    def circuit(
        self, steps: Integers, ways: Bits, qubits: Integers, previous: Integers, *, resets: bool
    ) -> Program:
        """Return one circuit in a single piece, given its row of the wiring.

        Unless the pieces reset their ancilla, each run of readings gets an ancilla of its own.
        """
        reused = np.zeros(len(steps), np.uint8)
        reused[kind_of(steps) < J] = previous[self.size : -self.size] != NONE
        (pieces,) = self.pieces(steps[None], ways[None], reused)
        wiring = qubits.astype(np.int32), previous.astype(np.int32)
        rows = _joined(self.program.rows, self.program.ends, pieces, self.size, *wiring, resets)
        return Program.of_rows(rows)


@lru_cache(maxsize=4)
def noise_file_pieces(size: int, recipe: Recipe, noise: Strengths, measured: bool) -> RingPieces:
    """Return the pieces under a noise file. A site's way to begin is its input bit."""

    def step(step: Step, _reused: bool) -> Iterator[Instruction]:
        return _translated(with_faults(step_ops(step, size, recipe), noise, step.site))

    def beginning(site: int, value: int) -> Iterator[Instruction]:
        return _translated(with_faults(input_ops(site, None if measured else value, site), noise))

    finals = [op for site in range(size) for op in final_ops(site, NEXT)]
    ending = _translated(with_faults(finals, noise))
    return RingPieces.build(size, step, _translated(background_ops(size, noise)), ending, beginning)


def ring_model(size: int, steps: Integers, qubits: Integers, previous: Integers) -> Program:
    """Return the ring model of one circuit, from its step codes and its row of the wiring."""
    is_read = (qubits[:size] != NONE).view(np.uint8)
    return _ring_model_pieces(size).circuit(steps, is_read, qubits, previous, resets=False)


@lru_cache(maxsize=4)
def _ring_model_pieces(size: int) -> RingPieces:
    """A site's way to begin is whether its input is read. Interactions have no faults."""
    ancilla = size

    def fault(source: Source, qubit: int, paulis: int, other: int = ABSENT) -> Instruction:
        place = qubit if source.traits.on_site else _READ_QUBIT
        return Instruction(
            Opcode.FAULT, qubit, other, paulis=paulis, source=source, place=place
        )._replace(rate=source.traits.least_rate)

    def wrong_reading(source: Source, qubit: int, bit: int = NEXT) -> Instruction:
        rate = Source.SITE_READOUT.traits.least_rate
        return fault(source, qubit, 0)._replace(opcode=Opcode.MISREAD, number=bit, rate=rate)

    def step(step: Step, reused: bool) -> Iterator[Instruction]:
        # Pauli errors cannot tell a weak measurement from this projective one.
        if step.kind == "J":
            return
        pauli = step.pauli(size)
        yield _hadamard(ancilla)
        if not reused:  # this gives a wrong outcome, and applies the measured operator
            yield fault(Source.FAILED_RESET, ancilla, ONLY_Y)
        for site, letter in pauli.items():
            yield from _gate(Op(f"c{letter.lower()}", (ancilla, site)))
        yield _hadamard(ancilla)
        for site in pauli:
            yield fault(Source.SITE_GATE_X, site, ONLY_X)
            yield fault(Source.SITE_GATE_Z, site, ONLY_Z)
            yield fault(Source.SITE_GATE_Y, site, ONLY_Y)
            yield fault(Source.SITE_GATE_AND_OUTCOME, site, ANY_PAULI << 4 * PAULI_X, ancilla)
        if reused:
            yield fault(Source.BIT_FLIP, ancilla, ONLY_X)
        yield wrong_reading(Source.READOUT, ancilla)
        yield Instruction(Opcode.MEASURE, ancilla)

    def beginning(site: int, is_read: int) -> Iterator[Instruction]:
        if is_read:
            yield wrong_reading(Source.READOUT, site, bit=site)
        yield fault(Source.PREPARATION, site, ONLY_Z)

    background, ending = [], []
    for site in range(size):
        background.append(fault(Source.SITE_DEPHASING, site, ONLY_Z))
        background.append(fault(Source.SITE_BIT_FLIP, site, ONLY_X))
        ending += [_hadamard(site), wrong_reading(Source.SITE_READOUT, site)]
        ending.append(Instruction(Opcode.MEASURE, site))
    return RingPieces.build(size, step, background, ending, beginning)


def chances_of(op: Op | Channel) -> Floats | None:
    """Return the Pauli twirl of an op that is noise. On a ring, an RZZ is a residual coupling."""
    if isinstance(op, Channel):
        return pauli_chances(op.kraus)
    return pauli_chances(gate_matrix(op.name, op.angle)[None]) if op.name == "rzz" else None


def _translated(ops: Iterable[Op | Channel]) -> Iterator[Instruction]:
    for op in ops:
        if (chances := chances_of(op)) is not None:
            yield from _channel(op.qubits, chances)
        elif isinstance(op, Op):
            yield from _gate(op)


def _channel(qubits: tuple[int, ...], chances: Floats) -> Iterator[Instruction]:
    """Yield a fault for each Pauli of a channel, or one for all that are equally likely."""
    numbers, nothing = list(_PAULI_NUMBERS), Instruction(Opcode.FAULT, qubits[0])
    if len(qubits) == 2:
        numbers = [first + 4 * second for first in numbers for second in numbers]
        nothing = nothing._replace(other=qubits[1])
    alike: dict[str, Instruction] = {}
    for number, chance, rate in zip(numbers, chances, independent_rates(chances), strict=True):
        if number and chance > _NEGLIGIBLE:
            key = f"{chance:.12g} {rate:.6g}"
            known = alike.get(key, nothing)
            alike[key] = known._replace(
                paulis=known.paulis | 1 << number,
                chance=known.chance + chance,
                rate=known.rate + rate,
            )
    for place, fault in enumerate(alike.values()):
        yield fault._replace(same_channel=place > 0)


def _hadamard(qubit: int) -> Instruction:
    return Instruction(Opcode.CLIFFORD, qubit, x_image=PAULI_Z, z_image=PAULI_X)


def _gate(op: Op) -> list[Instruction]:
    """Write a gate with CZ and turns about Z. Signs do not matter, so a Pauli gate is nothing."""
    first, last = op.qubits[0], op.qubits[-1]
    match op.name:
        case "x":
            return []
        case "h":
            return [_hadamard(first)]
        case "cz":
            return [Instruction(Opcode.CZ, first, last)]
        case "cx":
            return [_hadamard(last), Instruction(Opcode.CZ, first, last), _hadamard(last)]
        case "ry":
            root_x = Instruction(Opcode.CLIFFORD, first, x_image=PAULI_X, z_image=PAULI_Y)
            return [root_x, Instruction(Opcode.ROTATION, first), root_x]
        case "rxx":
            both = [_hadamard(first), _hadamard(last)]
            return [*both, Instruction(Opcode.INTERACTION, first, last), *both]
        case "measure":
            names = (Opcode.MISREAD, Opcode.MEASURE)
            return [Instruction(opcode, first, number=op.bit) for opcode in names]
        case "reset":
            return [Instruction(Opcode.RESET, first)]
    raise NotImplementedError(f"A Pauli program has no gate {op.name!r}.")


@kernel
def _joined(
    rows: Rows,
    ends: Integers,
    pieces: Integers,
    size: int,
    qubits: Integers,
    previous: Integers,
    resets: bool,
) -> Rows:
    """Copy pieces in turn, with the number, the ancilla and the qubit of each reading filled in."""
    ancillas = np.full(len(previous) + 1, size)
    if not resets:
        for bit in range(size, len(previous)):
            ancillas[bit] = bit if previous[bit] == NONE else ancillas[previous[bit]]
    starts = np.concatenate((np.zeros(1, np.int64), ends))
    joined = np.empty((starts[pieces + 1] - starts[pieces]).sum(), rows.dtype)

    n, next_bit = 0, size
    for piece in pieces:
        for index in range(starts[piece], starts[piece + 1]):
            joined[n] = rows[index]
            row = joined[n]
            n += 1
            if row.qubit == size:
                row.qubit = ancillas[next_bit]
            if row.other == size:
                row.other = ancillas[next_bit]
            if row.place == _READ_QUBIT:
                row.place = qubits[next_bit if row.number == NEXT else row.number]
            if row.number == NEXT and row.opcode in (Opcode.MISREAD, Opcode.MEASURE):
                row.number = next_bit
                next_bit += row.opcode == Opcode.MEASURE
    return joined
